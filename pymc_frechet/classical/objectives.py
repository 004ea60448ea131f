"""What each estimator minimises, as terms summed over the distinct values of the sample.

Tied values and counts are one row, whose numbers sum up the ranks that it covers.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma

from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, unknown
from pymc_frechet.families.family import Family
from pymc_frechet.families.logs import tails_of_logit
from pymc_frechet.families.ops import NUMPY, Array, Ops
from pymc_frechet.kernels.rows import Block, Problem, Term
from pymc_frechet.model import observations
from pymc_frechet.model.coordinates import TracedLaw
from pymc_frechet.model.specification import Specification

METHODS = ("mle", "lse", "wlse", "cvm", "ad", "rad", "mps", "percentile", "bootstrap")
L_MOMENTS = "lmom"
LIKELIHOOD_METHODS = ("mle", "bootstrap")
_MOST_PERCENTILE_UNITS = 10_000_000

# Blocks, then the factor and the offset that turn minus their sum into the objective. The factor
# lets each sum curve as a log-likelihood does, so that one set of tolerances serves all.
_Parts = tuple[list[Block], float, float]


def _cdf_distance(xp: Ops, law: TracedLaw, log_time: Array, target: Array) -> Array:
    return -((xp.exp(law.logs(log_time).cdf) - target) ** 2)


def _log_tails(xp: Ops, law: TracedLaw, log_time: Array, lower_share: Array) -> Array:
    logs = law.logs(log_time)
    return lower_share * logs.cdf + (2 - lower_share) * logs.sf


def _right_tail(xp: Ops, law: TracedLaw, log_time: Array, upper_share: Array) -> Array:
    logs = law.logs(log_time)
    return 2 * xp.exp(logs.cdf) + upper_share * logs.sf


def _quantile_distance(
    xp: Ops, law: TracedLaw, logit: Array, value: Array, log_unit: Array
) -> Array:
    log_quantile = law.log_quantile(tails_of_logit(xp, logit))
    if law.real:
        return -((log_quantile * xp.exp(-log_unit) - value) ** 2)
    return -((xp.capped_exp(log_quantile - log_unit) - value) ** 2)


def _block(term: Term, *columns: np.ndarray) -> Block:
    return Block(term, np.column_stack(columns).astype(float))


class _Sorted:
    """A complete sample's distinct values, with their counts and ranks."""

    def __init__(self, data: Lifetimes, family: Family) -> None:
        present = data.count > 0
        self.values, which = np.unique(data.lower[present], return_inverse=True)
        self.positions = family.position(NUMPY, self.values)
        self.real = family.real
        self.ties = np.bincount(which, data.count[present])
        self.n = float(data.n)
        self.last = np.cumsum(self.ties)
        self.mean_rank = self.last - (self.ties - 1) / 2

    def _squares(
        self, weight: np.ndarray, target: np.ndarray, offset: float, size: float
    ) -> _Parts:
        return [_block(_cdf_distance, weight / size, self.positions, target)], size, offset

    def _rank_scatter(self) -> float:
        return float(np.sum(self.ties * (self.ties**2 - 1) / 12))

    def lse(self) -> _Parts:
        offset = self._rank_scatter() / (self.n + 1) ** 2
        return self._squares(self.ties, self.mean_rank / (self.n + 1), offset, 0.1)

    def cvm(self) -> _Parts:
        offset = 1 / (12 * self.n) + self._rank_scatter() / self.n**2
        return self._squares(self.ties, (self.mean_rank - 0.5) / self.n, offset, 0.1)

    def wlse(self) -> _Parts:
        n = self.n
        last = self.last
        ties = self.ties
        # The sums of 1/i and of 1/(n + 1 - i) over each run of ranks.
        rising = np.where(ties > 1, digamma(last + 1) - digamma(last - ties + 1), 1 / last)
        falling = digamma(n + 1 - last + ties) - digamma(n + 1 - last)
        falling = np.where(ties > 1, falling, 1 / (n + 1 - last))
        size = (n + 1) * (n + 2)
        weight = size * (rising + falling)
        target = falling / (rising + falling)
        scatter = size * (falling - ties / (n + 1)) - weight * target**2
        return self._squares(weight, target, scatter[ties > 1].sum(), n)

    def ad(self) -> _Parts:
        share = (2 * self.mean_rank - 1) / self.n
        return [_block(_log_tails, self.ties, self.positions, share)], 1.0, -self.n

    def rad(self) -> _Parts:
        share = 2 - (2 * self.mean_rank - 1) / self.n
        return [_block(_right_tail, self.ties, self.positions, share)], 1.0, self.n / 2

    def mps(self) -> _Parts:
        gaps = observations.interval_arguments(self.values[:-1], self.values[1:], self.real)
        blocks = [
            _block(observations.failed_before, self.ties[:1], self.positions[:1]),
            _block(observations.failed_between, self.ties[1:], *gaps),
            _block(observations.survived, np.ones(1), self.positions[-1:]),
        ]
        return blocks, 1.0, float(self.ties @ np.log(self.ties))

    def percentile(self) -> _Parts:
        if self.n > _MOST_PERCENTILE_UNITS:
            raise DataError(f"percentile takes at most {_MOST_PERCENTILE_UNITS:,} units.")
        values = np.repeat(self.values, self.ties.astype(np.int64))
        ranks = np.arange(1, len(values) + 1)
        ones = np.ones(len(values))
        largest = np.abs(values).max()
        unit = largest * ((values / largest).std() or 1.0)
        logit = np.log(ranks / (self.n + 1 - ranks))
        block = _block(_quantile_distance, ones, logit, values / unit, ones * np.log(unit))
        return [block], unit**2, 0.0


def checked_method(method: str) -> str:
    """An estimator's name, in lower case."""
    if str(method).lower() not in (*METHODS, L_MOMENTS):
        raise ValueError(unknown("method", method, (*METHODS, L_MOMENTS)))
    return method.lower()


def methods_for(data: Lifetimes, has_formula: bool, family: Family) -> tuple[str, ...]:
    """The estimators to try on these data. L-moments are among them for laws of maxima."""
    if has_formula or not data.is_complete:
        return LIKELIHOOD_METHODS
    return (*METHODS, L_MOMENTS) if family.real else METHODS


def objective(spec: Specification, method: str, data: Lifetimes | None = None) -> Problem:
    """An estimator's objective on the specification's data, or on a replicate of them."""
    if method in LIKELIHOOD_METHODS:
        return spec.likelihood(data)
    data = spec.data if data is None else data
    if spec.design.labels or not data.is_complete:
        cause = "covariates" if data.is_complete else "censoring or late entry"
        cause = "a cutoff" if data.truncated.any() else cause
        raise DataError(
            f"The estimator {method!r} needs one complete sample, and these data have {cause}. "
            f"Use {' or '.join(map(repr, LIKELIHOOD_METHODS))}."
        )
    if method == L_MOMENTS:  # It solves equations, and has no terms to sum.
        if spec.coordinates.smoothed:
            raise DataError(f"L-moments cannot settle the bends of {spec.family.key}. Use 'mle'.")
        return spec.problem([])
    parts: Callable[[], _Parts] = getattr(_Sorted(data, spec.family), method)
    return spec.problem(*parts())
