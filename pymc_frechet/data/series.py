"""From a dated series: means over some days, and the independent peaks over a threshold.

Each function takes a frame with the columns "station", "moment" and "value", and all but
the first take its `even_step`.
"""

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError

_DAY = pd.Timedelta(days=1)
_DAYS_OF_A_YEAR = 365.25


def are_years(numbers: pd.Index) -> bool:
    """Whether some labels, with no name to go by, look like years of the calendar."""
    is_whole = numbers.dtype.kind in "iuf" and len(numbers) and not (numbers.to_numpy() % 1).any()
    return bool(is_whole and numbers.min() > 1700 and numbers.max() < 2200)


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


def peaks_over(
    series: pd.DataFrame, step: float | None, threshold: float, apart: float
) -> np.ndarray:
    """The rows of each event's highest value. A new one begins after `apart` days not over."""
    over = series[series["value"] > threshold].sort_values(["station", "moment"])
    under = over.groupby("station")["moment"].diff() / _DAY - (step or 1.0)
    if not step:  # Two listed peaks of one day have no days between them, and not fewer.
        under = under.clip(lower=0)
    is_new = ~(under < apart - 1e-9)
    return np.sort(over.groupby(is_new.cumsum())["value"].idxmax().to_numpy())


def years_of_record(series: pd.DataFrame, step: float | None) -> pd.Series:
    """For each station, the time that has values; for a list of peaks, the years that it spans."""
    moments = series.dropna().groupby("station")["moment"]
    if step:
        days = moments.agg(lambda own: own.dt.normalize().nunique())
        return days * max(step, 1) / _DAYS_OF_A_YEAR
    return np.floor((moments.max() - moments.min()) / _DAY / _DAYS_OF_A_YEAR) + 1
