"""From a dated series: means over some days, and the independent peaks over a threshold.

Each function takes a frame with the columns "station", "moment" and "value", and most take its
`even_step`. `peaks` has the same columns. `months` is `months_observed`, or None for a list.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pymc_frechet.errors import DataError
from pymc_frechet.numerics.trend import trend_score

_DAY = pd.Timedelta(days=1)
_DAYS_OF_A_YEAR = 365.25
_FEWEST_YEARS = 10
_NO_DAY = 1e-6
"""A share of the days in a mean. Running sums leave a trace of the days that have gone by."""
_A_YEAR = r"(?i)([wh]y ?)?(1[7-9]|2[01])\d\d( ?[-/\u2013] ?\d{2,4}([-/]\d\d.*)?)?"
"""One year, two, or a date."""


def are_years(labels: pd.Index) -> bool:
    """Whether some labels, with no name to go by, look like years: 1990, "1990/91" or "WY1990"."""
    if labels.dtype.kind not in "iuf":
        texts = pd.Series(labels.map(str), dtype=object)
        return bool(len(labels) and texts.str.fullmatch(_A_YEAR).all())
    is_whole = len(labels) and not (labels.to_numpy() % 1).any()
    return bool(is_whole and labels.min() > 1700 and labels.max() < 2200)


def even_step(series: pd.DataFrame) -> float | None:
    """The days between its values; None if they come at uneven steps, as peaks do."""
    gaps = series.sort_values("moment").groupby("station")["moment"].diff().dropna() / _DAY
    step = gaps.median()
    is_even = step > 0 and (step <= 1 or np.mean(np.abs(gaps / step - 1) < 0.15) >= 0.7)
    return float(step) if is_even else None


def running_means(series: pd.DataFrame, step: float, days: int, within: pd.Series) -> pd.Series:
    """The mean of the days that end with each; NaN if one is missing, or in another year."""
    if step != 1:
        raise DataError("days= (--days) needs one value for each day.")
    means = pd.Series(np.nan, series.index)
    for _, own in series.sort_values("moment").groupby(["station", within]):
        window = own.rolling(f"{days}D", on="moment", min_periods=days)
        means[own.index] = window["value"].mean()
    return means


def with_ends(series: pd.DataFrame, means_of: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    """Add the "lower" and the "upper" end of each value's mean, from a column "mark".

    That is -1 for a value such as <0.5, which lies above 0 if all the others do, and 1 for >180.
    """
    values = series["value"]
    is_under = series["mark"] < 0
    is_over = series["mark"] > 0
    means = means_of(values)
    lower = upper = means
    if is_under.any():
        lower = means_of(values.mask(is_under, 0.0))
        if values.min() < 0:
            lower = lower.mask(means.notna() & (means_of(1.0 * is_under) > _NO_DAY), -np.inf)
    if is_over.any():
        upper = upper.mask(means.notna() & (means_of(1.0 * is_over) > _NO_DAY), np.inf)
    return series.assign(value=means, lower=lower, upper=upper)


def peaks_over(
    series: pd.DataFrame, step: float | None, threshold: float, apart: float
) -> np.ndarray:
    """The rows of each event's highest value. A new one begins after `apart` days not over."""
    over = series[series["value"] > threshold].sort_values(["station", "moment"])
    under = over.groupby("station")["moment"].diff() / _DAY - (step or 1.0)
    # Two listed peaks of one day, or a short month and the next, have no fewer days between them.
    if not step or step > 1:
        under = under.clip(lower=0)
    is_new = ~(under < apart - 1e-9)
    return np.sort(over.groupby(is_new.cumsum())["value"].idxmax().to_numpy())


def months_observed(series: pd.DataFrame, step: float) -> pd.Series:
    """The share of each month that has values, by station, year and month."""
    seen = series.dropna()
    days = seen.assign(moment=seen["moment"].dt.normalize()).drop_duplicates(["station", "moment"])
    calendar = days["moment"].dt
    shares = (max(step, 1) / calendar.days_in_month).clip(upper=1)
    keys = [days["station"], calendar.year.rename("year"), calendar.month.rename("month")]
    return shares.groupby(keys).sum()


def years_of_record(
    series: pd.DataFrame, months: pd.Series | None, peaks: pd.DataFrame
) -> pd.Series:
    """For each station, its peaks over their yearly rate; for a list, the years that it spans.

    Floods have seasons, and so may a gauge's gaps. So the rate is the sum of the months' own.
    """
    if months is None:
        moments = series.dropna().groupby("station")["moment"]
        return np.floor((moments.max() - moments.min()) / _DAY / _DAYS_OF_A_YEAR) + 1

    years_of_month = months.groupby(["station", "month"]).sum()
    counts = peaks.groupby([peaks["station"], peaks["moment"].dt.month.rename("month")]).size()
    rates = (counts / years_of_month.clip(lower=1)).groupby("station").sum()
    of_no_peak = years_of_month.groupby("station").mean()
    return (counts.groupby("station").sum() / rates).fillna(of_no_peak)


def peaks_by_year(
    series: pd.DataFrame, months: pd.Series | None, peaks: pd.DataFrame
) -> pd.DataFrame:
    """The peaks that each year has `seen`, and those `expected` at the stations' steady rates."""
    calendar = peaks["moment"].dt
    if months is not None:
        watched = months
        keys = [peaks["station"], calendar.year, calendar.month]
    else:
        spans = series.dropna()["moment"].dt.year.groupby(series["station"]).agg(["min", "max"])
        cells = [(s, y, 1) for s, first, last in spans.itertuples() for y in range(first, last + 1)]
        index = pd.MultiIndex.from_tuples(cells, names=["station", "year", "month"])
        watched = pd.Series(1.0, index)
        keys = [peaks["station"], calendar.year, pd.Series(1, peaks.index)]

    seen = peaks.groupby(keys).size().reindex(watched.index, fill_value=0)
    seasons = ["station", "month"]
    rates = seen.groupby(seasons).transform("sum") / watched.groupby(seasons).transform("sum")
    years = pd.DataFrame({"seen": seen, "expected": rates * watched}).groupby("year").sum()
    return years[years["expected"] > 0]


def trend_in_the_rate(years: pd.DataFrame) -> tuple[bool, float]:
    """Whether peaks grow more frequent, and the p-value of a score test of no trend.

    Wet years bring several peaks, at many stations, so the counts may scatter more than Poisson's.
    """
    if len(years) < _FEWEST_YEARS:
        return False, 1.0
    expected = years["expected"].to_numpy()
    seen = years["seen"].to_numpy()
    z = trend_score(years.index.to_numpy(), seen, expected)
    scatter = np.sum((seen - expected) ** 2 / expected) - z**2
    dispersion = max(scatter / (len(years) - 2), 1)
    return z > 0, float(2 * ndtr(-abs(z) / np.sqrt(dispersion)))
