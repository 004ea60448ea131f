"""Units that were tested at another stress, as if at that of a case, by a formula's offsets."""

import numpy as np

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design, Rows
from pymc_frechet.model.formula.parsing import INDEX, TIME


def free_columns(design: Design) -> int:
    """How many of the columns of a design's rows have a coefficient. The offsets follow them."""
    return design.rows.matrix.shape[1] - len(design.offsets)


def _stretching(design: Design) -> np.ndarray:
    """The columns that are offsets of log time."""
    is_of_time = [offset.target in (TIME, INDEX) for offset in design.offsets]
    return free_columns(design) + np.flatnonzero(is_of_time)


def differs_only_in_time(design: Design, case: Rows) -> np.ndarray:
    """Which rows of the data have all a case's offsets, but for those of log time."""
    offsets = np.arange(free_columns(design), design.rows.matrix.shape[1])
    others = np.setdiff1d(offsets, _stretching(design))
    return np.isclose(design.rows.matrix[:, others], case.matrix[:1, others]).all(axis=1)


def is_one_sample(design: Design) -> bool:
    """Whether all rows have one law, once their times are stretched by any offsets."""
    if not design.offsets:
        return not design.varies
    return not design.groups and len(_stretching(design)) == design.rows.matrix.shape[1]


def stretched_to(
    case: Rows, design: Design, units: Lifetimes, rows: Rows
) -> tuple[Lifetimes, Rows]:
    """The same units and rows, with the case's offsets of time, and ages that are worth as much."""
    columns = _stretching(design)
    if not len(columns):
        return units, rows
    factor = np.exp((case.matrix[0, columns] - rows.matrix[:, columns]).sum(axis=1))
    ages = {name: getattr(units, name) * factor for name in ("lower", "upper", "entry", "cutoff")}
    matrix = rows.matrix.copy()
    matrix[:, columns] = case.matrix[0, columns]
    return units.but(**ages), rows._replace(matrix=matrix)
