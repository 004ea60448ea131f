"""The variables of a Bayesian model and their priors: stated once, for every sampler.

The default priors are not on the papers' parameters, which mean something else in each family. They
are on the log of the median, the log of the spread (the interquartile range of log time over 1.349)
and the log of each further shape. So all families start level in a comparison, and no result
depends on the unit of time. A variable has one of three readings:

    STAND_IN   one of those logs, or a slope per standard deviation: at the centre of the covariates
    OWN        a parameter or a coefficient as it is reported: at covariates of zero
    EXACT      the median, a B life or the spread itself, solved for where a stand-in is a likeness

`Priors.parameters` maps the variables to a law, and `family_values` maps a law back to them. The
PyMC model uses the first, and the compiled density the second, with its Jacobian.
"""

import pickle
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from pymc_frechet.errors import in_words, unknown
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.model.coordinates import LOCATION, SHAPE, SPREAD, Coordinates, Frame
from pymc_frechet.model.correlation import cholesky, concentration, pairs
from pymc_frechet.model.densities import LOG_DENSITIES, OF_SHARES
from pymc_frechet.model.formula.parsing import HAZARD, INDEX, TIME
from pymc_frechet.model.formula.terms import GroupTerm
from pymc_frechet.model.frames import weighted_deviation
from pymc_frechet.model.predictors import MEDIAN, PARAMETER, targets_of
from pymc_frechet.model.specification import Specification
from pymc_frechet.model.structured import StructuredCoordinates
from pymc_frechet.threads import ALONE

LOG_MEDIAN_SD = 5.0
"""About the data's mean log time. Under heavy censoring, the median may be e^10 times that."""
LOG_SPREAD = (float(np.log(0.7)), 1.5)
"""Mean and sd: 95% lies between the spreads of a Weibull with power 30 and of one with power
0.1."""
PART_LOG_MEDIAN_SD, PART_LOG_SPREAD_SD = 3.0, 1.0
"""Narrower, as one of two parts could collapse on a few failures, or wander off with none."""
_WIDTHS = {
    # Of the change in a predictor per standard deviation of a column; and the half-normal's scale
    # for a group term's sd. An accelerated test can change life a hundredfold, and groups may well
    # differ by a factor of e. A spread seldom changes tenfold. Rivers differ by far more.
    TIME: (2.5, 1.0),
    MEDIAN: (2.5, 1.0),
    HAZARD: (2.5, 1.5),
    INDEX: (2.5, 2.0),
    SPREAD: (1.0, 0.5),
}

STAND_IN = "stand-in"
OWN = "own"
EXACT = "exact"
_LABELS = {LOCATION: "median", SPREAD: "spread"}
_ARGUMENTS = {
    kind: list(signature(function).parameters)[2:] for kind, function in LOG_DENSITIES.items()
}


class Variable(NamedTuple):
    """A free variable of the model, with its prior."""

    name: str
    kind: str
    """A key of `LOG_DENSITIES`, or "" for a user's prior of another kind."""
    numbers: tuple[float, ...]
    reading: str = STAND_IN
    given: Any = None
    """The user's own PyMC distribution; or True, for a range or a prior that has been saved."""
    other_kind: str = ""
    """A prior that has no `kind`, in PyMC's words."""

    def dist(self) -> Any:
        """The prior as a PyMC distribution."""
        import pymc as pm

        if self.given is not None and self.given is not True:
            return self.given
        if not self.kind:
            raise ValueError(
                f"The {self.other_kind} prior of {self.name} was not saved with the draws."
            )
        arguments = dict(zip(_ARGUMENTS[self.kind], self.numbers, strict=True))
        return getattr(pm, self.kind).dist(**arguments)

    def _in_scipy(self) -> Any:
        from scipy import stats

        makers: dict[str, Callable[..., Any]] = {
            "Normal": stats.norm,
            "LogitNormal": stats.norm,
            "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
            "HalfNormal": lambda sigma: stats.halfnorm(scale=sigma),
            "HalfCauchy": lambda beta: stats.halfcauchy(scale=beta),
            "Exponential": lambda lam: stats.expon(scale=1 / lam),
            "Gamma": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
            "Beta": stats.beta,
            "StudentT": stats.t,
        }
        return makers[self.kind](*self.numbers)

    def drawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the prior."""
        if not self.kind:
            import pymc as pm

            with ALONE:
                return pm.draw(self.dist(), count, random_seed=rng)
        drawn = self._in_scipy().rvs(count, random_state=rng)
        return expit(drawn) if self.kind == "LogitNormal" else drawn

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """The quantiles of a prior that has a `kind`."""
        found = self._in_scipy().ppf(p)
        return expit(found) if self.kind == "LogitNormal" else found

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """The distribution function of a prior that has a `kind`."""
        return self._in_scipy().cdf(logit(values) if self.kind == "LogitNormal" else values)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """The prior's, at some values."""
        if not self.kind:
            import pymc as pm

            with ALONE:
                return pm.logp(self.dist(), values).eval()
        if self.kind == "LogitNormal":
            return self._in_scipy().logpdf(logit(values)) - np.log(values * (1 - values))
        return self._in_scipy().logpdf(values)

    @property
    def is_known(self) -> bool:
        """False for a prior of an unusual kind, once it has been saved and loaded."""
        return bool(self.kind) or self.given is not True

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # PyMC makes some classes, such as LogitNormal's, that pickle refuses.

        return _unpacked, (cloudpickle.dumps(tuple(self)),)


def _unpacked(packed: bytes) -> Variable:
    return Variable(*pickle.loads(packed))


def variable_name(label: str) -> str:
    """A label as PyMC and netCDF will take it."""
    return label.replace("/", "÷").replace("::", ":_:")


def share_of_b_life(name: str) -> float | None:
    """The share that has failed by a B life, such as 0.1 for "B10"; None for any other name."""
    match = re.fullmatch(r"[Bb](\d*\.?\d+)", name)
    if match is None or not 0 < float(match[1]) < 100:
        return None
    return float(match[1]) / 100


def prior_frame(frame: Frame, location_logit: float) -> Frame:
    """The frame of the priors: the quartiles give the spread, and one quantile the location."""
    return frame.at_quartiles()._replace(middle_logit=location_logit)


def _leaves(coordinates: Coordinates, suffix: str = "") -> Iterator[tuple[Coordinates, str]]:
    """The plain families within a family, each with the suffix of its parameters."""
    if not isinstance(coordinates, StructuredCoordinates):
        yield coordinates, suffix
        return
    for part, inner in coordinates.parts:
        yield from _leaves(inner, part.suffix + suffix)


def family_values(
    xp: Ops, coordinates: Coordinates, readings: Mapping[str, str], logs: LogParams, frame: Frame
) -> dict[str, Array]:
    """The value of each parameter's variable under a law: the inverse of `Priors.parameters`.

    The frame is a `prior_frame`.
    """
    family = coordinates.family
    exact = [coordinates.roles[name] for name, reading in readings.items() if reading == EXACT]
    values = coordinates.stand_ins(xp, logs, frame, exact)
    for name, reading in readings.items():
        if reading == OWN:
            values[name] = family.record(name).value(xp, logs[name])
        elif reading == EXACT:
            values[name] = xp.exp(values[name])
    return values


class Priors:
    """A specification's free variables: the user's priors, and weak ones for all the rest.

    Attributes
    ----------
    family
        The variable that stands for each free parameter.
    slopes
        That of each coefficient.
    sigmas
        That of each group term's standard deviation. Its effects are normal.
    shares
        For each set of correlated terms, those that make its matrix.
    at_zero
        The predictors that are zero, and not at their centre, for the family's variables.
    """

    def __init__(self, spec: Specification, given: Mapping[str, Variable] | None = None) -> None:
        if not spec.k:
            raise ValueError("Every parameter is fixed, so there is nothing to sample.")
        self.spec = spec
        self.given = dict(given or {})
        data = spec.data
        design = spec.design
        # Only the priors' place and unit come from the data, and not how firm they are.
        positions = data.typical_value if spec.family.real else data.typical_log_time
        positions = spec.positions if INDEX in design.targets else positions
        self._centre = float(data.units @ positions / data.n)
        self._size = 1.0
        if spec.family.real:  # Maxima have a unit of their own, where log time has none.
            self._size = weighted_deviation(positions, data.count) or 1.0

        self._defaults = self._family_defaults() | self._slope_defaults()
        self._check_names()
        variables = {name: self._chosen(name, default) for name, default in self._defaults.items()}
        self.family = {name: variables[name] for name in spec.coordinates.names}
        self.slopes = {name: variables[name] for name in spec.names[spec.coordinates.size :]}
        self.sigmas = [
            self.given.get(self.sigma(g)) or self._sigma_default(g) for g in design.groups
        ]
        self.shares = [self._share_defaults(terms) for terms in design.correlated]
        self.at_zero = [target for target in spec.centred if self._is_at_zero(target)]

        # A beta prior ends at 1, which a search on the log scale would meet as a wall.
        on_logs = [n for n in spec.coordinates.shapes if spec.family.record(n).link == "log"]
        self.spec = spec.confined([name for name in on_logs if self.family[name].kind in OF_SHARES])

    def _widths(self, name: str) -> tuple[float, float]:
        """Of the default priors of a predictor's coefficients, and of its group terms."""
        family = self.spec.family
        kind = targets_of(self.spec.family)[name].kind
        if self.spec.is_along_the_axis(name):
            return _WIDTHS[TIME][0] * self._size, _WIDTHS[TIME][1] * self._size
        if kind != PARAMETER:
            return _WIDTHS[kind]
        record = family.record(name)
        if record.floor == -np.inf:  # The shape of maxima, whose whole range is about 1.
            return record.prior[1] / 2, record.prior[1] / 3
        is_wide = record.link == "logit" or self.spec.coordinates.roles.get(name) == LOCATION
        return _WIDTHS[TIME if is_wide else SPREAD]

    def _shape_default(self, name: str) -> Variable:
        record = self.spec.family.record(name)
        prefix = "log_" if record.link == "log" else "logit_"
        ending = "_excess" if record.floor > 0 else ""
        label = name if record.floor == -np.inf else prefix + name + ending
        if record.smooths:
            return Variable(label, *self.spec.bend_prior)
        return Variable(label, "Normal", record.prior)

    def _placing_default(self, role: str, suffix: str, among_parts: bool) -> Variable:
        """That of a location or of a spread."""
        unit = float(self.spec.frame.unit)
        if self.spec.family.real and role == LOCATION:
            return Variable("central_loc", "Normal", (self._centre, LOG_MEDIAN_SD * self._size))
        if self.spec.family.real:
            mean = float(np.log(self._size)) + LOG_SPREAD[0]
            return Variable("log_scale", "Normal", (mean, LOG_SPREAD[1]))
        numbers = (self._centre, LOG_MEDIAN_SD) if role == LOCATION else LOG_SPREAD
        if among_parts and role == LOCATION:
            numbers = (self._centre, PART_LOG_MEDIAN_SD * max(unit, 1.0))
        elif among_parts:
            numbers = (float(np.log(unit)) + LOG_SPREAD[0], PART_LOG_SPREAD_SD)
        return Variable(f"log_{_LABELS[role]}{suffix}", "Normal", numbers)

    def _family_defaults(self) -> dict[str, Variable]:
        coordinates = self.spec.coordinates
        leaves = list(_leaves(self.spec.coordinates))
        suffixes = {name + suffix: suffix for leaf, suffix in leaves for name in leaf.names}
        defaults = {}
        for name, role in coordinates.roles.items():
            if role == SHAPE:
                defaults[name] = self._shape_default(name)
            else:
                defaults[name] = self._placing_default(role, suffixes[name], len(leaves) > 1)
        return defaults

    def _slope_defaults(self) -> dict[str, Variable]:
        names = self.spec.names[self.spec.coordinates.size :]
        targets = self.spec.design.column_targets
        return {
            name: Variable(
                variable_name(f"{name}_standardised"), "Normal", (0.0, self._widths(t)[0])
            )
            for name, t in zip(names, targets, strict=True)
        }

    def _sigma_default(self, group: GroupTerm) -> Variable:
        scale = self._widths(group.target)[1] / group.size
        return Variable(self.sigma(group), "HalfNormal", (scale,))

    def _correlation(self, terms: list[int], pair: tuple[int, int]) -> str:
        first, second = (self.spec.design.groups[terms[j]] for j in pair)
        names = (group.name.rpartition("|")[0] for group in (first, second))
        return variable_name(f"{','.join(names)}|{first.factor_name}_corr")

    def _share_defaults(self, terms: list[int]) -> list[Variable]:
        size = len(terms)
        names = {pair: f"{self._correlation(terms, pair)}_share" for pair in pairs(size)}
        return [
            Variable(name, "Beta", (concentration(size, i),) * 2) for (i, _), name in names.items()
        ]

    def factors(self, values: Mapping[str, Array]) -> list[tuple[list[int], list[list[Array]]]]:
        """For each set of correlated terms: their positions, and their Cholesky factor."""
        sets = zip(self.spec.design.correlated, self.shares, strict=True)
        return [(terms, cholesky(len(terms), [values[v.name] for v in own])) for terms, own in sets]

    def standard_effects(self, values: Mapping[str, Array]) -> list[Array]:
        """Each group term's effects in its standard deviations, [..., level]."""
        offsets = [values[self.offset(group)] for group in self.spec.design.groups]
        effects = list(offsets)
        for terms, factor in self.factors(values):
            for term, row in zip(terms[1:], factor[1:], strict=True):
                effects[term] = sum(
                    a[..., None] * offsets[t] for a, t in zip(row, terms, strict=False)
                )
        return effects

    def _readings_of(self, name: str, default: Variable, given: Iterable[str]) -> dict[str, str]:
        """The names by which a user may give one parameter's prior, each with its reading.

        Of the countless B lives, it lists those that are among the `given` names.
        """
        family = self.spec.family
        role = self.spec.coordinates.roles.get(name)
        readings = {default.name: STAND_IN, name: OWN}
        has_one_median = not (family.parts or family.real or family.knots)
        if role in _LABELS and has_one_median and (family.has_scale or role != LOCATION):
            readings[_LABELS[role]] = EXACT
        if role == LOCATION and _LABELS[role] in readings:
            lives = (label for label in given if label not in self.spec.names)
            readings |= dict.fromkeys(filter(share_of_b_life, lives), EXACT)
        return readings

    def _chosen(self, name: str, default: Variable) -> Variable:
        readings = self._readings_of(name, default, self.given)
        labels = [label for label in readings if label in self.given]
        if len(labels) > 1:
            raise ValueError(f"Give a prior for {labels[-1]} or for {labels[0]}, not both.")
        return self.given[labels[0]]._replace(reading=readings[labels[0]]) if labels else default

    def allowed_names(self, given: Collection[str]) -> list[str]:
        """The names that take a prior, with any B lives among the `given` ones."""
        allowed: list[str] = []
        for name, default in self._defaults.items():
            allowed += self._readings_of(name, default, given)
        return allowed + [self.sigma(group) for group in self.spec.design.groups]

    def _check_names(self) -> None:
        spec = self.spec
        allowed = self.allowed_names([*self.given, "B10"])
        for name in self.given:
            if name in spec.fixed:
                raise ValueError(
                    f"{name} is fixed or held in {spec.family.key}, so it takes no prior."
                )
            if name not in allowed and name in spec.family.paper_names:
                raise ValueError(spec.family.unknown_parameter(name))
            if name not in allowed:
                raise ValueError(unknown(f"name for a prior of {spec.family.key}", name, allowed))

    def _is_at_zero(self, target: str) -> bool:
        """Whether the variables that a predictor moves are those of a unit whose covariates are 0.

        They are if the user gave priors for what is reported. Several cannot be at two places.
        """
        moved = self.spec.moved_by(target)
        is_reported = [self.family[name].reading != STAND_IN for name in moved]
        if any(is_reported) and not all(is_reported):
            raise ValueError(
                f"With this formula, give priors for all of {in_words(moved)}, or for none."
            )
        return any(is_reported)

    @staticmethod
    def sigma(group: GroupTerm) -> str:
        """The name of a group term's standard deviation."""
        return variable_name(f"{group.name}_sigma")

    @staticmethod
    def offset(group: GroupTerm) -> str:
        """The name of a group term's standard normal effects."""
        return variable_name(f"{group.name}_offset")

    def dimension(self, group: GroupTerm) -> str:
        """The name of a group term's dimension, which must be no variable's."""
        name = variable_name(group.factor_name)
        taken = {
            "chain",
            "draw",
            "row",
            "time",
            "median",
            *self.spec.family.parameters,
            *self.slopes,
        }
        return f"{name}_level" if name in taken else name

    @property
    def scalars(self) -> list[Variable]:
        """The free variables, but for the groups' effects."""
        shares = (variable for own in self.shares for variable in own)
        return [*self.family.values(), *self.slopes.values(), *self.sigmas, *shares]

    @property
    def variables(self) -> list[str]:
        """The names of all the free variables."""
        return [v.name for v in self.scalars] + list(map(self.offset, self.spec.design.groups))

    @property
    def readings(self) -> dict[str, str]:
        """What each parameter's variable is."""
        return {name: variable.reading for name, variable in self.family.items()}

    @property
    def location_logit(self) -> float:
        """The logit of the share failed by the life that locates the law: 0, for the median."""
        for variable in self.family.values():
            if variable.reading == EXACT and (share := share_of_b_life(variable.name)):
                return float(logit(share))
        return 0.0

    @property
    def frame(self) -> Frame:
        """The quantiles by which the variables place a law."""
        return prior_frame(self.spec.frame, self.location_logit)

    @property
    def labels_parts(self) -> bool:
        """Whether a prior or a fixed value tells twin parts apart, so that they are not ordered."""
        family = self.spec.family
        given = [name for name, variable in self.family.items() if variable.given is not None]
        return bool({*given, *self.spec.fixed} - set(family.held))

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws of the free variables from the prior, as one chain."""
        values = {}
        for variable in self.scalars:
            values[variable.name] = variable.drawn(count, rng).reshape(1, count)
        for group in self.spec.design.groups:
            values[self.offset(group)] = rng.standard_normal((1, count, len(group.levels)))
        return values

    def parameters(self, xp: Ops, values: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
        """From the free variables: the central `log_params`, and the standardised slopes.

        Parameters with priors of their own are known at once. The coordinates then place the law by
        the stand-ins, and it is moved to the covariates' centre if its variables are at zero.
        """
        spec = self.spec
        known = dict(self.spec.log_fixed)
        stand_ins = {}
        exact = []
        for name, variable in self.family.items():
            value = values[variable.name]
            if variable.reading == OWN:
                known[name] = spec.family.record(name).linked(xp, value)
            elif variable.reading == EXACT:
                stand_ins[name] = xp.log(value)
                exact.append(spec.coordinates.roles[name])
            else:
                stand_ins[name] = value
        logs = spec.coordinates.placed(xp, stand_ins, known, self.frame, exact)
        pairs = zip(self.slopes.values(), spec.design.deviation, strict=True)
        columns = [values[v.name] * sd if v.reading == OWN else values[v.name] for v, sd in pairs]
        slopes = xp.stack(columns) if columns else np.empty(0)
        central = spec.moved(xp, logs, slopes, 1, self.at_zero)
        return spec.coordinates.with_knots(xp, central, spec.frame), slopes

    def reported(self, xp: Ops, values: Mapping[str, Array]) -> dict[str, Array]:
        """What users read: the papers' parameters, the median, and coefficients in their units."""
        spec = self.spec
        (logs, slopes) = self.parameters(xp, values)
        family = spec.family
        logs = logs if self.labels_parts else family.ordered(xp, logs)
        logs = spec.moved(xp, logs, slopes, -1, spec.centred)
        named = {
            r.name: r.value(xp, logs[r.name]) for r in family.records if r.name not in spec.fixed
        }
        named["median"] = family.value_at(
            xp, family.log_quantile(xp, tails_of_logit(xp, 0.0), logs)
        )
        for j, name in enumerate(self.slopes):
            named[variable_name(name)] = slopes[..., j] / spec.design.deviation[j]
        for group, effects in zip(spec.design.groups, self.standard_effects(values), strict=True):
            named[variable_name(group.name)] = values[self.sigma(group)][..., None] * effects
        for terms, factor in self.factors(values):
            for i, j in pairs(len(terms)):
                products = (a * b for a, b in zip(factor[i], factor[j], strict=False))
                named[self._correlation(terms, (i, j))] = sum(products)
        return named

    def describe(self) -> list[str]:
        """Each prior in words."""
        lines = []
        for variable in self.scalars:
            numbers = ", ".join(f"{number:.4g}" for number in variable.numbers)
            law = f"{variable.kind}({numbers})" if variable.kind else variable.other_kind
            lines.append(f"{variable.name} ~ {law}{'' if variable.given is None else ' (given)'}")
        return lines
