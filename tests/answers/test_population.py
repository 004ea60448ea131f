"""Standardised answers and differences, against NumPy and SciPy on the draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gamma, gammainc

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.predictive.standardised import mixture

FEW = {"draws": 150, "chains": 2}
TIMES = np.array([30.0, 90.0])
COATED, PLAIN = {"coated": 1}, {"coated": 0}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    lot = rng.integers(6, size=90)
    frame = pd.DataFrame({"load": rng.normal(size=90), "coated": rng.integers(2, size=90)})
    frame = frame.assign(lot=np.array(list("abcdef"))[lot], grade=lot // 2)
    life = 100 * rng.weibull(2, 90) * np.exp(0.5 * frame.coated - 0.6 * frame.load + 0.1 * lot)
    return pf.Lifetimes(life.clip(upper=200), life < 200, rng.integers(1, 4, 90), covariates=frame)


@pytest.fixture(scope="module")
def posterior(data):
    return pf.sample(data, "weibull", "load + coated", **FEW)


@pytest.fixture(scope="module")
def grouped(data):
    return pf.sample(data, "weibull", "load + grade + (1 | lot)", **FEW)


def parameters(posterior, units):
    """The power, [draw, 1], and the scale, [draw, unit]."""
    drawn = {name: v.values.reshape(-1, 1) for name, v in posterior.idata.posterior.items()}
    shift = sum(drawn[name] * np.asarray(units[name]) for name in ("load", "coated"))
    return drawn["power"], drawn["scale"] * np.exp(shift)


def mean_survival(posterior, units, counts, t):
    power, scale = parameters(posterior, units)
    return np.average(stats.weibull_min.sf(t, power, scale=scale), axis=-1, weights=counts)


def drawn(question, *arguments, **options):
    return question(*arguments, summary=False, **options).values


@pytest.mark.parametrize("at", [{}, COATED])
@pytest.mark.parametrize("at_once", [3000, 10**6])
def test_a_standardised_curve_is_the_mean_of_the_units(posterior, data, at, at_once, monkeypatch):
    monkeypatch.setattr(mixture, "_VALUES_AT_ONCE", at_once)
    units, population = data.covariates.assign(**at), posterior.population()
    expected = mean_survival(posterior, units, data.count, TIMES[:, None, None]).T
    np.testing.assert_allclose(drawn(population.survival, TIMES, at), expected, rtol=1e-9)
    predicted = population.survival(TIMES, at, predictive=True)
    np.testing.assert_allclose(predicted["estimate"], expected.mean(axis=0), rtol=1e-9)
    assert predicted.attrs["averaged_over"] == [c for c in ("load", "coated") if c not in at]

    life = drawn(population.quantile, 0.1, at)
    np.testing.assert_allclose(mean_survival(posterior, units, data.count, life), 0.9, rtol=1e-8)


def test_other_units_count_by_their_number(posterior):
    units = pd.DataFrame({"load": [-1.0, 2.0, 0.0], "count": [3, 1, 0], "serial": list("xyz")})
    found = drawn(posterior.population(units).survival, TIMES, {"coated": [0, 1]})
    for coated in (0, 1):
        own = units.assign(coated=coated)
        expected = mean_survival(posterior, own, units["count"], TIMES[:, None, None]).T
        np.testing.assert_allclose(found[:, coated], expected, rtol=1e-9)
    with pytest.raises(pf.DataError, match="coated is missing"):
        posterior.population(units).survival(TIMES)


def test_a_whole_case_is_answered_as_without_a_population(posterior):
    at = {"load": 1.0, "coated": 0}
    pd.testing.assert_frame_equal(posterior.population().hazard(50, at), posterior.hazard(50, at))


def test_differences_come_from_the_joint_draws(posterior, data):
    def restricted_mean(units):
        power, scale = parameters(posterior, units)
        means = scale * gamma(1 + 1 / power) * gammainc(1 / power, (150 / scale) ** power)
        return np.average(means, axis=1, weights=data.count)

    coated, plain = data.covariates.assign(**COATED), data.covariates.assign(**PLAIN)
    population = posterior.population()
    found = drawn(population.mean_life, COATED, 150, versus=PLAIN).ravel()
    np.testing.assert_allclose(found, restricted_mean(coated) - restricted_mean(plain), rtol=1e-5)

    gain = mean_survival(posterior, coated, data.count, 90)
    gain -= mean_survival(posterior, plain, data.count, 90)
    expected = np.quantile(gain, [0.5, 0.025, 0.975], method="inverted_cdf")
    np.testing.assert_allclose(population.survival(90, COATED, versus=PLAIN).iloc[0], expected)

    as_they_are = mean_survival(posterior, data.covariates, data.count, 90)
    gain = mean_survival(posterior, coated, data.count, 90) - as_they_are
    np.testing.assert_allclose(drawn(population.survival, 90, versus=COATED).ravel(), -gain)


def test_a_fits_standardised_difference_has_the_delta_methods_limits(data):
    fit = pf.fit(data, "weibull", formula="load + coated")

    def gain(power, scale, load, coated):
        scales = scale * np.exp(load * data.covariates["load"].to_numpy() + [[coated], [0]])
        return np.average(np.exp(-((90 / scales) ** power)), axis=1, weights=data.count) @ [1, -1]

    point = pd.Series(fit.params | fit.coef)[fit.cov.index]
    steps = [1e-6 * (point.index == name) for name in point.index]
    slopes = np.array([gain(**point + step) - gain(**point - step) for step in steps]) / 2e-6
    error = np.sqrt(slopes @ fit.cov.to_numpy() @ slopes)
    found = fit.population().survival(90, COATED, method="wald", versus=PLAIN)
    expected = gain(**point) + stats.norm.ppf([0.5, 0.025, 0.975]) * error
    np.testing.assert_allclose(found.iloc[0], expected, rtol=1e-4)
    profile = fit.population().survival(90, COATED, method="profile", versus=PLAIN)
    np.testing.assert_allclose(profile, found, atol=0.005)


def test_groups_are_all_averaged_over_unless_the_units_name_their_own(grouped, data):
    units = data.covariates.iloc[:5]
    each = drawn(grouped.population().survival, 90, units.drop(columns="lot"))
    found = drawn(grouped.population(units.drop(columns="lot")).survival, 90)
    np.testing.assert_allclose(found, each.mean(axis=1), rtol=1e-4)
    found = drawn(grouped.population(units).survival, 90)
    np.testing.assert_allclose(found, drawn(grouped.survival, 90, units).mean(axis=1))


def test_a_named_group_keeps_the_covariates_that_belong_to_it(grouped, data):
    each = drawn(grouped.survival, 90, data.covariates.assign(lot="e", grade=2))
    found = drawn(grouped.population().survival, 90, {"lot": "e"})
    np.testing.assert_allclose(found, np.average(each, axis=1, weights=data.count))


def test_a_draw_drifts_in_one_way_for_all_the_units(data, monkeypatch):
    monkeypatch.setattr(mixture, "_VALUES_AT_ONCE", 10_000)
    result = pf.compare(data, ["weibull", "loglogistic"], "load + coated", bayes=False)
    result.drift, units = True, data.covariates.iloc[:12]
    found = drawn(result.population(units).survival, 900)
    np.testing.assert_allclose(found, drawn(result.survival, 900, units).mean(axis=1))


def test_a_kind_with_no_failure_stops_an_average_and_a_difference():
    maker = {"maker": list("aaaabbbbcc")}
    data = pf.Lifetimes([3, 5, 6, 9, 4, 7, 8, 12, 9, 9], [1] * 8 + [0] * 2, covariates=maker)
    fit = pf.fit(data, "weibull", formula="maker")
    with pytest.raises(ValueError, match="no average"):
        fit.population().survival(5)
    with pytest.raises(ValueError, match="no difference"):
        fit.survival(5, {"maker": "a"}, versus={"maker": "c"})


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ({"load": []}, "empty"),
        ({"load": [1, None]}, "'load' is missing at row 2"),
        ({"load": [1, 2], "count": [1, -1]}, "'count' must be.*row 2"),
        ({"colour": [1]}, "none of the model's columns"),
        ({"load": [1], "Lot": ["a"]}, "lot"),
    ],
)
def test_bad_units_are_refused(grouped, units, words):
    with pytest.raises(pf.DataError, match=words):
        grouped.population(units)


def test_a_saved_population_keeps_its_units(grouped, data, tmp_path):
    units = pd.DataFrame({"load": [0.5, 2], "grade": 1, "lot": ["a", None], "count": [3, 1]})
    fit = pf.fit(data, "weibull", formula="load")
    for number, population in enumerate([grouped.population(units), fit.population()]):
        population.save(tmp_path / str(number))
        loaded = pf.load(tmp_path / str(number))
        pd.testing.assert_frame_equal(loaded.survival(TIMES), population.survival(TIMES))


def test_a_populations_plot_draws_its_average(data):
    population = pf.fit(data, "weibull", formula="load").population()
    _, curve = pf.plots.survival(population).lines
    times, shown = (values[::50] for values in curve.get_data())
    np.testing.assert_allclose(shown, population.survival(times)["estimate"])


def test_a_population_without_a_mode_is_still_that_population(data):
    data = data.with_covariates(data.covariates.assign(cause=["seal", "wear"] * 45))
    result = pf.compare(data, "weibull", "load", bayes=False, mode="cause")
    units = {"load": [-1.0, 2.0]}
    each = drawn(result.without("seal").survival, 90, units)
    found = drawn(result.population(units).without("seal").survival, 90)
    np.testing.assert_allclose(found, each.mean(axis=1))


def test_a_new_groups_predictive_life_integrates_its_effect(grouped):
    case = {"load": 0.0, "grade": 1}
    cases = pd.DataFrame([case, case | {"lot": "a"}])
    new, known = grouped.quantile(1e-5, cases, predictive=True)["estimate"]

    posterior = grouped.idata.posterior
    power, scale, slope, sd = (
        posterior[name].values.reshape(-1, 1) for name in ("power", "scale", "grade", "1|lot_sigma")
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    failed = stats.weibull_min.cdf(new, power, scale=scale * np.exp(slope + sd * nodes))
    assert np.average(failed.mean(axis=0), weights=weights) == pytest.approx(1e-5, rel=0.01)
    assert drawn(grouped.survival, known, cases[1:]).mean() == pytest.approx(1 - 1e-5, abs=1e-10)


def test_versus_follows_each_case_in_what_it_leaves_out(posterior, grouped):
    for result, at, versus in [
        (posterior, {"coated": 1, "load": [-1.0, 1.0]}, PLAIN),
        (posterior.population(), {"coated": [0, 1], "load": 1.0}, {"load": 0.0}),
        (grouped, {"load": 1.0, "grade": 0, "lot": ["a", "b"]}, {"load": 0.0}),
    ]:
        expected = drawn(result.survival, TIMES, at) - drawn(result.survival, TIMES, at | versus)
        found = drawn(result.survival, TIMES, at, versus=versus)
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_units_are_counted_under_any_name_that_a_file_may_use(posterior, tmp_path):
    def survival(units):
        return posterior.population(units).survival(50, COATED)["estimate"].item()

    loads = {"load": [-1.0, 2.0]}
    expected = survival(loads | {"count": [9, 1]})
    assert expected > survival(loads) + 0.1
    for name in ("Count", "qty", "n"):
        assert survival(loads | {name: [9, 1]}) == expected
    for names in (["units"], ["count", "qty"]):
        with pytest.raises(pf.DataError, match="may count the units"):
            survival(loads | {name: [9, 1] for name in names})

    path = tmp_path / "units.csv"
    path.write_text("hours,load,Qty\n5,-1,9\n7,2,1\n")
    assert survival(path) == expected
    path.write_text("load,Qty\n-1,9\n2,1\n")
    with pytest.raises(pf.DataError, match="pass it as a frame"):
        survival(path)


def topics(result, **at):
    return {each.topic for each in headline(result, Asked(at or None), brief=True).facts}


def test_a_population_outside_the_data_is_an_extrapolation(posterior):
    within = posterior.population({"load": [0.0, 30.0], "count": [1, 0]})
    beyond = posterior.population({"load": [0.0, 30.0]})
    assert "outside_the_covariates" not in topics(within) | topics(beyond, load=0.0)
    assert "outside_the_covariates" in topics(beyond)
    with pytest.raises(ValueError, match="units in service"):
        within.expected_failures(10)


@pytest.mark.parametrize("limit", [{"entry": 0.1}, {"cutoff": 3.0}, {}])
def test_a_mix_that_truncation_has_selected_gets_a_caution(data, limit):
    limits = {name: factor * data.time for name, factor in limit.items()}
    fit = pf.fit(
        pf.Lifetimes(data.time, covariates=data.covariates, **limits), "weibull", formula="load"
    )
    assert ("selected_units" in topics(fit.population())) == bool(limit)
    assert "selected_units" not in topics(fit.population({"load": [0.0, 1.0]})) | topics(fit)


def test_a_population_of_seasons_says_that_it_is_not_of_whole_years():
    flows = stats.gumbel_r(100, 20).rvs(60, random_state=0)
    seasons = {"year": np.arange(1990, 2020).repeat(2), "season": ["spring", "autumn"] * 30}
    data = pf.read_lifetimes(pd.DataFrame(seasons | {"flow": flows}), maxima=True)
    everyone = pf.fit(data, "gumbel", formula="season").population()
    assert "one_record_at_random" in topics(everyone)
    named = headline(everyone, Asked({"season": "spring"}), brief=True)
    assert "one_record_at_random" not in [each.topic for each in named.facts]
