"""Making sure that some draws are those of a model, and of its data."""

from collections.abc import Callable, Mapping
from itertools import chain, combinations, islice
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.rewriting.utils import rewrite_graph

from pymc_frechet.own.graphs.plain import replaced, with_plain_axes
from pymc_frechet.plugin import compat
from pymc_frechet.threads import ALONE

_FOREIGN = "These draws do not belong to this model:"
_PROBES = 6
_MOST_ORDERS = 32


def _group(idata: Any, name: str) -> xr.Dataset:
    return compat.group_of(idata, name) if name in idata else xr.Dataset()


def free_draws(model: pm.Model, idata: Any, group: str) -> dict[str, np.ndarray]:
    """The draws of the model's free variables, [chain, draw, ...]."""
    if not hasattr(idata, "groups") or group not in idata:
        raise ValueError(f"idata has no {group} group: pass what pm.sample returned.")
    drawn = _group(idata, group)
    found = {}
    with ALONE:
        shapes = _shapes(model)
    for name, shape in shapes.items():
        if name not in drawn:
            raise ValueError(f"{_FOREIGN} they lack its free variable {name!r}.")
        found[name] = drawn[name].transpose("chain", "draw", ...).values
        if found[name].shape[2:] != tuple(shape):
            raise ValueError(
                f"{_FOREIGN} {name!r} has the shape {found[name].shape[2:]} there, and "
                f"{tuple(shape.tolist())} here."
            )
        if not np.isfinite(found[name]).all():
            raise ValueError(f"Some draws of {name!r} are not finite.")
    return found


def _shapes(model: pm.Model) -> dict[str, Any]:
    # A variable of `pymc.dims` has its shape in its `values`.
    shapes = [with_plain_axes(getattr(each, "values", each).shape) for each in model.free_RVs]
    shapes = rewrite_graph(shapes, include=("ShapeOpt", "canonicalize"), clone=True)
    return {each.name: compat.evaluated(s) for each, s in zip(model.free_RVs, shapes, strict=True)}


def _require_the_same_data(model: pm.Model, idata: Any) -> None:
    if kind := _group(idata, "constant_data").attrs.get("model_lacks"):
        raise ValueError(
            f"The pm.Model of a formula does not know of {kind}, so its answers would be wrong. "
            "Ask the posterior itself."
        )
    known = {each.name: each.get_value() for each in model.data_vars if hasattr(each, "get_value")}
    for name, kept in _group(idata, "constant_data").items():
        if name in known and not np.array_equal(kept.values.ravel(), np.ravel(known[name]), True):
            raise ValueError(
                f"{_FOREIGN} they were sampled with other values of {name!r}. After pm.set_data, "
                "set the data back."
            )
    stored = _group(idata, "observed_data")
    for variable in model.observed_RVs:
        values = compat.evaluated(model.rvs_to_values[variable])
        # That of `pf.sample` has an entry for each unit, and not for each row.
        by_unit = "data_row" in _group(idata, "constant_data")
        if variable.name not in stored or (by_unit and stored[variable.name].size != values.size):
            continue
        if not np.array_equal(stored[variable.name].values.ravel(), values.ravel()):
            raise ValueError(f"{_FOREIGN} they were sampled on other {variable.name!r}.")
    posterior = _group(idata, "posterior")
    for name in set(model.coords) & set(posterior.coords):
        labels = model.coords[name] or ()
        is_plain = labels and all(isinstance(label, str | int) for label in labels)
        if is_plain and list(map(str, labels)) != list(map(str, posterior[name].values)):
            raise ValueError(f"{_FOREIGN} the dimension {name!r} has other labels there.")


def _log_density(model: pm.Model) -> Callable[[Mapping[str, np.ndarray]], float]:
    """On the sampler's scale, as a function of values of the free variables."""
    stand_ins = {each: each.type() for each in model.free_RVs}
    values = {}
    for each in model.free_RVs:
        transform = model.rvs_to_transforms[each]
        on_its_scale = transform.forward(each, *each.owner.inputs) if transform else each
        values[model.rvs_to_values[each]] = replaced([on_its_scale], stand_ins)[0]
    logp = with_plain_axes(replaced([model.logp()], values)[0])
    function = pytensor.function(
        list(stand_ins.values()), logp, mode=compat.plain_mode(), on_unused_input="ignore"
    )
    return lambda point: float(function(*(point[each.name] for each in stand_ins)))


def _require_the_same_density(model: pm.Model, idata: Any, draws: Mapping[str, np.ndarray]) -> None:
    """Another model may have the same names. NUTS records the log density, which tells."""
    stats = _group(idata, "sample_stats")
    posterior = _group(idata, "posterior")
    name = next((name for name in ("lp", "logp") if name in stats), None)
    has_other_steps = model.discrete_value_vars or {"accepted", "nstep_in", "p_jump"} & set(stats)
    is_pymcs = "inference_library" in posterior.attrs | stats.attrs
    if not name or has_other_steps or not is_pymcs or stats[name].dims != ("chain", "draw"):
        return
    if any(not stats.indexes[d].equals(posterior.indexes[d]) for d in ("chain", "draw")):
        return

    last = stats.sizes["draw"] - 1
    chosen = np.linspace(min(1, last), last, _PROBES).astype(int)
    recorded = stats[name].values[0, chosen]
    log_density = _log_density(model)
    # A Gibbs step of the modeller's own records nothing. If it comes after NUTS, then NUTS saw
    # its variables as they were one draw earlier.
    updated_later = chain.from_iterable(combinations(draws, size) for size in range(4))
    for late in islice(updated_later, _MOST_ORDERS):
        points = ({n: v[0, j - (n in late)] for n, v in draws.items()} for j in chosen)
        found = np.array([log_density(point) for point in points])
        # NumPyro records the energy, which is its negative.
        if min(np.ptp(found - recorded), np.ptp(found + recorded)) < 0.02 + 1e-6 * abs(found[0]):
            return
    raise ValueError(f"{_FOREIGN} its log density is not the one that the sampler recorded.")


def require_own_draws(model: pm.Model, idata: Any, draws: Mapping[str, np.ndarray]) -> None:
    """Refuse draws of other data, or of another model."""
    _require_the_same_data(model, idata)
    with ALONE, np.errstate(all="ignore"):
        _require_the_same_density(model, idata, draws)
