"""A unit with several ways to fail: `pf.compare(..., mode=)`."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import NOTE, Fact, about, by_weight, fact
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.questions import MOST_DRAWS, central_limits, checked_times
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.series import Pool, Series
from pymc_frechet.data.curves import aalen_johansen
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, in_words, require_level, unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.design import At, Rows
from pymc_frechet.model.search.status import distinct_failures
from pymc_frechet.reading.columns import find_column
from pymc_frechet.reading.statuses import means_running
from pymc_frechet.text import Part, Printable, told_apart
from pymc_frechet.wording.answer import answer
from pymc_frechet.wording.cautions import Worded, plain_cautions

UNKNOWN = "unknown"
_MOST_MODES = 30
_GRID_POINTS = 250
_DRAWS = 4000


class Modes(Worded, Printable):
    """A unit whose failure modes are taken as independent. `pf.compare(..., mode=)` makes one.

    Its survival, hazard, quantiles and forecasts are those of the whole unit.

    Attributes:
        modes: A `Comparison` for each mode, in which the other modes count as censoring.
        data: The `Lifetimes`.
    """

    def __init__(
        self,
        data: Lifetimes,
        column: str,
        modes: Mapping[Any, Comparison],
        facts: list[Fact],
        removed: Sequence[Any] = (),
    ) -> None:
        first = next(iter(modes.values()))
        self.data, self.design, self.random_seed = data, first.design, first.random_seed
        self.modes, self.column, self._own_facts = dict(modes), column, facts
        self._seed, self.drift = self.random_seed, first.drift
        self._removed = list(removed)

    def without(self, mode: Any) -> "Modes":
        """The same unit, were this mode designed out."""
        if mode not in self.modes:
            raise ValueError(unknown("mode", mode, map(str, self.modes)))
        if len(self.modes) == 1:
            raise ValueError(f"{mode!r} is the only mode, and without it nothing would fail.")
        others = {name: result for name, result in self.modes.items() if name != mode}
        return Modes(self.data, self.column, others, self._own_facts, [*self._removed, mode])

    def _series(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> Series:
        rng = np.random.default_rng(seed)
        each = (
            mode.pooled_laws(rows, seed + i, min(most, _DRAWS))
            for i, mode in enumerate(self.modes.values())
        )
        return Series([Pool(laws, rng) for laws in each])

    def _laws(self, rows: Rows, seed: int, most: int = MOST_DRAWS) -> list[Law]:
        return [self._series(rows, seed, most)]

    @quietly
    def incidence(self, t: ArrayLike, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """By mode and time, the share of the units that will have failed of that mode.

        `estimate` is the mean of the draws, so that the modes add up. `observed` is the
        Aalen-Johansen estimate, as far as the data reach.
        """
        require_level(level)
        times = checked_times("t", t).to_numpy()
        if len(table := self.design.table(at)) != 1:
            raise ValueError("at= must give one case of the covariates here, not several.")
        seen = self.data.time[self.data.time > 0]
        grid = np.r_[0, times, np.geomspace(seen.min() / 100, seen.max(), _GRID_POINTS)]
        if times.max() > seen.max():
            further = np.geomspace(seen.max(), min(times.max(), 1e6 * seen.max()), _GRID_POINTS)
            grid = np.append(grid, further)
        grid = np.unique(grid[grid <= times.max()])
        series = self._series(self.design.rows_at(table), self.random_seed)
        drawn = series.incidence(grid)[..., 0][:, np.searchsorted(grid, times)]
        drawn = np.moveaxis(drawn, -1, 0).reshape(drawn.shape[-1], -1)
        _, lower, upper = central_limits(drawn, level)
        observed = np.full((len(self.modes), len(times)), np.nan)
        if not self._removed and not self.design.formula:
            curves = self.observed_incidence()
            steps = np.searchsorted(curves.index, times, side="right") - 1
            observed = np.where(times <= seen.max(), curves.to_numpy()[steps].T, np.nan)
        index = pd.MultiIndex.from_product([list(self.modes), times], names=["mode", "t"])
        columns = {"estimate": drawn.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns | {"observed": observed.ravel()}, index)

    def observed_incidence(self) -> pd.DataFrame:
        """Each mode's Aalen-Johansen curve. A failure counts at the inspection that found it."""
        return aalen_johansen(self.data, _labels_of(self.data, self.column))[list(self.modes)]

    @property
    def basis(self) -> str:
        """What the answer is of."""
        without = f" without {in_words(self._removed)}" if self._removed else ""
        return (
            f"For the whole unit{without}. The modes are taken as independent, which these data "
            "cannot test."
        )

    @property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes: the file's, and each mode's."""
        facts = [fact("said_by_the_file", text=note) for note in self.data.notes]
        of_the_file = list(facts)
        for name, each in self.modes.items():
            own = [f for f in each.facts if f.weight != NOTE and f not in of_the_file]
            facts += about(name, own)
        return by_weight([*facts, *self._own_facts])

    @property
    def verdict(self) -> str:
        """The families that each mode's data support."""
        return " ".join([self.basis, *(f"{name}: {m.verdict}" for name, m in self.modes.items())])

    @property
    def table(self) -> pd.DataFrame:
        """Each mode's `Comparison.table`, one below the other."""
        return pd.concat({name: each.table for name, each in self.modes.items()}, names=["mode"])

    def lives_without(self, at: At = None) -> dict[Any, pd.DataFrame]:
        """B10 and the median life of the unit, were each mode in turn designed out."""
        names = self.modes if len(self.modes) > 1 else {}
        return {n: self.without(n).quantile([0.1, 0.5], self.design.case(at)) for n in names}

    def shown_table(self, at: At = None) -> pd.DataFrame:
        """For each mode: its failures, its best family, and the unit's B10 life without it."""
        rows, without = {}, self.lives_without(at)
        for name, each in self.modes.items():
            rows[name] = {"failures": each.data.failures, "family": each.recommended}
            if without:
                estimate, lower, upper = told_apart(without[name].iloc[0])
                rows[name]["B10 life without it"] = f"{estimate} ({lower} to {upper})"
        return pd.DataFrame.from_dict(rows, "index").rename_axis("mode")

    def rankings(self) -> list[str]:
        """For each mode, the families that its data support."""
        return [f"{name}: {each.basis}" for name, each in self.modes.items()]

    def to_dict(self) -> dict[str, Any]:
        """The modes' comparisons, the verdict and the notes as plain values."""
        return {
            "table": self.table.reset_index().to_dict("records"),
            "modes": {str(name): each.to_dict() for name, each in self.modes.items()},
            "verdict": self.verdict,
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "data": self.data.describe(self.design.columns),
        }

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: ArrayLike | None = None,
        at: At = None,
        command: str | None = None,
    ) -> str:
        """Make the report, as `Comparison.to_html` does."""
        from pymc_frechet.report.page import write_report

        return write_report(self, path, times, at, command, None)

    def save(self, directory: str | os.PathLike[str]) -> list[str]:
        """Save each mode's comparison in a directory of its own; return the paths."""
        from pymc_frechet.report.files import save_modes

        return save_modes(self, directory)

    def paragraphs(self) -> list[Part]:
        """The answer, then the modes, then the notes."""
        return answer(self, headline(self, Asked()), self.basis).paragraphs(
            self.shown_table(), self.rankings()
        )


def _labels_of(data: Lifetimes, column: str) -> np.ndarray:
    """Each failure's mode, and None for a unit that is still running."""
    cells = data.covariates[column].astype(object)
    failed = data.event & (data.count > 0)
    labels = np.full(len(data), None, object)
    spellings: dict[Any, Any] = {}
    for cell in cells[failed].dropna().unique():
        name = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
        name = name.strip() if isinstance(name, str) else name
        rows = failed & (cells == cell).to_numpy()
        if isinstance(name, str) and means_running(name):
            raise DataError(
                f"At {data.locate(int(rows.argmax()))} the unit counts as failed, but its mode is "
                f"{name!r}. Say which units are still running, in a column of statuses."
            )
        if name != "":
            labels[rows] = spellings.setdefault(str(name).casefold(), name)
    if not spellings:
        raise DataError(f"No failure has a mode in the column {column!r}.")
    if len(spellings) > _MOST_MODES:
        raise DataError(f"{column!r} has {len(spellings)} values, too many to be failure modes.")
    labels[failed & pd.isna(labels)] = spellings.get(UNKNOWN, UNKNOWN)
    return labels


def _seen_for(data: Lifetimes, own: np.ndarray) -> Lifetimes:
    """One mode's data. A unit that another mode took between inspections leaves halfway."""
    left_at = np.where(data.event, (data.lower + data.time) / 2, data.lower)
    return data.observed_as(np.where(own, data.lower, left_at), np.where(own, data.upper, np.inf))


def compare_modes(data: Lifetimes, mode: str, run: Callable[..., Comparison]) -> Modes:
    """Compare the families for each mode in turn."""
    if data.truncated.any() or data.maxima:
        raise DataError("Failure modes need lifetimes with no cutoff.")
    column = find_column(data.covariates, mode, "mode")
    labels = _labels_of(data, column)
    facts, modes = [], {}
    for name in sorted(set(labels) - {None}, key=str):
        own = _seen_for(data, labels == name)
        if distinct_failures(own, 2) > 1:
            modes[name] = run(own)
        else:
            modes[name] = run(own, families="exponential")
            facts.append(fact("constant_rate", mode=name))
    if UNKNOWN in modes:
        facts.append(fact("unknown_mode", label=UNKNOWN, failures=modes[UNKNOWN].data.failures))
    if (data.event & ~data.exact).any():
        facts.append(fact("ends_halfway"))
    return Modes(data, column, modes, facts)
