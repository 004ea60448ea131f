"""Exact limits of one family, from SciPy's distributions alone.

With flat priors on the location, the coefficients and the log of the spread, a posterior's limits
are the conditional confidence limits of Lawless, "Confidence interval estimation for the Weibull
and extreme value distributions". Those keep their risk exactly in a complete test, or in one that
ends at a failure. They show how far a change of the data must move a limit.
"""

import numpy as np
from scipy import stats

# The law of the log of a life, or of a maximum itself.
LAWS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "frechet": stats.gumbel_r,
    "gumbel": stats.gumbel_r,
}
_SD_OF_A_GEVS_SHAPE = 0.25
_WIDEST_LOG_SPREAD = 5
_WIDEST_COEFFICIENT = 100
_WALKERS, _STEPS, _KEPT_STEPS = 500, 800, 600


def _law(family, points, columns):
    """From points by [draw, variable]: a location, a log spread, a shape and the coefficients."""
    location, log_spread, shape = points.T[:3, :, None]
    location = location + points[:, 3:] @ columns.T
    if family == "gev":
        return stats.genextreme(shape, location, np.exp(log_spread))
    return LAWS[family](location, 1.0 if family == "exponential" else np.exp(log_spread))


def _columns(rows, case):
    """Those of the covariates that a case names, as [row, column]. They are zero at the case."""
    columns = [np.empty((len(rows), 0))]
    for name, value in case.items():
        if isinstance(value, str):
            columns += [rows[name] == other for other in sorted(set(rows[name]) - {value})]
        else:
            columns.append(rows[name] - value)
    return np.column_stack(columns).astype(float)


def _log_between(law, lower, upper):
    return law.logsf(lower) + np.log(-np.expm1(law.logsf(upper) - law.logsf(lower)))


def _sampled(log_density, start, rng):
    """By the stretch moves of Goodman and Weare, "Ensemble samplers with affine invariance"."""
    halves = np.split(start, 2)
    heights = [log_density(half) for half in halves]
    kept = []
    for step in range(2 * _STEPS):
        own, other, height = halves[step % 2], halves[1 - step % 2], heights[step % 2]
        stretch = (1 + rng.uniform(size=len(own))) ** 2 / 2
        partners = rng.permutation(other)
        trial = partners + stretch[:, None] * (own - partners)
        trial_height = log_density(trial)
        log_odds = (own.shape[1] - 1) * np.log(stretch) + trial_height - height
        moves = log_odds > -rng.exponential(size=len(own))
        own[moves], height[moves] = trial[moves], trial_height[moves]
        kept.append(own.copy())
    return np.vstack(kept[-2 * _KEPT_STEPS :])[::29]


def posterior(family, rows, case, position, rng):
    """The law of a case, for each draw. `position` takes a time to the law's scale."""
    lower, upper, entry = (position(rows[name].to_numpy()) for name in ("lower", "upper", "entry"))
    entry = np.where(rows["entry"] > 0, entry, -np.inf)
    cutoff = position(np.asarray(rows.get("cutoff", np.inf)))
    columns = _columns(rows, case)
    seen = np.where(upper < np.inf, upper, lower)
    size = max(seen.std(), 0.1 * np.ptp(seen), 0.1)

    def log_density(points):
        law = _law(family, points, columns)
        terms = np.where(lower == upper, law.logpdf(upper), _log_between(law, lower, upper))
        loglik = (terms - _log_between(law, entry, cutoff)) @ rows["count"].to_numpy()

        # A shape that the model lacks needs some prior, and a lot with no failures some end.
        _, log_spread, shape, *coefficients = points.T
        log_prior = -((shape / _SD_OF_A_GEVS_SHAPE) ** 2) / 2
        is_within = np.abs(log_spread - np.log(size)) < _WIDEST_LOG_SPREAD
        is_within &= (np.abs(coefficients) < _WIDEST_COEFFICIENT * size).all(axis=0)
        return np.where(is_within & np.isfinite(loglik), loglik + log_prior, -1e300)

    count = columns.shape[1]
    middle = [seen.max(), np.log(3 * size), 0, *[0] * count]
    spread = [size, 0.3, 0.02, *[0.1 * size] * count]
    start = rng.normal(middle, spread, (2 * _WALKERS, len(middle)))
    return _law(family, _sampled(log_density, start, rng), 0 * columns[:1])


def _by_mode(rows):
    """For each mode, the rows in which the other modes' failures are survivors."""
    if "mode" not in rows:
        return [rows]
    modes = rows["mode"][rows["upper"] < np.inf].unique()
    return [rows.assign(upper=rows["upper"].where(rows["mode"] == mode, np.inf)) for mode in modes]


@np.errstate(all="ignore")
def answers(problem, family, shares, ages):
    """Draws of each life, and then of each reliability: [draw, question].

    Lives are given as their logs, and maxima and minima as they are.
    """
    rng = np.random.default_rng(0)
    position = np.asarray if problem.kind == "maxima" else np.log
    is_dead = problem.rows["upper"] == 0
    modes = _by_mode(problem.rows[~is_dead])
    laws = [posterior(family, rows, problem.case, position, rng) for rows in modes]

    dead, alive = (problem.rows["count"][which].sum() for which in (is_dead, ~is_dead))
    draws = len(laws[0].median())
    log_alive = np.log(rng.beta(alive, dead, (draws, 1))) if dead else 0.0

    def survival(x):
        return np.exp(log_alive + sum(law.logsf(x) for law in laws))

    low, high = np.full((2, draws, len(shares)), np.reshape([-20.0, 20.0], (2, 1, 1)))
    for _ in range(30):
        middle = (low + high) / 2
        is_early = survival(np.sinh(middle)) > 1 - np.array(shares)
        low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
    lives = np.exp(np.sinh(low)) if problem.kind == "minima" else np.sinh(low)
    return np.hstack([lives, survival(position(ages))])


def pooled_limits(drawn, supports, level):
    """The two limits of some families' `answers`, each with its support: [question, side]."""
    weights = np.repeat(supports, len(drawn[0]))
    tails = [(1 - level) / 2, (1 + level) / 2]
    return np.quantile(np.vstack(drawn), tails, 0, weights=weights, method="inverted_cdf").T


def limits(problem, family, shares, ages):
    """The same for one family."""
    return pooled_limits([answers(problem, family, shares, ages)], [1.0], problem.level)


def binomial_limit(problem):
    """Clopper and Pearson's lower limit at the end of a test of like units; for any other, None."""
    rows = problem.rows
    survivors = rows[rows["upper"] == np.inf]
    is_one_test = len(survivors) and (survivors["lower"] == problem.oldest_age).all()
    if problem.formula or rows["entry"].any() or not is_one_test:
        return None
    alive = survivors["count"].sum()
    return stats.beta(alive, rows["count"].sum() - alive + 1).ppf((1 - problem.level) / 2)
