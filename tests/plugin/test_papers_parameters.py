"""A newcomer brings a paper's parameters: by its names, and with a prior on each."""

import pymc as pm
import pytest

import pymc_frechet as pf


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("altf", {"alpha": 2, "beta": 2, "lam": 1}, "beta is called power"),
        ("altf", {"alpha": 2, "power": 2, "lambda_": 1}, "lambda_ is called scale"),
        ("xgfr", {"theta": 2, "b": 2, "a": 1}, "b is called power"),
        ("xgfr", {"theta": 2, "power": 2, "a": 1}, "a is called scale"),
        ("eofie", {"theta": 2, "alpha": 2, "beta": 1}, "beta is called scale"),
        ("ipfr", {"alpha": 2, "theta": 2, "lambda": 1}, "lambda is called lam"),
    ],
)
def test_a_papers_name_gets_an_error_that_gives_ours(key, given, message):
    family = pf.family(key)
    with pytest.raises(TypeError, match=message):
        family(**given)
    with pytest.raises(TypeError, match=message):
        family.distribution.dist(**given)
    with pm.Model(), pytest.raises(TypeError, match=message):
        family.distribution("y", **given, observed=[1.0, 2.0])
    with pytest.raises(ValueError, match=message):
        pf.fit("repair_times", key, fixed=given)


def test_a_missing_parameter_is_still_named():
    with pytest.raises(TypeError, match="needs power"):
        pf.AlphaLogFrechet.dist(2, scale=1)
