"""The four scores, each with its interval, and the remarks that go with them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, gammaincinv, logit, stdtrit

from pymc_frechet.answers.scoring.brier import weighted_errors
from pymc_frechet.answers.scoring.concordance import concordance
from pymc_frechet.answers.scoring.held_out import HeldOut
from pymc_frechet.answers.scoring.outcomes import NoMeaning
from pymc_frechet.families.functions import quietly

Interval = tuple[float, float, float]
"""An estimate, and its lower and upper limit."""


class Scores(NamedTuple):
    """A table of scores, with the facts behind its notes."""

    table: pd.DataFrame
    reasons: dict[str, str]
    """For each score that has no meaning, the topic of the reason."""
    remarks: dict[str, Any]
    """The figure of each other remark, by its topic."""


def _mean_and_error(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    size = counts.sum()
    mean = counts @ values / size
    return mean, np.sqrt(counts @ (values - mean) ** 2 / (size - 1) / size)


def _errors_to_a_limit(new: HeldOut, level: float) -> float:
    """Student's quantile. It is NaN for one unit."""
    return stdtrit(new.data.independent.n - 1, (1 + level) / 2)


def _of_a_share(share: float, reach: float) -> Interval:
    """Limits on the logit scale, which stay between 0 and 1. At either end there are none."""
    on_logit = reach / np.float64(share * (1 - share))
    return share, expit(logit(share) - on_logit), expit(logit(share) + on_logit)


def _elpd(new: HeldOut, level: float) -> Interval:
    counts = new.outcomes.unit_counts
    mean, error = _mean_and_error(new.pointwise.log_density, counts)
    total = mean * counts.sum()
    reach = _errors_to_a_limit(new, level) * error * counts.sum()
    return total, total - reach, total + reach


def _brier(new: HeldOut, level: float) -> Interval:
    if new.data.recurrent:
        raise NoMeaning("repairs")
    errors = weighted_errors(new.outcomes, new.survival, new.t)
    mean, error = _mean_and_error(errors, new.outcomes.counts)
    return _of_a_share(mean, _errors_to_a_limit(new, level) * error)


def _have_one_outcome(new: HeldOut) -> bool:
    """Whether no unit failed by t, or none outlived it. The errors' spread then shows no luck."""
    has_failed = new.outcomes.upper <= new.t
    has_survived = ~has_failed & (new.outcomes.lower >= new.t)
    return not has_failed.any() or not has_survived.any()


def _concordance(new: HeldOut, level: float) -> Interval:
    if new.data.recurrent:
        raise NoMeaning("repairs")
    estimate, error = concordance(new.outcomes, new.risk)
    return _of_a_share(estimate, _errors_to_a_limit(new, level) * error)


def _seen_and_expected(new: HeldOut) -> tuple[int, float]:
    counts = new.outcomes.counts
    return int(counts @ new.outcomes.failed), counts @ new.pointwise.hazard


def _failures(new: HeldOut, level: float) -> Interval:
    """The limits are Garwood's, for a Poisson count."""
    if new.data.maxima:
        raise NoMeaning("extremes")
    new.outcomes.require_no_cutoff()
    seen, expected = _seen_and_expected(new)
    fewest = gammaincinv(seen, (1 - level) / 2) if seen else 0.0
    most = gammaincinv(seen + 1, (1 + level) / 2)
    return seen / expected, fewest / expected, most / expected


_SCORES: dict[str, Callable[[HeldOut, float], Interval]] = {
    "elpd": _elpd,
    "brier": _brier,
    "concordance": _concordance,
    "failures": _failures,
}


@quietly
def scores(new: HeldOut, level: float) -> Scores:
    """All the scores of some new units. One that has no meaning for them is NaN."""
    columns = ["estimate", "lower", "upper"]
    table = pd.DataFrame(np.nan, pd.Index(list(_SCORES), name="score"), columns)
    reasons = {}
    for name, score in _SCORES.items():
        try:
            table.loc[name] = score(new, level)
        except NoMeaning as reason:
            reasons[name] = str(reason)

    remarks: dict[str, Any] = {}
    if "failures" not in reasons:
        remarks["seen_and_expected"] = _seen_and_expected(new)
    if (impossible := (new.pointwise.log_density == -np.inf)[new.outcomes.unit]).any():
        remarks["impossible"] = (int(impossible.sum()), new.locate(int(impossible.argmax())))
    if "concordance" not in reasons and (new.risk == new.risk[0]).all():
        remarks["one_prediction"] = None
    if new.has_new_groups and not new.data.recurrent:
        remarks["new_groups"] = None
    if new.other_failures:
        remarks["other_modes"] = new.other_failures
    if new.low_floods:
        remarks["low_floods"] = new.low_floods
    if "brier" not in reasons and _have_one_outcome(new):
        table.loc["brier", ["lower", "upper"]] = np.nan
        remarks["one_outcome"] = None
    if new.averaged_over is not None:
        remarks["averaged"] = new.averaged_over
    return Scores(table, reasons, remarks)
