"""What the values in a column say of its role."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError
from pymc_frechet.reading import cells, statuses
from pymc_frechet.reading.table import Table

_LOOKED_AT = 1000
_HUNDREDS = 100


class Column:
    """The first rows of a column, which are enough to tell what it is like."""

    def __init__(self, table: Table, name: str) -> None:
        self.table = table
        self.whole_column = table.frame[name]
        self.head = self.whole_column.iloc[:_LOOKED_AT]

    def _share(self, test: Callable[[Any], bool]) -> float:
        present = [cell for cell in self.head.iloc[:200].tolist() if not cells.is_blank(cell)]
        return float(np.mean(list(map(test, present)))) if present else 0.0

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds mostly numbers."""
        return self._share(cells.is_number) >= 0.5

    @cached_property
    def is_dates(self) -> bool:
        """Whether it holds mostly dates."""
        return self._share(cells.is_date) > 0.5

    @cached_property
    def has_upper_bounds(self) -> bool:
        """Whether some cells are written as `<0.5`."""
        return self._share(lambda cell: str(cell).lstrip().startswith(("<", "≤"))) > 0

    @cached_property
    def words(self) -> set[str]:
        """Its distinct values as statuses; none if it has too many."""
        return statuses.status_words(self.whole_column)

    @cached_property
    def values(self) -> np.ndarray:
        """Its numbers, with NaN for any other cell."""
        try:
            decimal = self.table.decimal or ("," if self.table.continental else ".")
            return cells.read_numbers(self.head, decimal).values
        except RowError:
            return pd.to_numeric(self.head, errors="coerce").to_numpy(float, na_value=np.nan)

    @property
    def present(self) -> np.ndarray:
        """Its finite numbers."""
        return self.values[np.isfinite(self.values)]

    @property
    def is_whole(self) -> bool:
        """Whether it could count things."""
        return len(self.present) > 0 and bool(((self.present % 1 == 0) & (self.present >= 0)).all())

    @property
    def counts_rows(self) -> bool:
        """Whether it is 1, 2, 3, ..."""
        values = self.values
        return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def is_like_a_measurement(self) -> bool:
        """Whether it is different in nearly every row, and in the hundreds."""
        present = self.present
        distinct = len(present) > 3 and len(np.unique(present)) > 0.8 * min(len(present), 200)
        return (
            distinct
            and np.quantile(present, 0.25) >= _HUNDREDS / 2
            and np.median(present) >= _HUNDREDS
        )

    @property
    def is_on_a_grid(self) -> bool:
        """Whether it holds a few values at even steps, as the times of grouped data are."""
        steps = np.diff(np.unique(self.present))
        return len(steps) > 0 and len(np.unique(steps.round(9))) <= max(len(steps) // 3, 1)

    @property
    def ends_early(self) -> bool:
        """Whether it is a shorter list than the table."""
        is_present = np.isfinite(self.values)
        return bool(
            is_present[0] and not is_present[-1] and not is_present[len(self.present) :].any()
        )

    def lies_below(self, time: "Column") -> bool:
        """Whether it never passes the time, and is at least once above zero."""
        return bool((self.present > 0).any() and not (self.values > time.values).any())

    def is_an_earlier_look(self, time: "Column") -> bool:
        """Whether it lies below the time and repeats its values, as a last inspection does."""
        positive = np.unique(self.present[self.present > 0])
        if len(positive) < 2 or not self.lies_below(time) or not (self.values < time.values).any():
            return False
        reaches_far = positive.max() >= np.median(np.unique(time.present))
        return bool(reaches_far and np.isin(positive, time.present).mean() >= 0.5)

    def is_a_rising_share_of(self, total: "Column", time: "Column") -> bool:
        """Whether it could be the number failed, out of `total`, at each of some ages."""
        if len(self.head) < 3 or not (self.is_whole and total.is_whole and self.lies_below(total)):
            return False
        with np.errstate(all="ignore"):
            rise = np.corrcoef(self.values / total.values, time.values)[0, 1]
        return bool(rise > 0.5 and len(np.unique(time.values)) == len(time.values))


def censored_at_the_bottom(censored: np.ndarray, exact: np.ndarray, is_a_time: bool) -> bool:
    """Whether censored values sit where a detection limit would put them.

    Young survivors do so now and then, so a column that is named as a time needs more of them.
    """
    censored = censored[censored > 0]
    if len(censored) < (3 if is_a_time else 1) or len(exact) < 4:
        return False
    if censored.max() <= exact.min():
        return True
    if is_a_time or len(censored) < 3 or len(np.unique(censored)) > len(censored) / 2:
        return False
    return bool(np.median(censored) <= np.quantile(exact, 0.15))
