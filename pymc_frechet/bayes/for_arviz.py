"""A posterior's groups for ArviZ, in a form that its own tools cannot misread."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr

from pymc_frechet.answers.facts import fact
from pymc_frechet.answers.repairs.replicates import drawn_counts
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.draws import Draws, row_chunks
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.threads import alone
from pymc_frechet.wording.cautions import sentence

MOST_CELLS = 40_000_000
_MOST_PREDICTED = 500_000
_PREDICTED_OF_MANY = 50_000
_FEWEST_PREDICTED = 5
"""Draws of each chain."""
_DIMENSIONS = ("chain", "draw", "row")
_CELLS_OF_A_CHUNK = 250_000
TOO_LARGE = fact("idata_too_large", most=MOST_CELLS)


def is_too_large(draws: Draws) -> bool:
    """Whether an entry for each unit and draw would take too much memory."""
    return draws.spec.data.independent.n * len(draws) > MOST_CELLS


def _constants(data: Lifetimes, rows: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    columns = {name: getattr(data, name)[rows] for name in ("lower", "upper", "entry")}
    if data.truncated.any():
        columns["cutoff"] = data.cutoff[rows]
    return {name: ("row", values) for name, values in columns.items()}


def _by_row(draws: Draws) -> np.ndarray:
    rows = np.arange(len(draws.spec.data))
    by_row = np.hstack([draws.loglik(chunk) for chunk in row_chunks(rows, len(draws))])
    return draws.spec.data.independent.by_unit(by_row)


@alone
def write_draws(groups: dict[str, xr.Dataset], draws: Any, image: BytesIO) -> None:
    """Write the compact groups as netCDF, and then the log-likelihood."""
    xr.DataTree.from_dict(groups).to_netcdf(image, engine="h5netcdf")
    if "log_likelihood" in groups:
        _add_log_likelihood(image, draws, groups["posterior"].sizes["chain"])


def _add_log_likelihood(image: BytesIO, draws: Draws, chains: int) -> None:
    """Write each unit's, a few draws at a time, so that they are never all held uncompressed.

    Counted units repeat their row's value, which deflates to almost nothing.
    """
    import h5netcdf
    import h5py

    count = draws.spec.data.independent.units
    by_row = _by_row(draws).reshape(chains, -1, len(count))
    step = int(np.clip(_CELLS_OF_A_CHUNK // count.sum(), 1, by_row.shape[1]))
    corners = [(chain, j, 0) for chain in range(chains) for j in range(0, by_row.shape[1], step)]

    def deflated(corner: tuple[int, int, int]) -> bytes:
        some = by_row[corner[0], corner[1] : corner[1] + step]
        return zlib.compress(np.pad(some, ((0, step - len(some)), (0, 0))).repeat(count, 1).data, 1)

    with h5netcdf.File(image, "a") as file:
        layout = {"chunks": (1, step, int(count.sum())), "compression": "gzip"}
        file["log_likelihood"].create_variable("time", _DIMENSIONS, float, **layout)
    with h5py.File(image, "a") as file, ThreadPoolExecutor(4) as pool:
        for corner, chunk in zip(corners, pool.map(deflated, corners), strict=True):
            file["log_likelihood/time"].id.write_direct_chunk(corner, chunk)


def _what_the_model_lacks(predictive: Predictive) -> dict[str, str]:
    """An attribute that names what the answers allow for, and the draws alone do not hold."""
    if predictive.is_reflected:
        return {"model_lacks": "the sign of minima"}
    if predictive.arrival:
        return {"model_lacks": "the units that were dead on arrival"}
    return {}


def _step_between_predictions(units: int, posterior: xr.Dataset) -> int:
    """In a file with very many units, only every so many draws get a prediction."""
    per_chain = posterior.sizes["draw"]
    cells = units * posterior.sizes["chain"] * per_chain
    if cells <= _MOST_PREDICTED:
        return 1
    return min(cells // _PREDICTED_OF_MANY, max(per_chain // _FEWEST_PREDICTED, 1))


def _by_draw(name: str, values: np.ndarray, coords: dict[str, Any]) -> xr.Dataset:
    """Values by [draw, unit], with their draws set out by chain."""
    shape = [len(coords[dimension]) for dimension in _DIMENSIONS]
    return xr.Dataset({name: (_DIMENSIONS, values.reshape(shape))}, coords)


def _observed_times(data: Lifetimes, rows: np.ndarray) -> xr.Dataset:
    observed = xr.Dataset({"time": ("row", data.time[rows])}, {"row": np.arange(len(rows))})
    return compat.marked_censored(observed) if data.running[rows].any() else observed


def unit_groups(
    draws: Any, predictive: Predictive, posterior: xr.Dataset, is_compact: bool
) -> dict[str, xr.Dataset]:
    """The groups that describe the data: along "row", an entry for each unit.

    The compact form is for a file. It has fewer predictive draws where the units are many, and
    leaves the log-likelihood's values to `write_draws`.
    """
    data = predictive.data.independent
    fixed = draws.spec.fixed
    attributes = _what_the_model_lacks(predictive)
    if is_too_large(draws):
        rows = np.arange(len(data))
        constants = _constants(data, rows) | {"count": ("row", data.count)}
        attributes["note"] = sentence(TOO_LARGE)
        return {"constant_data": xr.Dataset(constants | fixed, {"row": rows}, attributes)}

    # The data's row for each unit.
    rows = np.arange(len(data)).repeat(data.units)
    units = {"row": np.arange(len(rows))}
    constants = _constants(data, rows)
    constants["count"] = ("row", np.ones(len(rows), np.int64))
    constants["data_row"] = ("row", rows)

    coords = {"chain": posterior["chain"], "draw": posterior["draw"]} | units
    groups = {"log_likelihood": xr.Dataset(coords=coords)}
    if not is_compact:
        loglik = _by_row(draws).repeat(data.units, axis=1)
        groups["log_likelihood"] = _by_draw("time", loglik, coords)

    # The draws that predict.
    step = _step_between_predictions(len(rows), posterior) if is_compact else 1
    by_chain = np.arange(len(draws)).reshape(posterior.sizes["chain"], -1)
    kept = by_chain[:, ::step].ravel()
    kept_coords = coords | {"draw": posterior["draw"][::step]}
    predictive = predictive.but(over_groups=False, source=OneModel(lambda: draws.take(kept)))
    rng = np.random.default_rng(predictive.seed)

    if data.recurrent:
        counts = drawn_counts(predictive.but(data=data), rows, len(kept), rng)
        seen = data.by_unit(data.event)[rows].astype(np.int64)
        groups["posterior_predictive"] = _by_draw("repairs", counts, kept_coords)
        groups["observed_data"] = xr.Dataset({"repairs": ("row", seen)}, units)
        groups["constant_data"] = xr.Dataset(constants | fixed, units)
        return groups

    lives = [predictive.lifetimes(chunk, len(kept), rng) for chunk in row_chunks(rows, len(kept))]
    groups["posterior_predictive"] = _by_draw("time", np.hstack(lives), kept_coords)

    # No tool of ArviZ's knows a failure between inspections, so then none gets times to compare.
    failed_between_inspections = data.event & ~data.exact
    if not failed_between_inspections[rows].any():
        constants["time"] = ("row", (~data.running[rows]).astype(np.int64))
        groups["observed_data"] = _observed_times(data, rows)
    groups["constant_data"] = xr.Dataset(constants | fixed, units, attributes)
    return groups
