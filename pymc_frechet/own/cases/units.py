"""The units that a case stands for, and the mean of their laws.

A case stands for rows of the data, with some of their values set. A population of other units is
a list of such cases, each with its share. So one average serves both.
"""

from collections.abc import Collection, Sequence

import numpy as np

from pymc_frechet.own.cases.averaging import average
from pymc_frechet.own.cases.effects import Element
from pymc_frechet.own.cases.parts import Parts, side_by_side
from pymc_frechet.own.cases.reader import Case, Reader
from pymc_frechet.own.graphs.graph import taken


class CaseUnits:
    """The rows of a case that have distinct laws.

    Attributes
    ----------
    rows, shares
        One row for each law, and its share of the case's units.
    integrated
        The elements of random effects that the case leaves open, which are integrated over.
    """

    def __init__(self, reader: Reader, case: Case, seed: int, over: Collection[str]) -> None:
        """`over` names the random groupings to average over, unless the case is a known group."""
        self._reader = reader
        self._case = case
        new_groups = {name: label for name, label in case.new.items() if name not in over}
        self._drawn: list[Element] = []
        self._drawn_values = np.empty((reader.size, 0))
        for grouping, label in new_groups.items():
            self._draw_a_group(grouping, label, seed)

        effects = reader.effects
        # A new plant has lines of its own, and the answer is for a unit from any of them.
        left_open = [*over, *(inner for outer in new_groups for inner in effects.within(outer))]
        left_open = [name for name in left_open if name not in [*case.pinned, *new_groups]]
        self.integrated = [each for each in effects.elements(left_open) if each not in self._drawn]

        self.rows = case.rows
        self._keep_the_distinct_rows()

    def _draw_a_group(self, grouping: str, label: object, seed: int) -> None:
        """A new group has one effect in each draw, which is the same whenever it is asked for."""
        rng = np.random.default_rng([seed, *f"{grouping} {label}".encode()])
        elements = [
            each for each in self._reader.effects.elements([grouping]) if each not in self._drawn
        ]
        values = rng.standard_normal((self._reader.size, len(elements)))
        self._drawn += elements
        self._drawn_values = np.hstack([self._drawn_values, values])

    def _keep_the_distinct_rows(self) -> None:
        def at_any_effects(which: np.ndarray) -> list[np.ndarray]:
            z = np.random.default_rng(0).standard_normal((len(which), len(self.integrated)))
            return self.parameters(which, z)

        kinds = self._reader.kinds_of(at_any_effects, len(self.rows))
        first = np.unique(kinds, return_index=True)[1]

        data = self._reader.data
        units = np.bincount(kinds, data.units[self.rows])
        if not units.any():  # The case picks only rows that a unit has since left.
            units = np.bincount(kinds, data.count[self.rows])
        self.rows = self.rows[first[units > 0]]
        self.shares = units[units > 0] / units.sum()

    def parameters(self, which: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        """By [draw, row], for some draws with the open effects at standard normal values `z`."""
        reader = self._reader
        return reader.effects.parameters(
            taken(reader.draws, which),
            self.rows,
            reader.arrays_of(self._case),
            self._drawn + self.integrated,
            np.hstack([self._drawn_values[which], z]),
        )


def _over_the_same_effects(reader: Reader, cases: list[CaseUnits], shares: np.ndarray) -> Parts:
    def parameters(which: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        each = [
            Parts(case.parameters(which, z), case.shares + np.zeros((len(which), 1)))
            for case in cases
        ]
        return side_by_side(each).values

    of_rows = np.concatenate(
        [share * case.shares for case, share in zip(cases, shares, strict=True)]
    )
    effects = len(cases[0].integrated)
    return average(reader.laws, parameters, of_rows, effects, reader.probed, reader.size)


def mean_law(reader: Reader, cases: Sequence[CaseUnits], shares: np.ndarray) -> Parts:
    """For every draw, the mixture of some cases' units. A known group keeps its effect."""
    by_open_effects: dict[str, list[int]] = {}
    for j, case in enumerate(cases):
        by_open_effects.setdefault(repr(case.integrated), []).append(j)

    found = []
    for positions in by_open_effects.values():
        total = shares[positions].sum()
        parts = _over_the_same_effects(
            reader, [cases[j] for j in positions], shares[positions] / total
        )
        found.append(Parts(parts.values, total * parts.weights))
    return side_by_side(found)
