"""What naming a known group says of a case: a lot's supplier, or the plant that a line is in."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from pymc_frechet.model.formula.covariates import as_labels, level_of

_LEFT_UNEXPLAINED = 0.4
"""Of the rows that lack a column's commonest value, the share that may lack their group's too."""


class Traits(NamedTuple):
    """The values that the groups of one grouping have in some other columns."""

    labels: pd.DataFrame
    """A row for each group, with the columns that name it."""
    values: pd.DataFrame
    """Missing where a group has several."""
    usual: pd.DataFrame
    """Each group's commonest value, in the columns that go with the groups but for a few rows."""

    def of(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The `values` of each case's group; missing where it names none that is known."""
        return self._looked_up(self.values, cases)

    def usual_for(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The same of the `usual` values."""
        return self._looked_up(self.usual, cases)

    def _looked_up(self, by_group: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
        if by_group.empty or not set(self.labels) <= set(cases):
            return pd.DataFrame(index=cases.index)
        asked = [level_of(cases[name], self.labels[name].cat.categories) for name in self.labels]
        known = pd.MultiIndex.from_frame(self.labels.astype(object))
        positions = known.get_indexer(pd.MultiIndex.from_arrays(asked))
        return by_group.reindex(positions).set_axis(cases.index).dropna(axis=1, how="all")

    def contradicted_by(self, cases: pd.DataFrame) -> list[str]:
        """The columns in which some case has another value than its known group has."""
        own = self.of(cases)
        names = []
        for name in own.columns.intersection(cases.columns).intersection(self.usual.columns):
            given = level_of(cases[name], pd.Index(self.usual[name].unique()))
            if (cases[name].notna() & own[name].notna() & (given != own[name])).any():
                names.append(name)
        return names


def filled_with(cases: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The same cases, with these values for those that they leave out."""
    for name, values in others.items():
        if name in cases:
            values = cases[name].astype(object).where(cases[name].notna(), values)
        cases = cases.assign(**{str(name): values.infer_objects()})
    return cases


def labels_in(seen: pd.DataFrame) -> set[str]:
    """The columns that say what a group is, as its supplier. A number, as its load, can be set."""
    return {name for name in seen if not pd.api.types.is_numeric_dtype(seen[name])}


def _levels_of(column: pd.Series) -> pd.Series:
    """Numbered groups keep their numbers, so that 11.0 names the group 11."""
    return column if isinstance(column.dtype, pd.CategoricalDtype) else as_labels(column)


def _commonest(column: pd.Series, group: pd.Series) -> pd.DataFrame:
    """For each group, its commonest value and the number of rows that have it."""
    rows = pd.DataFrame({"group": group, "value": column.astype(object)})
    counts = rows.value_counts(sort=False).rename("rows").reset_index()
    return counts.loc[counts.groupby("group")["rows"].idxmax()].set_index("group")


def _traits_of(key: tuple[str, ...], seen: pd.DataFrame, of_groups: set[str]) -> Traits:
    labels = pd.DataFrame({name: _levels_of(seen[name]) for name in key})
    group = labels.groupby(list(key), observed=True, sort=False).ngroup()
    sizes = group.value_counts().sort_index()
    values = pd.DataFrame(index=sizes.index)
    usual = pd.DataFrame(index=sizes.index)
    for name in seen.columns.difference(key, sort=False):
        commonest = _commonest(seen[name], group).reindex(sizes.index)
        # Goodman and Kruskal's lambda, which a few mixed lots hardly change.
        in_all = seen[name].value_counts()
        unexplained = len(seen) - commonest["rows"].sum()
        goes_with = unexplained <= _LEFT_UNEXPLAINED * (len(seen) - in_all.max())

        # A supplier that has sent only one lot may send another: only outer groups are traits.
        if name in of_groups and not (goes_with and len(in_all) <= len(sizes)):
            continue
        values[name] = commonest["value"].where(commonest["rows"] == sizes)
        if goes_with:
            usual[name] = commonest["value"]
    return Traits(labels[~group.duplicated()], values, usual)


def traits_in(
    seen: pd.DataFrame, factors: Iterable[tuple[str, ...]], columns: Collection[str]
) -> list[Traits]:
    """Those among some columns, for each factor and for each column of one."""
    keys = [key for factor in factors for key in (factor, *((name,) for name in factor))]
    of_groups = {name for key in keys for name in key}
    return [
        _traits_of(key, seen[list(dict.fromkeys([*key, *columns]))], of_groups)
        for key in dict.fromkeys(keys)
        if set(columns) - set(key)
    ]
