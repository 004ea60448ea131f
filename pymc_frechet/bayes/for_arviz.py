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
        file["log_likelihood"].create_variable("time", ("chain", "draw", "row"), float, **layout)
    with h5py.File(image, "a") as file, ThreadPoolExecutor(4) as pool:
        for corner, chunk in zip(corners, pool.map(deflated, corners), strict=True):
            file["log_likelihood/time"].id.write_direct_chunk(corner, chunk)


def unit_groups(
    draws: Any, predictive: Predictive, posterior: xr.Dataset, is_compact: bool
) -> dict[str, xr.Dataset]:
    """The groups that describe the data: along "row", an entry for each unit.

    The compact form is for a file. It has fewer predictive draws where the units are many, and
    leaves the log-likelihood's values to `write_draws`.
    """
    data = predictive.data
    fixed = draws.spec.fixed
    predictive = predictive.but(over_groups=False)
    data = data.independent
    lacking = {"model_lacks": "the units that were dead on arrival"} if predictive.arrival else {}
    if predictive.is_reflected:
        lacking = {"model_lacks": "the sign of minima"}
    if is_too_large(draws):
        rows = np.arange(len(data))
        known = _constants(data, rows) | {"count": ("row", data.count)}
        return {
            "constant_data": xr.Dataset(
                known | fixed, {"row": rows}, lacking | {"note": sentence(TOO_LARGE)}
            )
        }

    rows = np.arange(len(data)).repeat(data.units)
    rng = np.random.default_rng(predictive.seed)
    units = {"row": np.arange(len(rows))}
    step = 1
    if is_compact and len(rows) * len(draws) > _MOST_PREDICTED:
        step = min(len(rows) * len(draws) // _PREDICTED_OF_MANY, posterior.sizes["draw"] // 5 or 1)
    chains = posterior["chain"]
    steps = posterior["draw"]
    kept = np.arange(len(draws)).reshape(len(chains), -1)[:, ::step].ravel()
    predictive = predictive.but(source=OneModel(lambda: draws.take(kept)))

    def by_draw(values: np.ndarray, step: int = 1, name: str = "time") -> xr.Dataset:
        coords = {"chain": chains, "draw": steps[::step]} | units
        shape = len(chains), -1, len(rows)
        return xr.Dataset({name: (("chain", "draw", "row"), values.reshape(shape))}, coords)

    known = _constants(data, rows)
    known |= {"count": ("row", np.ones(len(rows), np.int64)), "data_row": ("row", rows)}
    groups = {"log_likelihood": xr.Dataset(coords={"chain": chains, "draw": steps} | units)}
    if not is_compact:
        groups["log_likelihood"] = by_draw(_by_row(draws).repeat(data.units, axis=1))
    if data.recurrent:
        counts = drawn_counts(predictive.but(data=data), rows, len(kept), rng)
        groups["posterior_predictive"] = by_draw(counts, step, "repairs")
        seen = data.by_unit(data.event)[rows].astype(np.int64)
        groups["observed_data"] = xr.Dataset({"repairs": ("row", seen)}, units)
        return groups | {"constant_data": xr.Dataset(known | fixed, units)}
    lives = [predictive.lifetimes(chunk, len(kept), rng) for chunk in row_chunks(rows, len(kept))]
    groups["posterior_predictive"] = by_draw(np.hstack(lives), step)
    # No tool of ArviZ's knows a failure between inspections, so then none gets times to compare.
    if not (data.event & ~data.exact)[rows].any():
        known["time"] = ("row", (~data.running[rows]).astype(np.int64))
        observed = xr.Dataset({"time": ("row", data.time[rows])}, units)
        is_censored = data.running[rows].any()
        groups["observed_data"] = compat.marked_censored(observed) if is_censored else observed
    return groups | {"constant_data": xr.Dataset(known | fixed, units, lacking)}
