"""`pf.from_pymc`: a model that was written by hand, as a result."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
import xarray as xr
from pymc.printing import str_for_dist

from pymc_frechet.answers.facts import Fact, by_weight, fact
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.bayes.diagnostics import Diagnostics
from pymc_frechet.bayes.group_loo import group_scores
from pymc_frechet.bayes.loo import Scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.families import catalogue
from pymc_frechet.families.law import Law
from pymc_frechet.model.formula.cases import OpenDesign
from pymc_frechet.model.search.status import thinness, too_thin
from pymc_frechet.own import belonging, observed
from pymc_frechet.own.draws import OwnDraws, OwnSpec
from pymc_frechet.own.reader import Reader
from pymc_frechet.plugin import compat
from pymc_frechet.plugin.forms import form_of
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.text import Summary
from pymc_frechet.threads import ALONE

_MOST_ELEMENTS_LISTED, _PRIOR_DRAWS = 6, 200
_NO_REFIT = "A model of your own cannot be sampled again from here: leave out refit=."


def _near(data: Lifetimes, real: bool) -> Law:
    """A law on the data's axis, which tells a solver where to begin."""
    if real:
        return catalogue.family("gumbel")(data.time.mean(), data.time.std() or 1.0)
    logs = data.typical_log_time
    return catalogue.family("lognormal")(max(logs.std(), 0.3), np.exp(logs.mean()))


def read_model(model: pm.Model, draws: dict[str, np.ndarray], variable: Any) -> OwnDraws:
    """The laws that some draws of its free variables give to an observed variable."""
    data, dist = observed.lifetimes_and_law(model, variable)
    try:
        form = form_of(dist, model.basic_RVs)
    except NotImplementedError as error:
        raise ValueError(str(error)) from None
    with ALONE:
        reader = Reader(model, form, data, draws)
    data, real = reader.data, form.is_real(reader.graph(reader.probes, np.arange(len(data))))
    if real:
        data = (data.as_maxima() if form.is_of_maxima else data).on_real_line()
    elif data.dead.any() or data.origin < 0:
        raise ValueError(
            f"{variable.name} has values that are not positive, which its distribution lacks."
        )
    kinds = np.unique(reader.probed, axis=0, return_inverse=True)[1].ravel()
    design = OpenDesign(data, kinds, [*reader.graph.data, *reader.effects], {}, {}, reader.averaged)
    design.factors.update({name: design.grouping(data, name)[1] for name in reader.effects})
    like = _near(data, real)
    family = replace(like.family, key=str(variable.name), name=f"{form.name} in a PyMC model")
    effects = {name for names in reader.effects.values() for name in names}
    k = sum(reader.draws[name][0].size for name in reader.graph.free if name not in effects)
    return OwnDraws.of(reader, OwnSpec(data, design, family, k, min(k, 2)), like)  # type: ignore[arg-type]


def prior_predictive_of(model: pm.Model, rng: np.random.Generator) -> Predictive:
    """The predictive law of a model's prior."""
    variable = observed.observed_variable(model, None)
    with ALONE:
        drawn = pm.draw(model.free_RVs, _PRIOR_DRAWS, random_seed=rng)
    pairs = zip(model.free_RVs, drawn, strict=True)
    draws = read_model(model, {each.name: values[None] for each, values in pairs}, variable)
    return Predictive.of(draws.spec.data, draws.spec.design, OneModel(lambda: draws))


class PyMCPosterior(Sampled):
    """The posterior of a model of your own. `pf.from_pymc` makes one, and explains `at`.

    Attributes
    ----------
    model : pm.Model
    idata : InferenceData or DataTree
        The draws, as they were given.
    var_name : str
        The observed variable.
    data : Lifetimes
        Its values, with each `pm.Data` and each grouping among their covariates.
    priors : list of str
        Each free variable's prior.
    diagnostics : tuple
        The worst `r_hat` and `ess_bulk`, and the `divergences` among the `draws`.
    status : str
        "converged", or "doubtful" if any of those falls short.
    """

    def __init__(self, model: pm.Model, idata: Any, var_name: str | None = None) -> None:
        if not isinstance(model, pm.Model):
            raise TypeError(f"model must be a pm.Model, and not a {type(model).__name__}.")
        variable = observed.observed_variable(model, var_name)
        self._values = belonging.free_draws(model, idata, "posterior")
        belonging.require_own_draws(model, idata, self._values)
        self.model, self.idata, self.var_name = model, idata, str(variable.name)
        self._draws = read_model(model, self._values, variable)
        super().__init__(self._draws.spec)  # type: ignore[arg-type]
        self.priors = [str_for_dist(each) for each in model.free_RVs]
        self._others = [each.name for each in (*model.observed_RVs, *model.potentials)]
        self._others.remove(self.var_name)
        stats = compat.group_of(idata, "sample_stats") if "sample_stats" in idata else xr.Dataset()
        self.diagnostics = Diagnostics.of(self._values, stats)
        self.status = "doubtful" if any(self.diagnostics.facts()) else "converged"
        source = OneModel(self._own_draws)
        predictive = Predictive.of(self.data, self.design, source, is_informed=True)
        limits = partial(FromDraws.alone, "posterior")
        self._parts = self._parts_with(predictive, limits, posterior=self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": cloudpickle.dumps(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=cloudpickle.loads(state["model"]))

    def __copy__(self) -> "PyMCPosterior":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def draws(self) -> OwnDraws:  # type: ignore[override]
        """The draws, with the chains one after another."""
        return self._draws

    @cached_property
    def own_facts(self) -> list[Fact]:
        """The facts on how it was estimated."""
        facts = [*self.diagnostics.facts(), *self._facts_on_cutoff(), *self._facts_of_the_model()]
        if too_thin(self.spec):
            facts.append(fact("only_the_prior", **thinness(self.data)))
        if self._others:
            facts.append(fact("other_terms", variable=self.var_name, others=self._others))
        return by_weight(facts)

    def summary(self, level: float = 0.95) -> Summary:
        """The free variables, but for long vectors. It prints with the notes.

        Parameters
        ----------
        level : float
            The level of the credible intervals.

        Returns
        -------
        DataFrame
            Each one's `mean`, `sd`, `median`, `lower`, `upper`, `ess_bulk` and `r_hat`.
        """
        values = {}
        for name, drawn in self._values.items():
            shape = drawn.shape[2:]
            for index in np.ndindex(shape) if np.prod(shape) <= _MOST_ELEMENTS_LISTED else ():
                values[f"{name}{list(index) or ''}"] = drawn[:, :, *index]
        table = Summary(self._table(values, list(values), level) if values else None)
        heading = [f"{self.family.name}: {self.status}", self.data.describe(self.design.columns)]
        table.attrs = {"heading": heading, "notes": list(self.notes)}
        return table

    def _refit_units(self, scores: Scores) -> Scores:
        raise ValueError(_NO_REFIT)

    def _group_scores(self, column: str, refit: bool) -> Scores:
        if refit:
            raise ValueError(_NO_REFIT)
        codes, levels = self.design.grouping(self.data, column)
        return group_scores(self._draws, codes, levels, self._efficiency, OwnDraws.group_loglik)


def from_pymc(model: pm.Model, idata: Any, var_name: str | None = None) -> PyMCPosterior:
    """Give a PyMC model of your own every answer, check, plot and report of this package.

    The observed variable comes from `observe_lifetimes`, or is plain, `pm.Censored` or
    `pm.Truncated`. Its distribution may be ours, PyMC's, a mixture, or a `pm.CustomDist` with a
    `logcdf`.

    In `at=`, the name of a `pm.Data` with an element for each row sets it. The name of another
    column of the data picks the rows with that value. What `at=` leaves open is averaged over the
    rows. A column whose name is a dimension of the model is a grouping, and the free variables on
    that dimension are its random effects: `population()` and `loo(group=)` integrate them afresh.

    Parameters
    ----------
    model : pm.Model
        The model, with the data that it was sampled on.
    idata : InferenceData or DataTree
        What `pm.sample` returned.
    var_name : str, optional
        The observed variable, if there are several.

    Returns
    -------
    PyMCPosterior

    Raises
    ------
    ValueError
        If the draws are of another model or of other data, or the distribution has no `logcdf`.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     life = pf.Weibull.dist(pm.LogNormal("power"), median=pm.LogNormal("median", 10))
    ...     _ = pf.observe_lifetimes("hours", life, "generator_fans")
    ...     idata = pm.sample(nuts_sampler="nutpie", progressbar=False, random_seed=1)
    >>> round(pf.from_pymc(model, idata).quantile(0.1)["estimate"].item(), -3)
    3000.0
    """
    return PyMCPosterior(model, idata, var_name)
