"""A user's prior beside its posterior."""

import numpy as np
from matplotlib.axes import Axes

from pymc_frechet.answers.parts import parts_of
from pymc_frechet.errors import unknown
from pymc_frechet.model.priors import Variable, variable_name
from pymc_frechet.report import style
from pymc_frechet.report.view import posterior_of
from pymc_frechet.results.result import Result

_BINS = 40
_PRIOR_DRAWS = 20_000
_SHOWN = [0.002, 0.998]


def given_priors(result: Result) -> dict[str, Variable]:
    """The user's priors behind a result, by name, but for any that was not saved with it."""
    posterior = parts_of(result).posterior
    if posterior is None:
        return {}
    from pymc_frechet.bayes.posterior import Posterior

    if not isinstance(posterior, Posterior):
        return {}
    given, _, _ = posterior.origin
    return {variable.name: variable for variable in given.values() if variable.is_known}


def prior_and_posterior(result: Result, name: str | None = None, ax: Axes | None = None) -> Axes:
    """One of your priors against its posterior, which shows what the data have added.

    Parameters
    ----------
    result : result
        A posterior, or a comparison, whose recommended family is drawn.
    name : str, optional
        A name in `priors=`; by default the first.
    ax : Axes, optional
        By default, new ones.

    Returns
    -------
    Axes
    """
    posterior = posterior_of(result)
    given = given_priors(result)
    if not given:
        raise ValueError("This plot needs a prior of your own, given as priors=.")
    name = next(iter(given)) if name is None else variable_name(name)
    if name not in given:
        raise ValueError(unknown("prior", name, given))

    variable = given[name]
    _, chains, seed = posterior.origin
    after = chains.values[name].ravel()
    if variable.kind:
        before = variable.quantile((np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS)
    else:
        try:
            before = variable.drawn(_PRIOR_DRAWS, np.random.default_rng(seed))
        except NotImplementedError:  # A flat prior has no draws.
            before = np.empty(0)

    ends = np.array([np.quantile(draws, _SHOWN) for draws in (before, after) if draws.size])
    low = ends.min()
    high = ends.max()
    is_log = bool(low > 0 and high > style.WIDE_RANGE * low)
    spaced = np.geomspace if is_log else np.linspace
    position = np.log if is_log else np.asarray

    title = f"Prior and posterior of {name} ({posterior.family.key})"
    ax = style.prepared(ax, title, name, "Density of its log" if is_log else "Density")
    looks = {
        "posterior": (after, {"color": style.COLOURS[0], "fill": True, "alpha": 0.5}),
        "your prior": (before, style.line(1)),
    }
    for label, (draws, look) in looks.items():
        if not draws.size:
            continue
        # Each has its own bins, as the posterior may be far narrower than the prior.
        first, last = np.quantile(draws, _SHOWN)
        edges = spaced(first, last, _BINS + 1)
        density = np.histogram(draws, edges)[0] / draws.size / np.diff(position(edges))
        ax.stairs(density, edges, label=label, **look)
    style.set_scale(ax, "x", low, high, log=is_log)
    return style.legend(ax)
