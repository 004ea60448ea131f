"""What `at=` sets in a model of one's own, against NumPy on the same draws."""

from itertools import permutations

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy.special import expit

import pymc_frechet as pf
from tests.own.models import assert_draws, columns_of, made_up, weibull_sf

RNG = np.random.default_rng(1)
LOAD = RNG.uniform(1, 3, 150)
COATED = 1.0 * (RNG.random(150) < expit(3 * (LOAD - 2)))
MAKER = RNG.choice(list("abc"), 150, p=[0.5, 0.3, 0.2])
FRAME = pd.DataFrame({"load": LOAD, "coated": COATED, "maker": MAKER, "bench": COATED + LOAD > 2.6})
LIFE = 50 * RNG.weibull(2, 150)


def result_of(matrix, frame=FRAME, labels=None, wrap=lambda matrix: matrix):
    width = matrix.shape[1]
    with pm.Model(coords={"term": labels or range(width)}) as model:
        scale = 50 * pt.exp(wrap(matrix) @ pm.Normal("b", dims="term"))
        pf.observe_lifetimes("t", pm.Weibull.dist(2, scale), pf.Lifetimes(LIFE, covariates=frame))
    result = pf.from_pymc(model, made_up(model, 20, b=np.linspace(0.4, -0.3, width)))
    return result, columns_of(result.idata)["b"]


def survival(b, matrix):
    return weibull_sf(30, 2, 50 * np.exp(b @ np.atleast_2d(matrix).T)).mean(axis=1)


@pytest.mark.parametrize("wrap", [np.asarray, lambda matrix: pm.Data("X", matrix)])
def test_a_matrixs_columns_are_found_by_their_values(wrap):
    result, b = result_of(np.c_[COATED, LOAD], wrap=wrap)
    assert_draws(result.life_ratio, 0.5, np.exp(b[:, 0]), {"coated": 1}, versus={"coated": 0})
    assert_draws(result.survival, 30, survival(b, [1, 5]), {"coated": 1, "load": 5})
    assert_draws(result.survival, 30, survival(b, np.c_[0 * COATED, LOAD]), {"coated": 0})
    assert result.survival(30, {"coated": 0}).attrs["averaged_over"] == ["load"]
    units = pd.DataFrame({"coated": [0, 1], "load": [1.5, 4]})
    assert_draws(result.population(units).survival, 30, survival(b, units.to_numpy()))
    counted = result.population(units.assign(count=[1, 3]))
    assert_draws(counted.survival, 30, survival(b, units.to_numpy()[[0, 1, 1, 1]]))


def test_they_are_found_by_their_labels():
    result, b = result_of(np.c_[COATED, LOAD], None, ["coated", "load"])
    assert_draws(result.survival, 30, survival(b, [1, 5]), {"coated": 1, "load": 5})


def test_what_follows_from_a_column_is_set_with_it():
    def terms(load, coated, maker):
        z = (load - LOAD.mean()) / LOAD.std()
        return np.c_[z, z**2, coated, z * coated, maker == "b", maker == "c"]

    result, b = result_of(terms(LOAD, COATED, MAKER))
    ones = np.ones(150)
    at = {"load": 3.5, "coated": 1, "maker": "c"}
    right = survival(b, terms(3.5 * ones, ones, np.full(150, "c")))
    assert_draws(result.survival, 30, right, at)
    assert_draws(result.survival, 30, right, dict(reversed(at.items())))
    assert_draws(result.survival, 30, survival(b, terms(LOAD, ones, MAKER)), {"coated": 1})
    assert_draws(result.life_ratio, 0.1, np.exp(b[:, 4]), {"maker": "b"}, versus={"maker": "a"})


def test_a_curve_that_is_known_only_at_the_datas_values():
    result, b = result_of(np.c_[np.tanh(LOAD), COATED])
    right = survival(b, np.c_[np.full(150, np.tanh(LOAD[3])), COATED])
    assert_draws(result.survival, 30, right, {"load": LOAD[3]})
    with pytest.raises(pf.DataError, match=r"needs a pm\.Data named 'load'"):
        result.survival(30, {"load": 2.0})

    result, b = result_of(np.c_[LOAD, np.tanh(LOAD)], labels=["load", "bent"])
    with pytest.raises(pf.DataError, match="give 'bent' too"):
        result.survival(30, {"load": 5})
    assert_draws(result.survival, 30, survival(b, [5, 1.6]), {"load": 5, "bent": 1.6})


def test_two_dummies_of_one_factor_are_never_both_set():
    result, b = result_of(np.c_[MAKER == "b", MAKER == "c", LOAD], None, ["b", "c", "load"])
    all_of_b = np.c_[np.ones(150), np.zeros(150), LOAD]
    assert_draws(result.survival, 30, survival(b, all_of_b), {"b": 1})


def test_a_ratio_never_picks_unlike_rows():
    result, _ = result_of(np.c_[COATED, LOAD], FRAME[["coated", "bench"]])
    with pytest.raises(pf.DataError, match="pick rows by 'bench'"):
        result.life_ratio(0.5, {"bench": True}, {"bench": False})


def test_a_ratio_by_a_covariate_of_the_batches_says_that_it_picks_them():
    batch = np.arange(150) % 6
    is_treated = np.arange(6) % 2
    data = pf.Lifetimes(LIFE, covariates={"treated": is_treated[batch]})
    with pm.Model(coords={"batch": range(6)}) as model:
        level = pm.Normal("u", 4 + pm.Normal("b") * is_treated, pm.HalfNormal("sd"), dims="batch")
        pf.observe_lifetimes("t", pm.Weibull.dist(2, pt.exp(level[batch])), data)
    result = pf.from_pymc(model, made_up(model, 20, b=0.5, sd=0.4, u=np.linspace(3.5, 4.5, 6)))
    right = np.exp(columns_of(result.idata)["b"])
    with pytest.warns(UserWarning, match="pick rows by 'treated'"):
        ratio = result.population().life_ratio
        assert_draws(ratio, 0.5, right, {"treated": 1}, versus={"treated": 0})


def test_a_name_that_means_two_things_stops():
    with pm.Model() as model:
        scale = 50 * pt.exp(pm.Normal("b") * pm.Data("load", (LOAD - 2) / 0.6))
        pf.observe_lifetimes("t", pm.Weibull.dist(2, scale), pf.Lifetimes(LIFE, covariates=FRAME))
    result = pf.from_pymc(model, made_up(model, 20, b=-0.5))
    with pytest.raises(pf.DataError, match="'load' means two things"):
        result.quantile(0.5, {"load": 2})
    np.testing.assert_array_equal(result.data.covariates["load"], LOAD)


def test_a_rotated_matrix_cannot_be_set():
    result, _ = result_of(np.linalg.qr(np.c_[COATED, LOAD])[0])
    with pytest.raises(pf.DataError, match=r"cannot be set.*pm\.Data named 'coated'"):
        result.life_ratio(0.5, {"coated": 1}, {"coated": 0})


def test_a_product_with_a_column_that_has_no_term_of_its_own_cannot_be_set():
    result, _ = result_of(np.c_[LOAD, LOAD * (MAKER == "b")])
    with pytest.raises(pf.DataError, match="cannot be set"):
        result.survival(30, {"load": 2.5})


def test_a_small_design_does_not_tie_one_stress_to_another():
    heat = np.tile([0.4, 0.6, 0.8], 50)
    volts = np.tile([1.0, 1, 2], 50)
    result, b = result_of(np.c_[heat, volts], pd.DataFrame({"heat": heat, "volts": volts}))
    assert_draws(result.life_ratio, 0.5, np.exp(0.4 * b[:, 0]), {"heat": 0.8}, versus={"heat": 0.4})


def test_two_stresses_that_rise_together_must_both_be_given():
    heat = np.tile([0.4, 0.6, 0.8], 50)
    volts = np.tile([1.0, 1.2, 2], 50)
    result, b = result_of(np.c_[heat, volts], pd.DataFrame({"heat": heat, "volts": volts}))
    with pytest.raises(pf.DataError, match="give 'volts' too"):
        result.life_ratio(0.5, {"heat": 0.8}, {"heat": 0.4})
    assert_draws(result.survival, 30, survival(b, [0.5, 2]), {"heat": 0.5, "volts": 2})


def test_a_curve_is_followed_beyond_the_data_only_if_it_is_exact():
    frame = pd.DataFrame({"celsius": np.tile([150.0, 155, 160, 165, 170], 30)})
    result, b = result_of(np.c_[11605 / (frame["celsius"] + 273.15) - 27], frame)
    assert_draws(result.survival, 30, survival(b, [11605 / 373.15 - 27]), {"celsius": 100})
    result, _ = result_of(np.c_[np.exp(frame["celsius"] / 400)], frame)
    with pytest.raises(pf.DataError, match="cannot be set"):
        result.survival(30, {"celsius": 25})


def terms_with_words(maker, is_coated, load, low):
    b = np.where(maker == "b", 1, low * (maker == "a"))
    c = np.where(maker == "c", 1, low * (maker == "a"))
    coat = np.where(is_coated, 1, low)
    z = (load - 2) / 0.6
    return np.column_stack(np.broadcast_arrays(b, c, coat, z, b * coat, c * z, coat * z))


@pytest.mark.slow
@pytest.mark.parametrize("low", [0, -1])
def test_interactions_with_columns_of_words(low):
    frame = FRAME[["load", "maker"]].assign(coat=np.where(COATED, "yes", "no"))
    result, b = result_of(terms_with_words(MAKER, COATED, LOAD, low), frame)
    at = {"maker": "c", "coat": "yes", "load": 3.2}
    right = survival(b, terms_with_words(np.array(["c"]), True, 3.2, low))
    for order in permutations(at):
        assert_draws(result.survival, 30, right, {name: at[name] for name in order})
    right = survival(b, terms_with_words(MAKER, False, LOAD, low))
    assert_draws(result.survival, 30, right, {"coat": "no"})


AGE = RNG.uniform(40, 80, 150)
OF_TWO_COLUMNS = {
    "a ratio": AGE / LOAD / 30,
    "a curve by arm": np.log(AGE / 60) * COATED,
    "a hinge by arm": np.maximum(AGE - 60, 0) / 20 * COATED,
    "a product with a column that has no term": (AGE - 60) / 20 * (MAKER == "a"),
    "a comparison": 1.0 * (AGE / 30 > LOAD),
    "both over a limit": 1.0 * ((AGE > 55) & (LOAD > 1.8)),
}


@pytest.mark.parametrize("name", OF_TWO_COLUMNS)
def test_an_array_that_is_made_of_two_columns_is_never_left_as_it_was(name):
    matrix = np.c_[AGE / 60, LOAD, COATED, OF_TWO_COLUMNS[name]]
    result, _ = result_of(matrix, FRAME.assign(age=AGE))
    with pytest.raises(pf.DataError, match="cannot be set"):
        result.survival(30, {"age": 75})


def test_an_array_that_is_made_of_three_columns_is_warned_of():
    size = np.random.default_rng(2).uniform(1, 3, 150)
    frame = pd.DataFrame({"age": AGE, "load": LOAD, "size": size})
    result, _ = result_of(
        np.c_[AGE / 60, LOAD, size, (AGE / 60 - 1) * (LOAD - 2) * (size - 2)], frame
    )
    with pytest.warns(UserWarning, match="has no name"):
        result.survival(30, {"age": 75, "load": 2, "size": 2})


def test_dummies_of_a_grouping_do_not_follow_a_covariate():
    dummies = np.eye(3)[np.unique(MAKER, return_inverse=True)[1]]
    result, b = result_of(np.c_[LOAD, dummies], FRAME[["load", "maker"]])
    assert_draws(result.survival, 30, survival(b, [4, 0, 0, 1]), {"load": 4, "maker": "c"})


@pytest.mark.parametrize(
    ("levels", "terms"),
    [([85, 105, 125, 145], [2.40, 0.69, -0.86, -2.25]), ([10, 20, 40], [0, 1, 2])],
    ids=["a rounded Arrhenius term, on a parabola", "codes, on a log"],
)
def test_a_curve_that_rounded_values_lie_on_by_chance_is_not_followed(levels, terms):
    which = np.arange(150) % len(levels)
    frame = pd.DataFrame({"stress": np.array(levels, float)[which]})
    result, b = result_of(np.c_[np.array(terms, float)[which], LOAD], frame.assign(load=LOAD))
    right = survival(b, [terms[1], 2])
    assert_draws(result.survival, 30, right, {"stress": levels[1], "load": 2})
    with pytest.raises(pf.DataError, match="cannot be set"):
        result.survival(30, {"stress": 25, "load": 2})


def test_an_arrhenius_term_may_round_the_freezing_point():
    celsius = np.resize([85.0, 105, 125], 150)
    frame = pd.DataFrame({"celsius": celsius, "load": LOAD})
    result, b = result_of(np.c_[11605 / (celsius + 273) - 30, LOAD], frame)
    right = survival(b, [11605 / 368 - 30, 2])
    assert_draws(result.survival, 30, right, {"celsius": 95, "load": 2})
