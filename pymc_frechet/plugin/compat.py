"""What differs between versions of PyMC, ArviZ and nutpie, and every private name of theirs.

PyMC 5 comes with ArviZ 0 (`InferenceData`), and PyMC 6 with ArviZ 1 (`DataTree`).
"""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from packaging.version import Version

from pymc_frechet.threads import ALONE, once, warnings_as


@once
def arviz() -> Any:
    """Import ArviZ, less the daily notice that version 0 gives of version 1."""
    with warnings_as("ignore", category=FutureWarning):
        import arviz

    return arviz


@once
def nutpie() -> Any:
    """Import nutpie, which imports ArviZ."""
    arviz()
    import nutpie

    return nutpie


def _has_data_trees() -> bool:
    return not arviz().__version__.startswith("0.")


def standard_error_ddof() -> int:
    """The degrees of freedom that ArviZ takes off in the standard error of an elpd."""
    return int(_has_data_trees() and Version(version("arviz-stats")) >= Version("1.3.2"))


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """Gather groups in the container that the installed ArviZ works on."""
    return xr.DataTree.from_dict(groups) if _has_data_trees() else arviz().InferenceData(**groups)


def storable(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The same groups, less the labels and the attributes that netCDF cannot hold."""
    found = {}
    for name, group in groups.items():
        group = group.drop_vars([v for v in group.data_vars if group[v].dtype.kind not in "biuf"])
        labels = {c: group[c].astype(str) for c in group.coords if group[c].dtype == object}
        found[name] = group.assign_coords(labels)
        found[name].attrs = {k: v for k, v in group.attrs.items() if type(v) in (str, int, float)}
    return found


def read_inference_data(path: Any) -> Any:
    """A netCDF file's groups, in memory and in that container."""
    with ALONE, xr.open_datatree(path, engine="h5netcdf") as tree:
        return inference_data(
            {name: group.to_dataset().load() for name, group in tree.children.items()}
        )


def group_of(idata: Any, name: str) -> xr.Dataset:
    """One group of either container."""
    group = idata[name]
    return group.to_dataset() if hasattr(group, "to_dataset") else group


def names_in(idata: Any, name: str) -> list[str]:
    """The variables of a group, which may be absent."""
    return list(map(str, group_of(idata, name).data_vars)) if name in idata else []


def marked_censored(observed: xr.Dataset) -> xr.Dataset:
    """Observed times that ArviZ's plain checks cannot pair with draws of whole lives.

    They stop with an error that shows the mark. `plot_ppc_censored` pairs nothing, and runs.
    """
    mark = "censored_so_use_plot_ppc_censored"
    if _has_data_trees():
        return observed.rename(row=mark).drop_vars(mark)
    return observed.expand_dims("censored", -1).assign({mark: observed["time"]})


def psislw(loglik: np.ndarray, relative_ess: float) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's smoothed log weights that leave out each row of [row, draw], and their Pareto k.

    Where ArviZ can fit no tail, for too few draws or tied ones, k is infinite.
    """
    if not _has_data_trees():
        return arviz().psislw(-loglik, relative_ess)

    from arviz_stats.base import array_stats

    log_weights = np.full(loglik.shape, np.nan)
    pareto_k = np.full(len(loglik), np.inf)
    for row, values in enumerate(loglik):
        # Version 1 takes the log-likelihood itself, and stops at a row that it cannot smooth.
        with suppress(ValueError):
            log_weights[row], pareto_k[row] = array_stats.psislw(values, relative_ess)
    return log_weights, np.where(np.isnan(pareto_k), np.inf, pareto_k)


def unrounded() -> dict[str, Any]:
    """The argument that makes `arviz.compare` keep all its digits."""
    return {"round_to": "none"} if _has_data_trees() else {}


class Elpd(NamedTuple):
    """What ArviZ's `ELPDData` holds, in either version."""

    kind: str
    elpd: float
    se: float
    p: float
    n_samples: int
    n_data_points: int
    warning: bool
    elpd_i: xr.DataArray | None
    pareto_k: xr.DataArray | None = None
    good_k: float | None = None


def elpd_data(elpd: Elpd) -> Any:
    """ArviZ's own result, answering to the attribute names of both versions."""
    kind = elpd.kind
    fields = elpd._asdict() | {"scale": "log"}
    old_names: dict[str, Any] = {f"elpd_{kind}": elpd.elpd, "se": elpd.se, f"p_{kind}": elpd.p}
    old_names |= {name: fields[name] for name in ("n_samples", "n_data_points", "warning")}
    old_names |= {f"{kind}_i": elpd.elpd_i, "pareto_k": elpd.pareto_k, "scale": "log"}
    old_names |= {"good_k": elpd.good_k}
    if _has_data_trees():
        from arviz_stats import utils

        if "kind" not in inspect.signature(utils.ELPDData).parameters:
            del fields["kind"]
        result = (getattr(utils, "ELPDDataLOO", None) if kind == "loo" else None) or utils.ELPDData
        result = result(**fields)
        result._display_kind = kind
    else:
        present = {name: value for name, value in old_names.items() if value is not None}
        result = arviz().ELPDData(data=list(present.values()), index=list(present))
    added = {name: v for name, v in (old_names | fields).items() if not hasattr(result, name)}
    for name, value in added.items():
        object.__setattr__(result, name, value)
    if not _has_data_trees():  # A pandas Series pickles only the attributes that this lists.
        object.__setattr__(result, "_metadata", [*result._metadata, *added])
    return result


def uniform_draws(size: Any, rng: Any) -> tuple[Any, Any]:
    """The next state of a PyTensor generator, and uniform draws from it."""
    import pytensor
    import pytensor.tensor as pt

    if pytensor.__version__.startswith("2."):
        return tuple(pt.random.uniform(size=size, rng=rng).owner.outputs)
    return pt.random.uniform(size=size, rng=rng, return_next_rng=True)


def plain_mode() -> Any:
    """PyTensor's mode that rewrites nothing and compiles nothing: each operation is NumPy's."""
    from pytensor.compile.mode import Mode
    from pytensor.graph.rewriting.db import RewriteDatabaseQuery

    return Mode(linker="py", optimizer=RewriteDatabaseQuery(include=[]))


def evaluated(constant_graph: Any) -> np.ndarray:
    """The value of a graph of constants, with no compiler started for it."""
    if hasattr(constant_graph, "data"):
        return constant_graph.data
    with ALONE:
        return constant_graph.eval(mode=plain_mode())


def pymc_dispatchers() -> SimpleNamespace:
    """The hooks through which PyMC learns of a new kind of variable."""
    from pymc.distributions.distribution import _support_point
    from pymc.distributions.shape_utils import _change_dist_size
    from pymc.distributions.transforms import _default_transform
    from pymc.logprob.abstract import _logprob

    return SimpleNamespace(
        logp=_logprob,
        support_point=_support_point,
        change_size=_change_dist_size,
        default_transform=_default_transform,
    )


def _left_out_of_copies(constant: Any, observed_value: Any) -> Any:
    """The same constant for PyMC before 6.5.1, where `pm.do` would copy it and refuse its name.

    Those versions copy each data variable that equals no observed value, and offer no other way
    to leave one out.
    """
    from pytensor.tensor import TensorConstant

    class LeftOut(TensorConstant):
        observed_value: Any

        def __eq__(self, other: object) -> bool:
            return other is self or other is self.observed_value

        __hash__ = object.__hash__

    left_out = LeftOut(constant.type, constant.data, constant.name)
    left_out.observed_value = observed_value
    return left_out


def add_constant_data(model: Any, observed: Any, values: np.ndarray) -> None:
    """Put values in `constant_data` under an observed variable's name, which `pm.Data` refuses."""
    import pytensor.tensor as pt

    constant = pt.constant(values, observed.name)
    if Version(version("pymc")) < Version("6.5.1"):
        constant = _left_out_of_copies(constant, model.rvs_to_values[observed])
    model.data_vars.append(constant)


def printed_as(name: str) -> Callable[[Any], Any]:
    """A decorator that tells PyMC how to print a kind of variable, as text and in LaTeX."""

    def named(rv_type: Any) -> Any:
        rv_type._print_name = (name, f"\\operatorname{{{name}}}")
        return rv_type

    return named


def printed_name(op: Any) -> str:
    """The name under which PyMC prints a distribution."""
    return getattr(op, "_print_name", [type(op).__name__])[0]


def bambis_parameters(family: Any, model: Any, posterior: Any, **options: Any) -> tuple[Any, Any]:
    """The draws of a Bambi family's parameters, by name, and their coordinates."""
    return family._make_dist_kwargs_and_coords(model, posterior, **options)


def require_bambis_names() -> bool:
    """Stop if Bambi has dropped a private name that our families use."""
    import bambi

    owners = {"_make_dist_kwargs_and_coords": bambi.Family}
    owners["response_evaluate_new_data"] = getattr(bambi, "utils", None)
    for name, owner in owners.items():
        if not hasattr(owner, name):
            raise ImportError(
                f"pf.bambi_family needs Bambi's {name}, which Bambi {bambi.__version__} lacks. "
                "Install 'bambi<0.22', or use pf.sample."
            )
    return True


def knots_and_degree(spline: Any) -> tuple[np.ndarray, int]:
    """Those of one of the formulae library's splines."""
    return np.unique(spline._knots), spline._degree


def log_tail(name: str, dist: Any, value: Any) -> Any:
    """PyMC's "logcdf", "logccdf" or "logp" of a distribution.

    PyMC 5 hands a `CustomDist`'s own logcdf an argument `name`, which it need not take.
    """
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.logprob.abstract import _logcdf

    try:
        return getattr(pm, name)(dist, value, warn_rvs=False)
    except TypeError as error:
        if name == "logp" or "'name'" not in str(error):
            raise
    logcdf = _logcdf(dist.owner.op, value, *dist.owner.inputs)
    return logcdf if name == "logcdf" else pt.log1mexp(logcdf)


def numba_registration() -> Any:
    """The decorator by which PyTensor's Numba back end learns an operation; None if it has gone."""
    from pytensor.link.numba.dispatch import basic

    return getattr(basic, "register_funcify_and_cache_key", None)


def low_rank_adaptation() -> dict[str, Any]:
    """The argument of `nutpie.sample` that makes it learn correlations too."""
    if "adaptation" in inspect.signature(nutpie().sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def nutpie_model(
    logp: Any, expand: Any, user_data: np.ndarray, size: int, start: Callable[[int], np.ndarray]
) -> Any:
    """Hand nutpie two C functions, as its own compiler would; None if it no longer takes them."""
    nutpie()
    from nutpie import compile_pymc

    given = {
        "dims": {},
        "compiled_logp_func": logp,
        "compiled_expand_func": expand,
        "initial_point_func": start,
        "user_data": user_data,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
    }
    model = getattr(compile_pymc, "CompiledPyMCModel", None)
    fields = [field.name for field in dataclasses.fields(model)] if model else []
    if model is None or not set(given) <= set(fields):
        return None
    return model(**dict.fromkeys(fields) | given)


def nutpie_arrays(trace: Any, draws: int, thin: int) -> tuple[dict[str, np.ndarray], ...]:
    """From nutpie's raw trace, the kept draws and the scalar statistics: [chain, draw, ...]."""
    import pyarrow

    def kept(batches: list[Any], name: str) -> np.ndarray:
        shape = (batches[0].column(name).field.metadata or {}).get(b"shape", b"")
        sizes = [int(size) for size in shape.decode().split(",") if size]
        chains = []
        for batch in batches:
            column = pyarrow.array(batch.column(name))[-draws * thin :]
            flat = column.flatten() if hasattr(column, "flatten") else column
            chains.append(flat.to_numpy(False).reshape(draws * thin, *sizes)[::thin])
        return np.stack(chains)

    def is_a_number(batch: Any, name: str) -> bool:
        column = pyarrow.array(batch.column(name))
        return pyarrow.types.is_primitive(column.type) and not column.null_count

    values, stats = trace.get_arrow_trace()
    numbers = [n for n in stats[0].column_names if n not in ("chain", "draw")]
    numbers = [name for name in numbers if all(is_a_number(batch, name) for batch in stats)]
    return (
        {name: kept(values, name) for name in values[0].column_names},
        {name: kept(stats, name) for name in numbers},
    )
