"""Telling a potential that is a prior from one that holds data, such as survivors.

A potential is taken as a prior only if it shows none of three signs of data:

- an array whose length is not that of its variables;
- an array that it combines with the variables just as the law combines its covariates;
- an element that moves exactly as log S or log F does, at some age.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors, toposort

from pymc_frechet.families.functions import quietly
from pymc_frechet.own.graphs.graph import Draws
from pymc_frechet.own.graphs.laws import Laws, of_columns
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.own.likelihood.terms import Term, is_a_sum, values_at

_MOST_AXES = 2
"""So few whole numbers may be a shape."""
_LONGEST_JOINT_PRIOR = 10
_MOST_TRIED = 16
"""Of a potential's numbers, and of its elements."""
_MOST_LAWS_TRIED = 256
_FEWEST_POINTS = 5


def _directions(values: np.ndarray) -> np.ndarray:
    """Each vector along the last axis, centred and of length one."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)


@quietly
def axes_that_it_ties(plain: PlainModel, term: Term, points: Draws) -> set[tuple[str, int]]:
    """The variables, with their axes, whose elements a prior in a potential gives another law.

    One that reads only their sum leaves each element's own law as good as it was.
    """
    tied = set()
    for name in term.reads:
        values = points[name]
        for axis in range(1, values.ndim) if values.dtype.kind == "f" else ():
            levelled = np.broadcast_to(values.mean(axis, keepdims=True), values.shape)
            found = values_at(plain, term.graph, {**points, name: levelled})
            if not np.allclose(found.sum(axis=1), term.values.sum(axis=1), equal_nan=True):
                tied.add((name, axis - 1))
    return tied


class PriorTest:
    """Holds potentials against the laws of the rows, at the points of their `values`."""

    def __init__(self, plain: PlainModel, laws: Laws, points: Draws) -> None:
        self._plain = plain
        self._laws = laws
        self._points = points
        self._of_the_law = frozenset(laws.graph.free)

    def is_a_prior(self, term: Term) -> bool:
        """Whether a term is a potential that holds no data."""
        if term.variable is not None:
            return False
        if not term.reads:
            return True
        arrays = list(self._plain.arrays_in([term.graph]).values())
        if not all(self._suits_a_prior(array, term) for array in arrays):
            return False
        return not self._has_covariates(term) and not self._follows_a_tail(term, arrays)

    def _suits_a_prior(self, array: np.ndarray, term: Term) -> bool:
        """Whether an array may be about the term's variables, and not about units."""
        variables = [self._plain.variables[name].get_value() for name in term.reads]
        lengths = {length for each in variables for length in each.shape} | {1}
        reads_the_whole_law = term.reads >= self._of_the_law

        if array.dtype.kind in "iu" and array.size <= _MOST_AXES:
            return True
        if array.dtype.kind in "iub" and not reads_the_whole_law:
            return array.max() < max(lengths)  # It selects elements, such as pairs of neighbours.

        # A joint prior has a mean for each number that it reads.
        joint = {sum(each.size for each in variables), *lengths}
        if set(array.shape) <= {length for length in joint if length <= _LONGEST_JOINT_PRIOR}:
            return True
        if array.dtype.kind != "f" or (reads_the_whole_law and len(self._of_the_law) > 1):
            return False
        # The differences of a smoothness prior are one or two shorter than their variable.
        return set(array.shape) <= {length - lag for length in lengths for lag in (0, 1, 2)}

    def _has_covariates(self, term: Term) -> bool:
        if not term.reads >= self._of_the_law:
            return False
        return bool(
            self._uses_of_arrays([term.graph]) & self._uses_of_arrays(self._laws.graph.params)
        )

    def _uses_of_arrays(self, graphs: Sequence[Any]) -> set[tuple[str, ...]]:
        """Each operation that joins an array to some variables, with the names of those."""
        uses = set()
        for node in toposort(graphs):
            fixed = [each for each in node.inputs if not self._plain.read_by([each])]
            has_an_array = any(values.ndim for values in self._plain.arrays_in(fixed).values())
            if has_an_array and len(fixed) < len(node.inputs):
                uses.add((str(node.op), *self._plain.read_by(node.inputs)))
        return uses

    @quietly
    def _follows_a_tail(self, term: Term, arrays: list[np.ndarray]) -> bool:
        """Whether some element of a term is a multiple of log S or log F, at one of its numbers.

        That finds survivors of one age, which need no array.
        """
        is_known = np.isfinite(term.values).all(axis=1)
        if is_known.sum() < _FEWEST_POINTS:
            return False
        sums = filter(is_a_sum, ancestors([term.graph]))
        summands = [values_at(self._plain, each.owner.inputs[0], self._points) for each in sums]
        elements = np.hstack([each[is_known, :_MOST_TRIED] for each in (term.values, *summands)])

        values = self._laws.of_draws(self._points).values
        at_one_point = np.stack(np.broadcast_arrays(*(each[0] for each in values)), axis=-1)
        distinct_rows = np.unique(at_one_point, axis=0, return_index=True)[1]
        law = self._laws.of(of_columns(values, np.sort(distinct_rows)[:_MOST_LAWS_TRIED]))

        numbers = np.unique(np.concatenate([[1.0], *(a.ravel()[:_MOST_TRIED] for a in arrays)]))
        ages = np.r_[numbers, np.exp(numbers)][:, None, None]  # It may be a model of log time.
        for tail in (law.logsf, law.logcdf):
            by_point = np.moveaxis(tail(ages)[:, is_known], 1, -1)
            correlations = _directions(by_point) @ _directions(elements.T).T
            if (np.abs(correlations) > 1 - 1e-13).any():
                return True
        return False
