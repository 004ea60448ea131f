"""From a model and what its author says of it, to draws of laws and the facts on that reading."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from pymc_frechet.answers.facts import Fact, any_of, fact
from pymc_frechet.data.given import Data, as_lifetimes
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.own.cases.reader import OwnDesign, Reader
from pymc_frechet.own.draws import OwnDraws, OwnSpec, Refusals
from pymc_frechet.own.family import OwnFamily
from pymc_frechet.own.graphs.by_row import with_covariates_by_row
from pymc_frechet.own.graphs.graph import Draws, Graph, count_of, taken
from pymc_frechet.own.graphs.laws import (
    Laws,
    fault_of_the_cdf,
    form_and_params,
    has_a_density,
    near,
)
from pymc_frechet.own.graphs.plain import PlainModel
from pymc_frechet.own.likelihood.observed import Observed, observed_variable
from pymc_frechet.own.likelihood.priors import axes_that_it_ties
from pymc_frechet.own.likelihood.verify import Verifier, with_statuses
from pymc_frechet.plugin.forms import Form, OfFamily, is_random
from pymc_frechet.plugin.observe import require_a_plain_law
from pymc_frechet.threads import alone
from pymc_frechet.wording.cautions import sentence, sentences
from pymc_frechet.wording.on_own_models import left_over, not_the_likelihood

_LARGEST_LOG_TIME = 25
"""That of two thousand years in seconds."""


class Declared(NamedTuple):
    """The arguments of `from_pymc` that say how to read the model."""

    var_name: str | None = None
    data: Data | None = None
    life: Any = None
    groups: Collection[str] | None = None


class Reading:
    """What was observed, and the law of each row.

    Attributes
    ----------
    name
        That of the observed variable, or "life" if there is no one such.
    facts
        What could not be verified.
    priors
        The potentials that were taken as priors.
    """

    @alone
    def __init__(
        self, model: pm.Model, draws: Mapping[str, np.ndarray], declared: Declared
    ) -> None:
        """The `draws` are by [chain, draw, ...]."""
        self._model = model
        self._declared = declared
        self._draws: Draws = {name: v.reshape(-1, *v.shape[2:]) for name, v in draws.items()}
        self._plain = PlainModel(model, self._draws)
        self.facts: list[Fact] = []
        self.priors: list[str] = []
        self._tied: set[tuple[str, int]] = set()

        observed = self._observed()
        self.name = observed.name if observed else declared.var_name or "life"
        life = self._life(observed)
        self._is_as_written = False
        if declared.data is not None:
            data = self._given_data(declared.data)
            form, graph, real = self._read(life, len(data))
        else:
            assert observed is not None
            form, graph, real = self._read(life, len(observed.lower))
            if real and observed.starts_at_zero and declared.life is None:
                observed = observed.above_zero()
                form, graph, real = self._read(observed.life, len(observed.lower))
            data = observed.lifetimes(real)
            self._is_as_written = observed.given is None

        self.data = self._on_its_axis(data, form, real)
        self.laws = Laws(form, graph, near(self.data))

    def _observed(self) -> Observed | None:
        """The observed variable, unless the modeller has said all that it would tell."""
        var_name, data, life, _ = self._declared
        if data is not None and life is not None:
            if var_name is not None:
                observed_variable(self._model, var_name)
            return None
        variable = observed_variable(self._model, var_name)
        return Observed.of(self._plain, variable, self._model.rvs_to_values[variable])

    def _given_data(self, data: Data) -> Lifetimes:
        lifetimes = as_lifetimes(data)
        require_a_plain_law(lifetimes, "data=")
        return lifetimes

    def _life(self, observed: Observed | None) -> TensorVariable:
        life = self._declared.life
        if life is None and observed:
            return observed.life
        dist = self._plain.distribution(life) if getattr(life, "owner", None) else None
        if dist is None or not is_random(dist) or dist.owner.op.ndim_supp:
            raise TypeError(
                "life must be a univariate distribution made with .dist(). For a function of one, "
                "such as its exponential, use pm.CustomDist.dist(..., dist=)."
            )
        if not dist.dtype.startswith("float"):
            raise TypeError("life must be a continuous distribution.")
        return dist

    def _read(self, life: TensorVariable, length: int) -> tuple[Form, Graph, bool]:
        """A distribution's kind, its parameters, and whether it has negative values."""
        whose = "life=" if self._declared.life is not None else f"The distribution of {self.name!r}"
        form, params = form_and_params(life, length, whose)
        graph = Graph(self._plain, with_covariates_by_row(self._plain, params), length)
        some = taken(self._draws, np.linspace(0, count_of(self._draws) - 1, 4).astype(int))
        values = graph(some, np.arange(length))
        try:
            return form, graph, form.is_real(values)
        except ValueError as error:
            if "reshape" not in str(error):
                raise
            raise ValueError(
                f"{whose} has a logcdf that holds arrays of the rows. Make those its parameters."
            ) from None

    def _on_its_axis(self, data: Lifetimes, form: Form, real: bool) -> Lifetimes:
        if not real:
            if data.origin < 0:
                raise ValueError(
                    f"{self.name} has values that are not positive, which its distribution lacks."
                )
            return data
        # A Gumbel variable with survivors is a log time. A flood is not known only to be higher.
        is_log_time = self._is_as_written and not data.event.all()
        return (data.as_maxima() if form.is_of_maxima and not is_log_time else data).on_real_line()

    @alone
    def verify(self) -> None:
        """Hold the reading against the model. What the modeller declared must be right."""
        is_declared = self._declared.data is not None or self._declared.life is not None
        self._verify_the_cdf(is_declared)

        verifier = self._verifier(self.laws)
        self.priors = verifier.priors()
        if is_declared:
            self.facts += self._facts_on_the_declared(verifier)
        else:
            self.facts += verifier.facts_on_the_rest(self.name, {self.name}, [])
            if not verifier.is_likelihood(self.name):
                self.facts.append(fact("likelihood_differs", variable=self.name))
        for term in map(verifier.term, self.priors):
            self._tied |= axes_that_it_ties(self._plain, term, verifier.points)
        if self._is_as_written:
            self._look_for_log_times()

    def _verify_the_cdf(self, is_declared: bool) -> None:
        fault = fault_of_the_cdf(self.laws, self._draws, self.data)
        if fault is None or (not fault.figures["falls"] and self._is_right_by_its_cdf()):
            return
        if is_declared or not has_a_density(self.laws, self._draws, self.data):
            raise ValueError(sentence(fault))  # No question at all could be answered.
        self.facts.append(fault)

    def _look_for_log_times(self) -> None:
        if any_of(self.facts, "units_elsewhere"):
            self.data.maxima = False  # A record of floods has no survivors.
        # Of the laws of maxima, only Gumbel's is also that of a log time.
        form = self.laws.form
        is_gumbel = isinstance(form, OfFamily) and form.family.key == "gumbel"
        is_negative = bool((self.data.time < 0).any())
        if self.data.maxima:
            may_be_logs = is_gumbel and is_negative
        else:
            is_small = self.data.time.max() < _LARGEST_LOG_TIME
            may_be_logs = is_negative or (self.laws.like.real and is_small)
        if may_be_logs:
            self.facts.append(fact("on_the_real_line", variable=self.name))

    def _verifier(self, laws: Laws) -> Verifier:
        return Verifier(self._model, self._plain, laws, self.data, self._draws)

    def _is_right_by_its_cdf(self) -> bool:
        """Take the cdf for the law, if the model's likelihood follows from that alone.

        A hand-written logp often holds each row's status, or lacks a constant.
        """
        laws = self.laws._replace(by_its_cdf=True)
        verifier = self._verifier(laws)
        if self._declared.data is None:
            data = with_statuses(laws, self.data, verifier.term(self.name), verifier.points)
            if data is None:
                return False
            self.data = data
        elif verifier.matched() is None:
            return False
        self.laws = laws
        return True

    def _facts_on_the_declared(self, verifier: Verifier) -> list[Fact]:
        declared = self._declared
        if declared.var_name and declared.data is not None and verifier.is_likelihood(self.name):
            # The modeller vouches that this variable alone holds the units.
            others = []
            for each in verifier.facts_on_the_rest(self.name, {self.name}, []):
                others += each.figures.get("terms") or each.figures["others"]
            return [fact("other_terms", variable=self.name, others=others)] if others else []

        found = verifier.matched()
        if found is None:
            names = [term.name for term in verifier.terms]
            raise ValueError(not_the_likelihood(names))
        matched, imputed = found
        self.priors = [name for name in self.priors if name not in matched]
        facts = verifier.facts_on_the_rest(", ".join(sorted(matched)), matched, imputed)
        unexplained = any_of(facts, "units_elsewhere", "law_elsewhere")
        if unexplained and declared.data is not None:
            raise ValueError(left_over(unexplained[0].figures["terms"]))
        return facts + ([fact("imputed_times", names=imputed)] if imputed else [])

    def _reason(self, *topics: str) -> str:
        return " ".join(sentences(any_of(self.facts, *topics)[:1]))

    @alone
    def draws(self) -> OwnDraws:
        """The laws that the draws give to any rows and cases."""
        refusals = Refusals(
            of_the_law=self._reason("broken_cdf", "law_elsewhere", "likelihood_differs"),
            of_the_units=self._reason("units_elsewhere", "law_elsewhere", "likelihood_differs"),
        )
        groups = self._declared.groups
        reader = Reader(self._plain, self.laws, self.data, self._draws, groups, self._tied)
        design = OwnDesign(reader, refusals.of_the_units)

        family = OwnFamily.of(self.name, self.laws)
        common = [each for each in self.laws.graph.free if each not in reader.effects.variables]
        k = sum(self._draws[each][0].size for each in common)
        spec = OwnSpec(reader.data, design, family, k, min(k, 2))  # type: ignore[arg-type]
        return OwnDraws.of(reader, spec, refusals)
