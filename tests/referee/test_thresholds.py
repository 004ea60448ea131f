"""Both sides of the thresholds that choose a model: the answer fades, or the user is told."""

import re

import numpy as np
import pytest
from scipy import stats

import pymc_frechet as pf


def test_a_lots_dead_share_goes_over_gradually_from_the_pooled_one():
    """One lot has 8 of 400 dead, and the other from 2 of 100 to 12."""
    lives = stats.weibull_min(2).ppf((np.arange(500) * 0.618034 + 0.3) % 1)
    lot = np.repeat(["large", "small"], [400, 100])
    shares = []
    for dead in range(2, 13):
        times = lives.copy()
        times[400 - 8 : 400 + dead] = 0
        fit = pf.fit(pf.Lifetimes(times, covariates={"lot": lot}), "weibull", formula="lot")
        shares.append(1 - fit.survival(1e-9, {"lot": "small"})["estimate"].item())
    assert shares[0] == pytest.approx(10 / 500)
    assert shares[-1] == pytest.approx(12 / 100)
    assert 0 < np.diff(shares).min() < np.diff(shares).max() < 0.03  # A switch jumped by 0.05.


def test_a_structure_that_just_stays_out_is_named_with_the_way_to_let_it_in():
    shares = (np.arange(60) + 0.5) / 60
    main = 700 * stats.weibull_min(3).ppf(shares)
    seen = set()
    for early in (11, 13):
        lives = np.append(main, 100 * stats.weibull_min(4).ppf((np.arange(early) + 0.5) / early))
        result = pf.compare(lives, bayes=False)
        topics = {each.topic for each in result.facts}
        seen |= topics & {"structure_left_out", "structure_needed"}
        if "structure_left_out" in topics:
            (keys,) = re.findall(r'families="(.*?)"', " ".join(result.notes))
            assert pf.compare(lives, keys, bayes=False).recommended.startswith("mixture")
    assert len(seen) == 2
