"""What speaks against one yearly rate of peaks over a threshold, as notes of the reader."""

import calendar
from collections.abc import Iterator

import pandas as pd

from pymc_frechet.data.series import months_observed, peaks_by_year, trend_in_the_rate
from pymc_frechet.errors import in_words

_FALSE_ALARMS = 0.01
_SURELY_MISSED = 12
"""So many expected peaks are hardly ever all absent, though dry years come in runs."""
_SHORTEST_MONTH = 28


def _on_seasons(series: pd.DataFrame, step: float) -> Iterator[str]:
    years = months_observed(series, step).groupby(["station", "month"]).sum()
    by_station = years.unstack().reindex(columns=range(1, 13))
    if unseen := [calendar.month_name[m] for m in by_station if by_station[m].isna().any()]:
        yield (
            f"A series has no values in {in_words(unseen)}. The levels take it that no peak comes "
            "then; if some do, they are too low."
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
    series: pd.DataFrame, step: float | None, peaks: pd.DataFrame
) -> Iterator[str]:
    """On months with no values, on a gap in a list of peaks, and on a trend."""
    years = peaks_by_year(series, step, peaks)
    if not step:
        yield from _on_gaps(years)
    elif step < _SHORTEST_MONTH:
        yield from _on_seasons(series, step)

    rises, p_value = trend_in_the_rate(years)
    if p_value < _FALSE_ALARMS:
        yield (
            f"Peaks come {'more' if rises else 'less'} often over the years (p = "
            f"{max(p_value, 1e-99):.1g} for a trend). The levels rest on one rate for the whole "
            f"record, which no formula changes, so today's are {'higher' if rises else 'lower'}. "
            "For those, take yearly maxima, with the year in the formula."
        )
