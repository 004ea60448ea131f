"""`pf.from_pymc`: a model that was written by hand, as a result."""

from collections.abc import Sequence
from functools import cached_property, partial, wraps
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from pymc.printing import str_for_dist

from pymc_frechet.answers.extremes import facts_on_extremes
from pymc_frechet.answers.facts import Fact, any_of, by_weight, fact
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.bayes.diagnostics import Diagnostics
from pymc_frechet.bayes.group_loo import group_scores
from pymc_frechet.bayes.loo import Scores, unit_scores
from pymc_frechet.bayes.sampled import Sampled
from pymc_frechet.data.given import Data
from pymc_frechet.errors import in_words
from pymc_frechet.model.formula.design import At
from pymc_frechet.model.search.status import thinness, too_thin
from pymc_frechet.own import belonging
from pymc_frechet.own.draws import OwnDraws, refuse
from pymc_frechet.own.likelihood.reading import Declared, Reading
from pymc_frechet.plugin import compat
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.sources import OneModel
from pymc_frechet.text import Summary
from pymc_frechet.threads import ALONE
from pymc_frechet.wording.cautions import Caution, cautions_among

_MOST_ELEMENTS_LISTED = 6
_PRIOR_DRAWS = 200
_NO_REFIT = "A model of your own cannot be sampled again from here: leave out refit=."


def prior_predictive_of(model: pm.Model, rng: np.random.Generator) -> Predictive:
    """The predictive law of a model's prior."""
    with ALONE:
        drawn = pm.draw(model.free_RVs, _PRIOR_DRAWS, random_seed=rng)
    pairs = zip(model.free_RVs, drawn, strict=True)
    values = {each.name: draws[None] for each, draws in pairs}
    draws = Reading(model, values, Declared(groups=())).draws()
    return Predictive.of(draws.spec.data, draws.spec.design, OneModel(lambda: draws))


def _require_a_pymc_model(model: Any) -> None:
    if isinstance(model, pm.Model):
        return
    kind = type(model)
    if kind.__module__.startswith("bambi."):
        from pymc_frechet.plugin.bambi_support import as_our_call

        raise ValueError(
            "Bambi rewrites the draws of its PyMC model, so from_pymc cannot read them. This fits "
            f"the same formula, with our priors, and answers every question: {as_our_call(model)}"
        )
    raise TypeError(f"model must be a pm.Model, and not a {kind.__module__}.{kind.__name__}.")


class PyMCPosterior(Sampled):
    """The posterior of a model of your own. `pf.from_pymc` makes one, and explains `at`.

    Attributes
    ----------
    model : pm.Model
    idata : InferenceData or DataTree
        The draws, as they were given.
    var_name : str
        The observed variable, or "life" if `data=` and `life=` stand for it.
    data : Lifetimes
        What was observed, with each name that `at=` may use among its covariates.
    arguments : dict
        The `var_name` and the `groups` that were given, and whether `data` and `life` were.
    priors : list of str
        Each free variable's prior.
    diagnostics : tuple
        The worst `r_hat` and `ess_bulk`, and the `divergences` among the `draws`.
    status : str
        "converged", or "doubtful" if any of those falls short.
    """

    def __init__(
        self,
        model: pm.Model,
        idata: Any,
        var_name: str | None = None,
        *,
        data: Data | None = None,
        life: Any = None,
        groups: Sequence[str] | None = None,
    ) -> None:
        _require_a_pymc_model(model)
        if groups is not None:
            groups = [groups] if isinstance(groups, str) else list(groups)
        self._values = belonging.free_draws(model, idata, "posterior")
        belonging.require_own_draws(model, idata, self._values)
        reading = Reading(model, self._values, Declared(var_name, data, life, groups))
        reading.verify()

        self.model = model
        self.idata = idata
        self.var_name = reading.name
        self.arguments: dict[str, Any] = {"var_name": var_name, "groups": groups}
        self.arguments |= {"data": data is not None, "life": life is not None}
        self._facts_on_the_reading = reading.facts
        self._potentials_as_priors = reading.priors
        self._draws = reading.draws()
        self._refusals = self._draws.store.refusals
        super().__init__(self._draws.spec)  # type: ignore[arg-type]

        self.priors = [str_for_dist(each) for each in model.free_RVs]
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
        facts = [*self._facts_on_the_reading, *self.diagnostics.facts()]
        facts += self._facts_of_the_model()
        if any(self._refusals):
            return by_weight(facts)
        facts += self._facts_on_cutoff()
        if too_thin(self.spec):
            facts.append(fact("only_the_prior", **thinness(self.data)))
        return by_weight(facts)

    def _facts_against_the_data(self) -> list[Fact]:
        if any(self._refusals):
            return []
        facts = super()._facts_against_the_data()
        if any_of(facts, "trend") and not self._leaves_a_trend():
            return [each for each in facts if each.topic != "trend"]
        return facts

    def _leaves_a_trend(self) -> bool:
        """Whether the values still have a trend, once each is measured against its own law."""
        # Random effects by year absorb a trend, and yet a return level knows nothing of it.
        inputs = self._draws.store.reader.columns.inputs
        if self.design.yearly and all(each.is_index for each in inputs):
            return True
        laws = self._predictive.typical(self.design.rows)
        shares = np.concatenate([law.cdf(self.data.time) for law in laws]).mean(axis=0)
        spec = self._draws.spec._replace(data=self.data.observed_as(shares, shares))
        return bool(any_of(facts_on_extremes(spec), "trend"))  # type: ignore[arg-type]

    def cautions(
        self,
        at: At = None,
        *,
        times: ArrayLike | None = None,
        periods: ArrayLike | None = None,
        lives: ArrayLike | None = None,
    ) -> list[Caution]:
        """The reasons to trust the answer less, the heaviest first.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            A case of the covariates.
        times, periods, lives : array_like, optional
            The times, return periods or B lives that are asked for.

        Returns
        -------
        list
        """
        if self._refusals.of_the_law or (self._refusals.of_the_units and at is None):
            return cautions_among(self.facts)
        return super().cautions(at, times=times, periods=periods, lives=lives)

    @cached_property
    def scores(self) -> Scores:
        """LOO and WAIC for one unit of each row."""
        refuse(self._refusals.of_the_units)
        return unit_scores(self._draws, self._efficiency)  # type: ignore[arg-type]

    @wraps(Sampled.expected_failures)
    def expected_failures(self, *arguments: Any, **options: Any) -> Any:  # noqa: D102
        refuse(self._refusals.of_the_units)  # The running units may be just those that we lack.
        return super().expected_failures(*arguments, **options)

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
        heading += self._draws.store.reader.effects.describe()
        if self._potentials_as_priors:
            heading.append(f"Potentials taken as priors: {in_words(self._potentials_as_priors)}.")
        table.attrs = {"heading": heading, "notes": list(self.notes)}
        return table

    def _refit_units(self, scores: Scores) -> Scores:
        raise ValueError(_NO_REFIT)

    def _group_scores(self, column: str, refit: bool) -> Scores:
        if refit:
            raise ValueError(_NO_REFIT)
        refuse(self._refusals.of_the_units)
        codes, levels = self.design.grouping(self.data, column)
        return group_scores(self._draws, codes, levels, self._efficiency, OwnDraws.group_loglik)


def from_pymc(
    model: pm.Model,
    idata: Any,
    var_name: str | None = None,
    *,
    data: Data | None = None,
    life: Any = None,
    groups: Sequence[str] | None = None,
) -> PyMCPosterior:
    """Give a PyMC model of your own every answer, check, plot and report of this package.

    An observed variable that comes from `observe_lifetimes`, or is plain, `pm.Censored` or
    `pm.Truncated`, is read as it stands. For any other likelihood, such as one with survivors in a
    `pm.Potential`, of log times or of Poisson counts, give `data` and `life`. Either reading is
    verified: the log-likelihood of the data under the law must be the model's own, up to a
    constant. A question that rests on what could not be verified raises a `ValueError`.

    In `at=`, a name is a `pm.Data`, a label of a matrix's column, a dimension, or a column of the
    data. It sets each of the model's arrays that follows from it. A random group, or a column that
    the model does not read, picks its rows. What `at=` leaves open is averaged over the units.

    Parameters
    ----------
    model : pm.Model
        The model, with the data that it was sampled on.
    idata : InferenceData or DataTree
        What `pm.sample` returned.
    var_name : str, optional
        The observed variable, if there are several.
    data : Lifetimes, array_like, DataFrame or path, optional
        All the units, with their censoring. It needs no `life` if the observed variable's
        distribution has these rows, or is the same for all.
    life : TensorVariable, optional
        The distribution of a whole life for each row: a `.dist()` of the model's own variables. It
        may be ours, PyMC's, a mixture, or a `pm.CustomDist` with a `logcdf`.
    groups : list of str, optional
        The dimensions whose effects are random, which `population()`, `loo(group=)` and a new label
        draw afresh. By default they are those whose effects have a learned scale.

    Returns
    -------
    PyMCPosterior

    Raises
    ------
    ValueError
        If the draws are of another model or of other data, if the distribution has no `logcdf`, or
        if `data` and `life` do not give the model's likelihood.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     life = pf.Weibull.dist(pm.LogNormal("power"), median=pm.LogNormal("median", 10))
    ...     _ = pf.observe_lifetimes("hours", life, "generator_fans")
    ...     idata = pm.sample(nuts_sampler="nutpie", progressbar=False, random_seed=1)
    >>> round(pf.from_pymc(model, idata).quantile(0.1)["estimate"].item(), -3)
    3000.0
    """
    return PyMCPosterior(model, idata, var_name, data=data, life=life, groups=groups)
