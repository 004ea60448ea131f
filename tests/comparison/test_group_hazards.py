"""The stepped hazard of each group: its tally, its sampler, and its forecasts."""

import numpy as np
import pymc as pm
import pytest

import pymc_frechet as pf
from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards
from pymc_frechet.group_hazards.tally import steps_for, tally
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.specification import Specification

LOT = np.arange(6000) % 6


def sampled(life, end, lot=LOT, draws=250):
    data = pf.Lifetimes(np.minimum(life, end), life < end, covariates={"lot": lot})
    spec = Specification(data, GROUP_HAZARDS, Design(data, "(1 | lot)"))
    return GroupHazards.sampled(spec, 1, draws, chains=2)


def test_the_tally_is_that_of_a_loop_over_the_units():
    rng = np.random.default_rng(0)
    entry, count, codes = rng.uniform(0, 5, 80), rng.integers(1, 4, 80), np.arange(80) % 3
    data = pf.Lifetimes(entry + rng.exponential(5, 80), rng.uniform(size=80) < 0.6, count, entry)
    steps = steps_for(data)
    found = tally(data, codes, steps)
    for (group, step), exposure in np.ndenumerate(found.exposure):
        (start, end), own = steps.ages[step : step + 2], count * (codes == group)
        spent = np.maximum(np.minimum(data.time, end) - np.maximum(entry, start), 0)
        assert exposure == pytest.approx(own @ spent, abs=1e-9)
        assert found.failures[group, step] == own @ (
            data.event & (start < data.time) & (data.time <= end)
        )


def test_ages_in_whole_months_make_no_spikes():
    life = np.ceil(np.random.default_rng(0).exponential(20, len(LOT)))
    found = sampled(life, 30).hazard(np.arange(0.2, 29, 0.4), {"lot": 0})["estimate"]
    np.testing.assert_allclose(found, 1 - np.exp(-1 / 20), rtol=0.25)


def test_an_erratic_group_gets_a_wider_forecast_than_a_steady_one():
    rng, ages = np.random.default_rng(0), np.linspace(0, 12, 1201)
    spent = rng.exponential(size=len(LOT))
    in_waves = np.cumsum(0.05 * np.exp(1.5 * np.sin(2.5 * ages))) * 0.01
    life = np.where(LOT == 0, np.interp(spent, in_waves, ages), spent / 0.08)
    found = sampled(life, rng.uniform(1, 10, len(LOT))).expected_failures(1, by="lot")
    widths = np.log(found["upper"] / found["lower"]).to_numpy()
    assert widths[0] > 2 * widths[1:].max()
    assert (widths[1:] < 1.5 * 4 / np.sqrt(found["estimate"].iloc[1:])).all()  # Nearly Poisson's.


@pytest.mark.slow
def test_the_approximate_posterior_is_near_that_of_nuts():
    rng, lot = np.random.default_rng(0), LOT[:600]
    life = rng.weibull(np.array([0.7, 1, 1.5, 2, 1, 3])[lot]) * np.exp(lot / 5)
    ours = sampled(life, rng.uniform(0.5, 2, 600), lot, draws=500)
    options = {"nuts_sampler": "nutpie", "target_accept": 0.9, "progressbar": False}
    exact = pm.sample(chains=2, model=ours.model, random_seed=1, **options).posterior["own"].values
    exact = exact.reshape(-1, *exact.shape[2:])
    found = ours.draws.own[..., : exact.shape[-1]]
    assert np.abs((found.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)).max() < 0.25
    assert np.mean(found.std(axis=0) / exact.std(axis=0)) == pytest.approx(1, abs=0.1)
