"""Predictions for new units, against what became of them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import betaincinv

from pymc_frechet.answers.scoring.held_out import HeldOut
from pymc_frechet.data.curves import survival_curve
from pymc_frechet.data.given import Data
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, require_count, require_level
from pymc_frechet.families.functions import quietly
from pymc_frechet.report import style
from pymc_frechet.report.view import Result
from pymc_frechet.text import number, with_unit

_FAILURES_OF_A_BIN = 15
_MOST_BINS = 10


@quietly
def _share_failed(units: Lifetimes, t: float, level: float) -> tuple[float, float, float]:
    """By t, with no model. It is NaN beyond the watch, and Turnbull's estimate has no limits.

    Kaplan and Meier's has those of Clopper and Pearson, for the binomial with Greenwood's variance.
    """
    curve = survival_curve(units)
    passed = curve.loc[curve.index <= t]
    surviving = passed["survival"].iloc[-1] if len(passed) else 1.0
    if units.time.max() < t and surviving > 0:
        return np.nan, np.nan, np.nan
    if "since" in curve:
        if ((curve["since"] < t) & (curve.index > t)).any():  # The data do not place that drop.
            return np.nan, np.nan, np.nan
        return 1 - surviving, np.nan, np.nan

    if surviving == 1:
        size = units.count[(units.entry < t) & (units.time >= t)].sum()
    elif surviving == 0:
        size = passed["failed"].sum()
    else:
        outliving = passed["at_risk"] - passed["failed"]
        size = (1 / surviving - 1) / (passed["failed"] / passed["at_risk"] / outliving).sum()
    failed = size * (1 - surviving)
    lower = betaincinv(failed, size - failed + 1, (1 - level) / 2) if surviving < 1 else 0.0
    upper = betaincinv(failed + 1, size - failed, (1 + level) / 2) if surviving > 0 else 1.0
    return 1 - surviving, lower, upper


def calibration_table(new: HeldOut, bins: int | None, level: float) -> pd.DataFrame:
    """For bins of units with like predictions: the `predicted` and the `observed` share failed."""
    data = new.data.as_recorded()
    data.require_no_repairs("A share failed")
    if data.truncated.any():
        raise DataError("The new data have a cutoff, so they do not show what share has failed.")
    if data.late.all():
        raise DataError("Every new unit entered late, so they do not show what share has failed.")
    if bins is None:
        failures = data.count[new.outcomes.upper <= new.t].sum()
        bins = int(np.clip(failures // _FAILURES_OF_A_BIN, 2, _MOST_BINS))

    # Equal predictions share a bin, by the middle of their place among all the units.
    which = np.unique(new.risk, return_inverse=True)[1]
    sizes = np.bincount(which, data.count)
    places = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    labels = (places * bins).astype(int)[which]

    rows = []
    for label in np.unique(labels):
        is_own = labels == label
        predicted = 1 - np.average(new.survival[is_own], weights=data.count[is_own])
        if not data.late[is_own].all():
            rows.append([predicted, *_share_failed(data.take(is_own), new.t, level)])
    table = pd.DataFrame(rows, columns=["predicted", "observed", "lower", "upper"])
    if table["observed"].isna().all():
        raise DataError(
            f"The new data do not show what share had failed by t = {new.t:g}. Choose a time "
            "within their watch, or that of an inspection."
        )
    return table.dropna(subset="observed")


def draw_calibration(new: HeldOut, table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """Draw a `calibration_table`."""
    when = with_unit(number(new.t), new.unit)
    share = f"share at or below {when}" if new.data.maxima else f"share failed by {when}"
    ax = style.prepared(ax, "Calibration on new data", f"Predicted {share}", f"Observed {share}")
    most = min(1.1 * table.max(axis=None), 1.02)
    ax.plot([0, most], [0, most], color=style.FAINT, linestyle="--", label="as predicted")
    if table["lower"].notna().any():
        ends = table["predicted"], table["lower"], table["upper"]
        ax.vlines(*ends, color=style.COLOURS[0], label=f"{100 * level:g}% interval")
    ax.plot(table["predicted"], table["observed"], "o", color=style.DATA, label="new data, in bins")
    ax.set(xlim=(-0.02 * most, most), ylim=(-0.02 * most, most))
    return style.legend(ax)


def calibration(
    result: Result,
    new: Data,
    t: float | None = None,
    ax: Axes | None = None,
    *,
    bins: int | None = None,
    level: float = 0.95,
) -> Axes:
    """The share of new units that failed by a time, against the share that was predicted.

    The units are put in bins by their predictions. Each bin's observed share is Kaplan and Meier's
    or Turnbull's. A bin that was not watched as far as t is left out.

    Parameters
    ----------
    result : result
        A fit, a posterior, a comparison, or what `from_pymc` gives.
    new, t
        As for `score`.
    ax : Axes, optional
        By default, new ones.
    bins : int, optional
        How many bins of equal size; by default one for 15 failures, from 2 to 10.
    level : float
        The level of the intervals.

    Returns
    -------
    Axes
    """
    require_level(level)
    if bins is not None:
        require_count("bins", bins)
    held_out = HeldOut(result, new, t)
    return draw_calibration(held_out, calibration_table(held_out, bins, level), level, ax)
