"""Units that were tested at another stress, as if at that of a case, by a formula's offsets."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.calls import arrhenius
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME
from pymc_frechet.model.formula.terms import Rows

NO_SLOPE = np.inf
"""In place of a Weibull slope that is not known: no offset of the hazard then stretches time."""
_SIGN_ON_LIFE = {TIME: 1, INDEX: 1, HAZARD: -1}
_HIGHEST_ENERGY = 3.0
"""In eV. Those of known mechanisms lie below about 2, and one in kJ/mol is 96 times as large."""


def free_columns(design: Design) -> int:
    """How many of the columns of a design's rows have a coefficient. The offsets follow them."""
    return design.rows.matrix.shape[1] - len(design.offsets)


def _on_log_time(design: Design, weibull_slope: float) -> np.ndarray:
    """What each column is known to add to log time. An offset of the hazard needs the slope."""
    effects = {TIME: 1.0, INDEX: 1.0, HAZARD: -1 / weibull_slope}
    of_offsets = [effects.get(offset.target, 0.0) for offset in design.offsets]
    return np.append(np.zeros(free_columns(design)), of_offsets)


def _stretching(design: Design, weibull_slope: float = NO_SLOPE) -> np.ndarray:
    """The columns that are offsets of log time, or as good as those."""
    return np.flatnonzero(_on_log_time(design, weibull_slope))


def differs_only_in_time(design: Design, case: Rows, weibull_slope: float) -> np.ndarray:
    """Which rows of the data have all a case's offsets, but for those of log time."""
    offsets = np.arange(free_columns(design), design.rows.matrix.shape[1])
    others = np.setdiff1d(offsets, _stretching(design, weibull_slope))
    return np.isclose(design.rows.matrix[:, others], case.matrix[:1, others]).all(axis=1)


def is_one_sample(design: Design) -> bool:
    """Whether all rows have one law, once their times are stretched by any offsets."""
    if not design.offsets:
        return not design.varies
    return not design.groups and len(_stretching(design)) == design.rows.matrix.shape[1]


def stretched_to(
    case: Rows, design: Design, units: Lifetimes, rows: Rows, weibull_slope: float = NO_SLOPE
) -> tuple[Lifetimes, Rows]:
    """The same units and rows, with the case's offsets of time, and ages that are worth as much."""
    columns = _stretching(design, weibull_slope)
    if not len(columns):
        return units, rows
    factor = np.exp((case.matrix[0] - rows.matrix) @ _on_log_time(design, weibull_slope))
    ages = {name: getattr(units, name) * factor for name in ("lower", "upper", "entry", "cutoff")}
    matrix = rows.matrix.copy()
    matrix[:, columns] = case.matrix[0, columns]
    return units.but(**ages), rows._replace(matrix=matrix)


def as_at_case(data: Lifetimes, design: Design, case: pd.DataFrame) -> Lifetimes:
    """The data, with the ages that their tests are worth at a case."""
    if not design.offsets or data.maxima:
        return data
    return stretched_to(design.rows_at(case), design, data, design.rows)[0]


def _assumed_energies(design: Design, case: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """Each offset of a temperature, with its activation energy: positive if heat shortens life."""
    origins = design.origins[len(design.names) :]
    for j, (offset, origin) in enumerate(zip(design.offsets, origins, strict=True)):
        call = re.search(r"arrhenius\(`?([^(),`]+)`?(?:, (?:unit=)?'(\w)')?\)", origin.term)
        if not call or call[1] not in case or offset.target not in _SIGN_ON_LIFE:
            continue
        temperatures = float(case[call[1]].item()) + np.array([0.0, 1.0])
        cases = case.iloc[[0, 0]].assign(**{call[1]: temperatures})
        values = design.rows_at(cases).matrix[:, free_columns(design) + j]
        slope = np.diff(values) / np.diff(arrhenius(temperatures, call[2] or "C"))
        yield offset.name, _SIGN_ON_LIFE[offset.target] * slope.item()


def facts_on_offsets(data: Lifetimes, design: Design, case: pd.DataFrame) -> Iterator[Fact]:
    """What the offsets assume, and whether that is likely to be what was meant."""
    if not design.offsets:
        return
    yield fact("assumed_offsets", names=[offset.name for offset in design.offsets])
    for name, energy in _assumed_energies(design, case):
        if not 0 <= energy <= _HIGHEST_ENERGY:
            yield fact("unlikely_energy", name=name, energy=energy)
