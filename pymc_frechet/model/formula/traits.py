"""What naming a known group says of a case: a lot's supplier, or the plant that a line is in."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from pymc_frechet.model.formula.covariates import as_labels, level_of


class Traits(NamedTuple):
    """The columns that have one value within each group of a grouping."""

    labels: pd.DataFrame
    """A row for each group, with the columns that name it."""
    values: pd.DataFrame

    def of(self, cases: pd.DataFrame) -> pd.DataFrame:
        """Those of each case's group; missing where it names none that is known."""
        if not set(self.labels) <= set(cases):
            return pd.DataFrame(index=cases.index)
        asked = [level_of(cases[name], self.labels[name].cat.categories) for name in self.labels]
        known = pd.MultiIndex.from_frame(self.labels.astype(object))
        positions = known.get_indexer(pd.MultiIndex.from_arrays(asked))
        return self.values.reindex(positions).set_axis(cases.index).dropna(axis=1, how="all")

    def contradicted_by(self, cases: pd.DataFrame) -> list[str]:
        """The columns in which some case has another value than its known group has."""
        own = self.of(cases)
        names = []
        for name in own.columns.intersection(cases.columns):
            given = level_of(cases[name], pd.Index(self.values[name].unique()))
            if (cases[name].notna() & own[name].notna() & (given != own[name])).any():
                names.append(name)
        return names


def labels_in(seen: pd.DataFrame) -> set[str]:
    """The columns that say what a group is, as its supplier. A number, as its load, can be set."""
    return {name for name in seen if not pd.api.types.is_numeric_dtype(seen[name])}


def _levels_of(column: pd.Series) -> pd.Series:
    """Numbered groups keep their numbers, so that 11.0 names the group 11."""
    return column if isinstance(column.dtype, pd.CategoricalDtype) else as_labels(column)


def traits_in(
    seen: pd.DataFrame, factors: Iterable[tuple[str, ...]], columns: Collection[str]
) -> list[Traits]:
    """Those among some columns, for each factor and for each column of one."""
    groupings = [key for factor in factors for key in (factor, *((name,) for name in factor))]
    found = []
    for key in dict.fromkeys(groupings):
        others = [name for name in columns if name not in key]
        if not others:
            continue
        labels = pd.DataFrame({name: _levels_of(seen[name]) for name in key})
        group = labels.groupby(list(key), observed=True).ngroup()
        is_own = seen[others].groupby(group).nunique().max() == 1
        if is_own.any():
            first = ~group.duplicated()
            values = seen.loc[first, is_own.index[is_own]].astype(object)
            found.append(Traits(labels[first], values.reset_index(drop=True)))
    return found
