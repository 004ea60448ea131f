import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf
from pymc_frechet.kernels.sums import Batch
from pymc_frechet.model.condense import condensed, without_ties
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.observations import pointwise_loglik
from pymc_frechet.model.search.optimiser import derivatives
from pymc_frechet.model.specification import Specification
from tests.support import STRUCTURES, mixed_sample, weibull_loglik


def specify(data, key, formula=None):
    return Specification(data, pf.family(key), Design(data, formula))


@pytest.mark.parametrize("key", [*pf.list_families(), *STRUCTURES])
def test_compiled_likelihood_and_gradient_match_numpy(key):
    # A slope could move a threshold past a failure.
    spec = specify(mixed_sample(), key, None if key.startswith("threshold") else "x")
    data = spec.data

    def by_numpy(point):
        return data.count @ pointwise_loglik(spec.law(point, spec.design.rows), data)

    point = np.random.default_rng(0).uniform(-0.3, 0.5, spec.k)
    value, *gradient = -Batch(spec.coordinates, [spec.likelihood()])(point[None], [0])[0]
    assert value == pytest.approx(by_numpy(point), rel=1e-10)
    slopes = [
        (by_numpy(point + step) - by_numpy(point - step)) / 2e-6 for step in 1e-6 * np.eye(spec.k)
    ]
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("key", ["altf", "xgfr", "eofie", "kwmofr", "lognormal", "gamma"])
def test_the_hessian_matches_second_differences_in_numpy(key):
    data = mixed_sample()
    spec = specify(data, key)
    point, steps = np.random.default_rng(0).uniform(-0.3, 0.5, spec.k), 2e-4 * np.eye(spec.k)

    def at(move):
        return data.count @ pointwise_loglik(spec.law(point + move, spec.design.rows), data)

    expected = [[at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in steps] for b in steps]
    batch = Batch(spec.coordinates, [spec.likelihood()])
    hessian = derivatives(batch, point[None], np.zeros(1), central=True)[2][0]
    assert hessian == pytest.approx(np.array(expected) / 4e-4**2, rel=1e-4, abs=1e-3)


def test_the_hessian_holds_where_a_probability_is_too_small_to_square():
    spec = specify(pf.Lifetimes([1.0, 2.0, 4.0, 9.0], [1, 1, 1, 0]), "lognormal")
    point = spec.point_of({"scale": np.log(9.0) - 28, "sigma": 0.0}, np.empty(0))
    hessian = derivatives(Batch(spec.coordinates, [spec.likelihood()]), point[None], np.zeros(1))[2]
    # So far out, a survivor curves the likelihood as a failure does, but for 1 / w^2.
    assert hessian[0, 0, 0] == pytest.approx((4 - 28.0**-2) * spec.frame.unit**2, rel=1e-5)


@pytest.mark.parametrize("key", [*pf.list_families(), *STRUCTURES])
def test_coordinates_and_parameters_convert_both_ways(key):
    spec = specify(mixed_sample(), key, "x")
    point = np.random.default_rng(1).normal(size=spec.k)
    assert spec.point_of(spec.log_params(point), spec.coefficients(point)) == pytest.approx(point)


def test_the_likelihood_of_mixed_rows_matches_scipy():
    data = mixed_sample()
    fit = pf.fit(data, "weibull", fixed={"power": 1.4, "scale": 6})
    assert fit.loglik == pytest.approx(data.count @ weibull_loglik(data, 1.4, 6), rel=1e-12)


@pytest.mark.parametrize("start", [0.02, 1.0, 1e25])
@pytest.mark.parametrize("width", [1e-14, 1e-9, 1e-6, 3e-5, 1e-2])
def test_a_narrow_interval_is_accurate_deep_in_either_tail(start, width):
    end = start * (1 + width)
    with mp.workdps(120):
        expected = mp.log(mp.exp(-(mp.mpf(end) ** -2)) - mp.exp(-(mp.mpf(start) ** -2)))
    data = pf.Lifetimes.from_intervals([start], [end])
    fit = pf.fit(data, "frechet", fixed={"power": 2, "scale": 1})
    assert fit.loglik == pytest.approx(float(expected), rel=1e-10)


def test_rounding_noise_under_late_entry_is_not_taken_for_a_fit():
    data = pf.Lifetimes([5.0, 6.0, 9.0], entry=[4.0, 5.5, 3.0])
    assert pf.fit(data, "weibull", fixed={"power": 30, "scale": 0.1}).status == "failed"


def test_a_condensed_large_sample_has_the_same_likelihood():
    law = pf.family("altf")(3, 2, 5)
    spec = specify(pf.Lifetimes(law.rvs(30_000, 1), np.arange(30_000) % 3 > 0), "altf")
    whole, point = spec.likelihood(), np.array([[0.1, 0.2, 1.0]])
    small = condensed(whole, subsample=False)
    assert sum(len(block.table) for block in small.blocks) < 2000
    values = [Batch(spec.coordinates, [problem])(point, [0])[0] for problem in (whole, small)]
    assert values[1] == pytest.approx(values[0], abs=1e-3)


def test_tied_rows_are_summed_once_unless_a_covariate_parts_them():
    times, counts = [4.0, 2.0, 4.0, 2.0, 4.0, 7.0], [1, 2, 3, 4, 5, 6]
    data = pf.Lifetimes(times, count=counts, covariates={"x": [0, 1, 0, 1, 1, 0]})
    for formula, weights in ((None, [6, 6, 9]), ("x", [4, 5, 6, 6])):
        spec = specify(data, "weibull", formula)
        whole, point = spec.likelihood(), np.full(spec.k, 0.3)
        (block,) = map(without_ties, whole.blocks)
        assert sorted(block.table[:, 0]) == weights
        value = Batch(spec.coordinates, [whole._replace(blocks=[block])])(point[None], [0])[0, 0]
        expected = data.count @ pointwise_loglik(spec.law(point, spec.design.rows), data)
        assert whole.offset + value == pytest.approx(-expected)


def test_the_compiled_incomplete_beta_is_scipys_at_any_shapes():
    rng = np.random.default_rng(0)
    for a, b in 10 ** rng.uniform(-2.5, 3, (150, 2)):
        g = np.clip(stats.beta(a, b).ppf([1e-12, 0.01, 0.3, 0.6, 0.97, 0.99999]), 1e-9, 1 - 1e-5)
        times, fixed = -1 / np.log(g), {"a": a, "b": b, "power": 1, "scale": 1}
        for lower, upper, tail in ((times, times * np.inf, "logsf"), (0 * times, times, "logcdf")):
            expected = getattr(stats.beta(a, b), tail)(g)
            found = pf.fit(pf.Lifetimes.from_intervals(lower, upper), "bfr", fixed=fixed).loglik
            if expected.min() > -500:
                assert found == pytest.approx(expected.sum(), rel=1e-9, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
def test_a_large_sample_reaches_a_wall_at_its_least_time(seed):
    times = 1 + np.random.default_rng(seed).pareto(1.3, 2000)
    pareto = stats.pareto.logpdf(times, *stats.pareto.fit(times, floc=0)).sum()
    assert pf.fit(times, "befr").loglik > pareto - 1
