"""Records of maxima and minima, as agencies keep them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pymc_frechet as pf
from pymc_frechet.answers.facts import any_of
from pymc_frechet.data.low_floods import low_outliers, p_values
from pymc_frechet.model.formula.design import Design
from tests.support import FIXTURES

CASES = FIXTURES / "cases"
# Orestimba Creek near Newman, 1932 to 2013: England and others, Bulletin 17C, example 2
ORESTIMBA = """4260 345 516 1320 1200 2180 3230 115 3440 3070 1880 6450 1290 5970 782 0 0 335 175
2920 3660 147 0 16 5620 1440 10200 5380 448 0 1740 8300 156 560 128 4200 0 5080 1010 584 0 1510 922
1010 0 0 4360 1270 5210 1130 5550 6360 991 50 6990 112 0 0 4 1260 888 4190 12 12000 3130 3320 9470
833 2550 958 425 2790 2990 1820 1630 0 2110 310 4400 4440 0 6250"""


@pytest.fixture(scope="module")
def daily():
    return pd.read_csv(CASES / "daily_flows.csv", parse_dates=["date"])


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%d.%m.%Y"])
def test_dates_are_no_numbers_and_flows_read_as_lives_are_noted(style):
    days = pd.date_range("1975-10-01", periods=40).strftime(style)
    data = pf.read_lifetimes(pd.DataFrame({"Datum": days, "Flow": np.arange(1.5, 41)}))
    assert data.time[0] == 1.5 and "--maxima" in data.notes[0]


def test_the_low_outliers_of_bulletin_17c():
    flows = np.array(ORESTIMBA.split(), float)
    assert low_outliers(flows) == 30
    data = pf.fit(pd.DataFrame({"flow": flows}), "gev").data
    assert (~data.exact).sum() == 30 and set(data.upper[~data.exact]) == {782}


def test_the_tests_p_values_are_uniform_on_normal_samples():
    samples = np.sort(np.random.default_rng(0).standard_normal((400, 40)), axis=1)
    chances = np.array([p_values(sample) for sample in samples])
    assert min(stats.kstest(chances[:, rank], "uniform").pvalue for rank in (0, 5, 19)) > 0.01


def test_a_positive_family_by_itself_gets_the_whole_record_but_its_zeros():
    flows = np.array(ORESTIMBA.split(), float)
    data = pf.read_lifetimes(pd.DataFrame({"flow": flows}), maxima=True)
    assert (~pf.fit(data, "lognormal").data.exact).sum() == 12


@pytest.mark.parametrize(("month", "year"), [(1, "YE-DEC"), (10, "YE-SEP")])
@pytest.mark.parametrize("kind", ["maxima", "minima"])
def test_a_series_gives_each_complete_years_extreme(daily, month, year, kind):
    years = daily.set_index("date")["flow"].resample(year).agg([kind[:3], "size"])
    data = pf.read_lifetimes(daily, year_starts=month, **{kind: True})
    np.testing.assert_array_equal(np.abs(data.time), years.query("size > 300")[kind[:3]])


def test_a_year_with_many_days_missing_is_left_out_and_named(daily):
    gappy = daily[~daily["date"].between("2011-03-01", "2011-08-01")]
    fit = pf.fit(pf.read_lifetimes(gappy, maxima=True, year_starts=1), "gumbel")
    assert fit.n == 19
    assert any(each.kind == "reading" and "2011" in each.text for each in fit.cautions())


def test_peaks_over_a_threshold_are_not_taken_as_years(daily):
    peaks = daily[daily["flow"] > daily["flow"].quantile(0.99)]
    with pytest.raises(pf.DataError, match="peaks over a threshold"):
        pf.read_lifetimes(peaks, maxima=True)


def test_a_gev_on_tied_values_is_not_converged_by_either_engine():
    values = pf.read_lifetimes(CASES / "dry_years.csv", maxima=True, below=0)
    assert pf.fit(values, "gev").status != "converged"
    assert pf.sample(values, "gev", draws=200, chains=2).status != "converged"


def test_minima_are_the_maxima_of_the_negated_values():
    flows = pd.read_csv(CASES / "low_flows.csv")["flow"]
    peer = stats.genextreme(*stats.genextreme.fit(-flows))
    fit = pf.fit(pf.read_lifetimes(CASES / "low_flows.csv", minima=True), "gev")
    assert fit.return_level(20)["estimate"].item() == pytest.approx(-peer.isf(1 / 20), rel=1e-3)
    assert fit.quantile(0.05)["estimate"].item() == pytest.approx(-peer.isf(1 / 20), rel=1e-3)
    assert fit.survival(3)["estimate"].item() == pytest.approx(peer.cdf(-3), rel=1e-3)


def test_an_index_multiplies_the_whole_law():
    region = pd.read_csv(CASES / "region.csv")
    fit = pf.fit(region, "gev", formula="index ~ station")
    factors = np.exp([0, *fit.coef.values()])[region["station"].str[1:].astype(int)]
    shape, loc, scale = (fit.params[name] for name in ("shape", "loc", "scale"))
    peer = stats.genextreme(-shape, loc * factors, scale * factors)
    seen = np.where(fit.data.exact, peer.logpdf(region["flow"]), peer.logcdf(fit.data.upper))
    assert fit.status == "converged" and fit.loglik == pytest.approx(seen.sum())


def peaks_by_parameter():
    years = np.arange(1990, 2002)
    stages = np.array([5.0, 7, 6, 9, 14, 8, 5.5, 6.5, 7.5, 10, 4, 8.5])
    rows = [("00060", 100 * stage**2, year) for stage, year in zip(stages, years, strict=True)]
    rows += [("00065", stage, year) for stage, year in zip(stages, years, strict=True)]
    frame = pd.DataFrame(rows, columns=["parameter_code", "value", "water_year"])
    return frame.assign(time=frame["water_year"].astype(str) + "-04-02")


@pytest.mark.parametrize("has_a_row", [False, True])
def test_a_flood_known_only_by_its_stage_is_noted_in_a_table_by_parameter(has_a_row):
    frame = peaks_by_parameter()
    frame = (
        frame.assign(value=frame["value"].mask(frame.index == 4)) if has_a_row else frame.drop(4)
    )
    data = pf.read_lifetimes(frame)
    (note,) = data.notes
    assert data.n == 11 and "1 year with" in data.describe()
    assert "1994-04-02 is known only by its stage, 14, the highest" in note and ">10000" in note


def test_qualifiers_that_are_lists_are_read_as_their_text():
    frame = peaks_by_parameter()
    frame["qualifier"] = [["HISTORIC", "ESTIMATED"], np.array(["GREATERTHAN"]), [], *[None] * 21]
    data = pf.read_lifetimes(frame)
    assert data.failures == 11 and "1 of the 12 peaks are marked as historic" in data.notes[0]


def daily_flows(years=4):
    days = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    return pd.DataFrame({"date": days, "flow": 5 + np.random.default_rng(0).gamma(2, 3, len(days))})


@pytest.mark.parametrize("qualifier", ["ZEROFLOW", ["ESTIMATED", "DRY"], "['DRY']"])
def test_a_day_with_no_value_that_is_qualified_as_dry_is_no_gap(qualifier):
    frame = daily_flows().set_axis(["time", "value"], axis=1).assign(parameter_code="00060")
    is_dry = (frame["time"].dt.year == 2002) & frame["time"].dt.month.isin([7, 8, 9])
    frame["value"] = frame["value"].mask(is_dry | (frame.index == 10))
    frame["qualifier"] = [qualifier if dry else "ICE" for dry in is_dry]
    data = pf.read_lifetimes(frame, minima=True)
    assert data.n == 4 and (data.time == 0).tolist() == [False, True, False, False]


def test_means_over_many_days_need_no_more_than_a_whole_year():
    frame = daily_flows()
    by_year = frame.groupby(frame["date"].dt.year)["flow"]
    expected = by_year.apply(lambda own: np.convolve(own, np.ones(120) / 120, "valid").min())
    lows = pf.read_lifetimes(frame, minima=True, days=120)
    assert np.abs(lows.time) == pytest.approx(expected.values)
    with pytest.raises(ValueError, match="at most 365"):
        pf.read_lifetimes(frame, minima=True, days=400)
    with pytest.raises(pf.DataError, match="200 days in a row"):
        pf.read_lifetimes(frame[frame["date"].dt.month != 7], minima=True, days=200)


def test_a_station_with_no_peak_over_the_threshold_is_named():
    frame = pd.concat([daily_flows().assign(site="big"), daily_flows().assign(site="brook")])
    frame.loc[frame["site"] == "brook", "flow"] /= 10
    data = pf.read_lifetimes(frame.reset_index(drop=True), over=25, covariates=["site"])
    assert any("site brook has no value over 25 in 4 years" in note for note in data.notes)


def test_listed_peaks_of_one_day_are_merged_only_if_asked():
    days = ["2001-03-04 02:00", "2001-03-04 19:00", "2002-07-01 08:00", "2002-09-09 10:00"]
    frame = pd.DataFrame({"date": [*days, "2004-01-30 12:00"], "flow": [31.0, 45, 52, 38, 60]})
    assert pf.read_lifetimes(frame, over=30).n == 5
    assert pf.read_lifetimes(frame, over=30, apart=1).n == 4


def listed_peaks(years, rng):
    days = pd.to_timedelta(rng.integers(365, size=len(years)), "D")
    dates = pd.to_datetime([f"{year}-01-01" for year in years]) + days
    return pd.DataFrame({"date": dates, "flow": 100 + rng.exponential(30, len(years))})


def test_the_years_of_peaks_need_no_centring():
    rng = np.random.default_rng(1)
    years = np.arange(1980, 2020).repeat(3)
    peaks = listed_peaks(years, rng)
    excess = (peaks["flow"] - 100) * np.exp(0.04 * (years - 2000))
    fit = pf.fit(
        pf.read_lifetimes(peaks.assign(flow=100 + excess), over=100), "gpd", formula="year"
    )

    def minus_loglik(point):
        shape, level, slope = point
        return -stats.genpareto.logpdf(
            excess, shape, 0, np.exp(level + slope * (years - 2000))
        ).sum()

    best = optimize.minimize(minus_loglik, [0.1, 3, 0], method="Nelder-Mead")
    assert fit.status == "converged" and fit.loglik == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize("options", [{"maxima": True}, {"minima": True, "days": 7}])
def test_stations_may_have_series_of_unequal_periods(options):
    frame = pd.concat([daily_flows(6).assign(site="old"), daily_flows(4).assign(site="young")])
    data = pf.read_lifetimes(frame.astype({"site": "category"}).reset_index(drop=True), **options)
    assert data.covariates["site"].value_counts().to_dict() == {"old": 6, "young": 4}


@pytest.mark.parametrize("heading", ["Water Year", "year", "season"])
@pytest.mark.parametrize("spelling", ["{}/{short}", "{}-{short}", "{}-{long}"])
def test_water_years_that_name_two_years_are_tested_for_a_trend(heading, spelling):
    years = np.arange(1970, 2010)
    labels = [spelling.format(year, short=str(year + 1)[2:], long=year + 1) for year in years]
    flows = np.random.default_rng(1).gumbel(100 + 3 * (years - 1970), 15)
    data = pf.read_lifetimes(pd.DataFrame({heading: labels, "flow": flows}), maxima=True)
    assert data.covariates.select_dtypes("number").iloc[:, 0].tolist() == list(years + 1)
    assert "trend" in [found.topic for found in pf.fit(data, "gumbel").facts]


def winter_floods(seed, rise=0.0):
    rng = np.random.default_rng(seed)
    days = pd.date_range("1990-01-01", "2019-12-31")
    level = np.where(days.month.isin([11, 12, 1, 2]), 70, 0) + rise * (days.year - 2005)
    return pd.DataFrame({"date": days, "flow": 30 + level + rng.gumbel(0, 5, len(days))})


def test_gaps_outside_the_season_of_floods_change_no_rate():
    whole = winter_floods(1)
    dates = whole["date"].dt
    is_winter = dates.month.isin([11, 12, 1, 2])
    for is_kept, notes in ((is_winter, 1), (is_winter | (dates.year > 2010), 0)):
        data = pf.read_lifetimes(whole[is_kept], over=120)
        assert data.years == pytest.approx(30) and len(data.notes) == notes
    some_winters = pf.read_lifetimes(whole[~is_winter | (dates.year >= 2000)], over=120)
    assert some_winters.years == pytest.approx(20)


def test_a_trend_in_the_rate_of_peaks_is_noted_and_a_steady_rate_is_not():
    def is_noted(seed, rise):
        notes = pf.read_lifetimes(winter_floods(seed, rise), over=120).notes
        return any("more often" in note or "less often" in note for note in notes)

    assert all(is_noted(seed, 0.4) for seed in range(3))
    assert sum(is_noted(seed, 0) for seed in range(20)) <= 1


def test_years_that_a_list_of_peaks_skips_are_noted():
    years = np.r_[1980:1995, 2005:2020].repeat(3)
    notes = pf.read_lifetimes(listed_peaks(years, np.random.default_rng(1)), over=100).notes
    assert any("from 1995 to 2004" in note for note in notes)


def test_dry_years_change_no_count_in_a_caution_of_misfit():
    flows = np.r_[np.linspace(2, 3, 30), np.linspace(7, 7.5, 30)]

    def misfit(values):
        fit = pf.fit(pf.read_lifetimes(pd.DataFrame({"flow": values}), minima=True), "weibull")
        (figures,) = (found.figures for found in fit.facts if found.topic == "curve_misses")
        return figures["failed"], figures["expected"]

    assert misfit(np.r_[np.zeros(15), flows]) == pytest.approx(misfit(flows), rel=1e-3)


def test_a_file_of_the_days_over_the_threshold_spans_its_years():
    whole = winter_floods(1)
    assert pf.read_lifetimes(whole[whole["flow"] > 100], over=100).years == pytest.approx(30)
    (note,) = pf.read_lifetimes(whole[whole["flow"] > 29], over=120).notes
    assert "of the days have none" in note


@pytest.mark.parametrize(
    ("months", "until", "words"),
    [([1, 2], 2020, "no values in January"), ([1, 2], 2005, "lack the month"), ([6, 7], 2005, "")],
)
def test_gaps_in_the_season_of_the_maxima_are_noted(months, until, words):
    whole = winter_floods(1)
    is_missing = whole["date"].dt.month.isin(months) & (whole["date"].dt.year < until)
    notes = pf.read_lifetimes(whole[~is_missing], maxima=True).notes
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.mark.parametrize(
    ("heading", "order", "years"),
    [("station", "date", 20), ("where", "where", 10), ("cause", "date", 10)],
)
def test_listed_peaks_of_stations_that_share_no_date_have_a_rate_each(heading, order, years):
    dates = pd.date_range("1990-01-05", "1999-12-20", freq="D")
    rng = np.random.default_rng(0)
    peaks = {"date": rng.choice(dates, 80, replace=False), "flow": 100 + rng.exponential(30, 80)}
    frame = pd.DataFrame(peaks | {heading: np.tile(["a", "b"], 40)}).sort_values([order, "date"])
    data = pf.read_lifetimes(frame, over=100)
    assert f"of {years} years" in data.describe()
    assert any("listed by" in note for note in data.notes) == (order == "where")
    if heading == "cause":  # A formula that takes the labels as groups leaves them one rate.
        cautions = pf.sample(data, "gpd", f"(1 | {heading})", draws=100).cautions()
        assert any("how often" in each.text for each in cautions)


@pytest.mark.parametrize(
    ("spelling", "is_yearly"),
    [("{0}/{2}", True), ("{0}-{1}", True), ("WY{0}", True), ("{0}-10-01", True), ("A{0}", False)],
)
def test_a_grouping_is_by_year_however_the_years_are_spelt(spelling, is_yearly):
    labels = [spelling.format(y, y + 1, str(y + 1)[2:]) for y in range(1990, 2005)] * 2
    data = pf.Lifetimes(np.arange(1.0, 31), covariates={"spell": labels}, maxima=True)
    assert Design(data, "(1 | spell)").yearly == ["spell"] * is_yearly


def test_a_station_with_many_censored_years_does_not_pass_for_unlike():
    flows = np.random.default_rng(0).gumbel(100, 30, (3, 60))
    lower, upper = flows.copy(), flows.copy()
    level = np.quantile(flows[0], 0.7)
    lower[0, flows[0] < level], upper[0, flows[0] < level] = np.nan, level
    stations = {"station": np.repeat([*"abc"], 60)}
    data = pf.Lifetimes.from_intervals(
        lower.ravel(), upper.ravel(), covariates=stations, maxima=True
    )
    assert not any_of(pf.fit(data, "gumbel", formula="index ~ station").facts, "unlike_station")


def test_seasons_as_records_are_not_said_to_lack_every_month():
    dates = pd.date_range("1990", "1999-12-31")
    flows = np.random.default_rng(0).exponential(10, len(dates))
    season = np.where(dates.month < 4, "winter", "other")
    frame = pd.DataFrame({"date": dates, "flow": flows, "season": season})
    notes = pf.read_lifetimes(frame, over=45, covariates=["season"]).notes
    assert not any("has no values in" in note for note in notes)


def gauge_with_limits(least, most):
    """Twelve years of daily flows, and the same as a gauge with two limits would write them."""
    days = pd.date_range("2001-01-01", "2012-12-31")
    rng = np.random.default_rng(5)
    level = rng.lognormal(0, 0.5, 12)[days.year - 2001]
    seasons = np.exp(np.cos(2 * np.pi * (days.day_of_year - 60) / 365))
    flows = pd.Series(level * seasons * rng.lognormal(0, 0.05, len(days)), days).round(2)
    cells = flows.astype(str).mask(flows < least, f"<{least}").mask(flows > most, f">{most}")
    return flows, pd.DataFrame({"date": days, "flow": cells.to_numpy()})


@pytest.mark.parametrize("days", [None, 7])
@pytest.mark.parametrize("extreme", ["min", "max"])
def test_censored_days_leave_a_years_extreme_in_an_interval(extreme, days):
    flows, frame = gauge_with_limits(0.3, 3.5)
    assert (flows == 0.3).any()  # A day at the limit must not hide those beyond it.
    data = pf.read_lifetimes(frame, days=days, **{f"{extreme}ima": True}).as_recorded()

    def yearly(values):
        windows = (
            np.lib.stride_tricks.sliding_window_view(own.to_numpy(), days or 1)
            for _, own in values.groupby(values.index.year)
        )
        return np.array([getattr(np, extreme)(each.mean(axis=1)) for each in windows])

    lower = yearly(flows.mask(flows < 0.3, 0.0).clip(upper=3.5))
    upper = yearly(flows.mask(flows > 3.5, np.inf).clip(lower=0.3))
    assert 0 < np.sum(lower < upper) < 12
    np.testing.assert_allclose(np.maximum(data.lower, 0), lower, atol=1e-9)
    np.testing.assert_allclose(data.upper, upper)


def test_a_censored_day_stops_peaks_only_if_it_may_be_one():
    flows, frame = gauge_with_limits(0.3, 100)
    plain = pf.read_lifetimes(flows.rename("flow"), over=2.5)
    np.testing.assert_array_equal(pf.read_lifetimes(frame, over=2.5).time, plain.time)
    frame.loc[flows.argmax() + 1, "flow"] = ">3"
    with pytest.raises(pf.DataError, match="censored, and may be a peak"):
        pf.read_lifetimes(frame, over=2.5)


@pytest.mark.parametrize("days", [None, 7])
def test_a_series_may_have_its_censoring_in_a_column(days):
    flows, frame = gauge_with_limits(0.3, 100)
    marked = pf.read_lifetimes(frame, minima=True, days=days)
    apart = frame.assign(flow=flows.clip(lower=0.3).values, censored=1 * (flows.values < 0.3))
    found = pf.read_lifetimes(apart, minima=True, days=days, censored="left")
    np.testing.assert_allclose([found.lower, found.upper], [marked.lower, marked.upper])


@pytest.mark.parametrize(
    ("first", "last"), [(1955, 2023), (1921, 1990), (1938, 1962), (1999, 2020)]
)
@pytest.mark.parametrize("style", ["%d-%b-%y", "%m/%d/%y", "%d.%m.%y", "%b %d, %y"])
def test_years_of_two_digits_keep_their_order(style, first, last):
    years = np.arange(first, last + 1)
    days = pd.to_datetime([f"{year}-07-{13 + year % 9}" for year in years])
    frame = pd.DataFrame({"Date": days.strftime(style), "Flow": np.sqrt(years)})
    assert list(pf.read_lifetimes(frame, maxima=True).covariates["year"]) == list(years)


def test_a_column_of_two_digit_years_is_not_cut_at_the_century():
    years = np.arange(1971, 2011)
    frame = pd.DataFrame({"Year": years % 100, "Flow": np.sqrt(years)})
    assert list(pf.read_lifetimes(frame, maxima=True).covariates["Year"]) == list(years)
    numbered = frame.assign(Year=years - 1970)
    assert list(pf.read_lifetimes(numbered, maxima=True).covariates["Year"]) == list(years - 1970)


@pytest.mark.parametrize("style", ["%d-%b-%y", "%d/%m/%y"])
def test_ages_from_dates_with_two_digit_years(style):
    start = pd.to_datetime(["1958-03-20", "1964-10-17", "1966-01-30"])
    end = pd.to_datetime(["1967-05-21", "2020-10-26", "2022-12-19"])
    frame = pd.DataFrame({"In": start.strftime(style), "Out": end.strftime(style)})
    assert list(pf.read_lifetimes(frame, installed="In", removed="Out").time) == list(
        (end - start).days
    )


@pytest.mark.parametrize(
    ("datum", "families", "is_said"),
    [(400, "weibull,lognormal", True), (8, "weibull,lognormal", False), (400, "gev,gumbel", False)],
)
def test_lows_far_above_zero_are_sent_to_the_gev(datum, families, is_said):
    lows = datum - stats.gumbel_r(0, 1.2).ppf((np.random.default_rng(1).permutation(40) + 0.5) / 40)
    result = pf.compare(pf.Lifetimes(lows, minima=True), families, bayes=False)
    assert bool(any_of(result.facts, "far_from_zero")) == is_said


@pytest.mark.parametrize(("year_starts", "shuffled"), [(None, 0), (10, 0), (4, 0), (10, 1)])
def test_water_years_beside_months_and_days(year_starts, shuffled):
    flows, _ = gauge_with_limits(0, 100)
    days = flows.index
    parts = {"water year": days.year + (days.month >= 10), "month": days.month, "day": days.day}
    frame = pd.DataFrame(parts | {"flow": flows.to_numpy()})
    frame = frame.sample(frac=1, random_state=0) if shuffled else frame
    found = pf.read_lifetimes(frame, maxima=True, year_starts=year_starts)
    right = pf.read_lifetimes(flows.rename("flow"), maxima=True, year_starts=year_starts or 10)
    np.testing.assert_array_equal(found.time, right.time)


def test_monthly_maxima_over_a_threshold_are_merged_only_with_a_word():
    flows, _ = gauge_with_limits(0, 100)
    monthly = flows.resample("MS").max().rename("flow")
    assert any("apart=0" in note for note in pf.read_lifetimes(monthly, over=2).notes)
    assert pf.read_lifetimes(monthly, over=2, apart=0).n == (monthly > 2).sum()


@pytest.mark.parametrize(
    ("other", "extreme", "side"),
    [
        ("Mean flow", "Annual maximum", "maxima"),
        ("Stage (m)", "Qmax", "maxima"),
        ("Flow", "Min", "minima"),
    ],
)
def test_a_column_that_is_named_as_the_extreme_is_not_passed_over(other, extreme, side):
    values = np.random.default_rng(0).gumbel(100, 20, 20)
    frame = pd.DataFrame({"Year": range(1990, 2010), other: values / 3, extreme: values})
    with pytest.raises(pf.DataError, match=f'time="{extreme}"'):
        pf.read_lifetimes(frame, **{side: True})


def test_years_of_zeros_in_a_river_that_never_dries_are_noted():
    flows = gauge_with_limits(0, 100)[0].rename("flow")
    is_out = flows.index.year.isin([2004, 2005])
    filled = flows.mask(is_out, 0.0)
    assert any("0 in 2004 and 2005" in note for note in pf.read_lifetimes(filled, over=2).notes)
    told = pf.read_lifetimes(filled, over=2, missing=0)
    np.testing.assert_allclose(told.years, pf.read_lifetimes(flows[~is_out], over=2).years)
    dries = filled.mask(flows.index.month == 9, 0.0)
    assert not any("Every value" in note for note in pf.read_lifetimes(dries, over=2).notes)
