"""Notes on a dated series: gaps that move its extremes, and a changing rate of peaks."""

import calendar
from collections.abc import Iterator

import pandas as pd

from pymc_frechet.data.series import months_observed, peaks_by_year, trend_in_the_rate
from pymc_frechet.errors import in_words

_FALSE_ALARMS = 0.01
_SURELY_MISSED = 12
"""So many expected peaks are hardly ever all absent, though dry years come in runs."""
_SHORTEST_MONTH = 28
_MANY_DAYS = 0.1
_MANY_YEARS = 0.05


def _on_seasons(months: pd.Series, step: float) -> Iterator[str]:
    if step >= _SHORTEST_MONTH:
        return
    years = months.groupby(["station", "month"]).sum()
    by_station = years.unstack().reindex(columns=range(1, 13))
    if (by_station.notna().sum() == 1).all():  # These records are the seasons of one.
        return
    if unseen := [calendar.month_name[m] for m in by_station if by_station[m].isna().any()]:
        yield (
            f"A series has no values in {in_words(unseen)}. The levels take it that no extreme "
            "comes then; if some do, the true ones are worse."
        )


def _on_scattered_days(months: pd.Series, step: float) -> Iterator[str]:
    missing = 1 - months.clip(upper=1).mean()
    if step <= 1 and missing > _MANY_DAYS:
        yield (
            f"Within the months that have values, {missing:.0%} of the days have none. They count "
            "as not observed, which shortens the record. If they hid no peak, as dry days do not, "
            "the levels are too high: give every day, or only the peaks."
        )


def _on_zeros(series: pd.DataFrame) -> Iterator[str]:
    """Whole years of zeros, where the other years hardly have one."""
    seen = series.dropna()
    by_year = (seen["value"] == 0).groupby([seen["station"], seen["moment"].dt.year.rename("year")])
    shares = by_year.mean()
    others = shares.where(shares < 1).groupby("station").transform("median")
    if years := sorted({year for _, year in shares.index[(shares == 1) & (others == 0)]}):
        yield (
            f"Every value is 0 in {in_words(years)}, which count as years with no peak. If the "
            "gauge was out then, the levels are too low: give missing=0 (--missing 0)."
        )


def _on_gaps(years: pd.DataFrame) -> Iterator[str]:
    is_empty = years["seen"] == 0
    for _, run in years[is_empty].groupby((~is_empty).cumsum()):
        if run["expected"].sum() > _SURELY_MISSED:
            yield (
                f"No peak is listed from {run.index[0]} to {run.index[-1]}, where the record's "
                f"rate gives {run['expected'].sum():.0f}. Those years count as observed; if they "
                "were not, the levels are too low."
            )


def notes_on_the_rate(
    series: pd.DataFrame, step: float | None, months: pd.Series | None, peaks: pd.DataFrame
) -> Iterator[str]:
    """On days and months with no values, on a gap in a list of peaks, and on a trend."""
    years = peaks_by_year(series, months, peaks)
    if not step or months is None:
        yield from _on_gaps(years)
    else:
        yield from _on_seasons(months, step)
        yield from _on_scattered_days(months, step)
        yield from _on_zeros(series)

    rises, p_value = trend_in_the_rate(years)
    if p_value < _FALSE_ALARMS:
        yield (
            f"Peaks come {'more' if rises else 'less'} often over the years (p = "
            f"{max(p_value, 1e-99):.1g} for a trend). The levels rest on one rate for the whole "
            f"record, which no formula changes, so today's are {'higher' if rises else 'lower'}. "
            "For those, take yearly maxima, with the year in the formula."
        )


def notes_on_yearly_extremes(
    series: pd.DataFrame, step: float, extremes: pd.DataFrame
) -> Iterator[str]:
    """On gaps in the season of the extremes. `series` has only the years that are kept."""
    months = months_observed(series, step)
    yield from _on_seasons(months, step)

    # Of the years that saw a month, the share whose extreme came then.
    saw = (months > 0.5).groupby(["station", "month"]).sum()
    came = extremes.groupby([extremes["station"], extremes["moment"].dt.month.rename("month")])
    chance = came.size().reindex(saw.index, fill_value=0) / saw.clip(lower=1)
    years_without = saw.rsub(extremes.groupby("station").size(), level="station").clip(lower=0)
    missed = (chance * years_without).sum()
    if step < _SHORTEST_MONTH and missed > max(_MANY_YEARS * len(extremes), 1):
        yield (
            f"About {missed:.0f} of the {len(extremes)} years lack the month of their extreme, so "
            "the true levels are worse. Leave out the years with gaps in that season."
        )
