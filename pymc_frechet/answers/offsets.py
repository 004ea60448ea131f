"""Units that were tested at another stress, as if at that of a case, by a formula's offsets."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design, Rows
from pymc_frechet.model.formula.parsing import INDEX, TIME


def stretching(design: Design) -> np.ndarray:
    """The columns of a design's rows that are offsets of log time."""
    first = design.rows.matrix.shape[1] - len(design.offsets)
    return first + np.flatnonzero([offset.target in (TIME, INDEX) for offset in design.offsets])


def is_one_sample(design: Design) -> bool:
    """Whether all rows have one law, once their times are stretched by any offsets."""
    if not design.offsets:
        return not design.varies
    return not design.groups and len(stretching(design)) == design.rows.matrix.shape[1]


def stretched_to(
    case: Rows, design: Design, units: Lifetimes, rows: Rows
) -> tuple[Lifetimes, Rows]:
    """The same units and rows, with the case's offsets of time, and ages that are worth as much."""
    columns = stretching(design)
    if not len(columns):
        return units, rows
    factor = np.exp((case.matrix[0, columns] - rows.matrix[:, columns]).sum(axis=1))
    ages = {name: getattr(units, name) * factor for name in ("lower", "upper", "entry", "cutoff")}
    matrix = rows.matrix.copy()
    matrix[:, columns] = case.matrix[0, columns]
    return units.but(**ages), rows._replace(matrix=matrix)
