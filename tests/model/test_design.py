import numpy as np
import pytest

import pymc_frechet as pf
from pymc_frechet.model.design import Design

RNG = np.random.default_rng(0)
X = RNG.uniform(1, 5, 24)
COLUMNS = {
    "x": X,
    "twice": 2 * X + 1,
    "kind": ["a", "b", "c"] * 8,
    "lot": np.arange(24) // 6,
    "Load (kN)": RNG.uniform(1, 2, 24),
    "one": np.ones(24),
    "gappy": [*X[:-1], None],
    "typo": [*map(str, X[:-1]), "3.o"],
    "power": RNG.uniform(size=24),
}
DATA = pf.Lifetimes(np.exp(0.5 * X + RNG.normal(size=24)), covariates=COLUMNS)


def test_interactions_and_categories_match_least_squares():
    fit = pf.fit(DATA, "lognormal", formula="np.log(x) * kind + `Load (kN)`")
    b, c = (np.array(COLUMNS["kind"]) == level for level in "bc")
    matrix = np.column_stack(
        [np.ones(24), np.log(X), b, c, np.log(X) * b, np.log(X) * c, COLUMNS["Load (kN)"]]
    )
    expected = np.linalg.lstsq(matrix, np.log(DATA.time), rcond=None)[0]
    assert list(fit.coef.values()) == pytest.approx(expected[1:], abs=1e-5)
    median = fit.quantile(0.5, at={"x": 2, "kind": "b", "Load (kN)": 1})["estimate"].item()
    assert np.log(median) == pytest.approx(
        expected @ [1, np.log(2), 1, 0, np.log(2), 0, 1], abs=1e-5
    )
    with pytest.raises(pf.DataError, match="Unknown level of kind 'z'"):
        fit.quantile(0.5, at={"x": 2, "kind": "z", "Load (kN)": 1})


def test_arrhenius_gives_the_activation_energy():
    celsius = np.resize([100.0, 150, 200], 24)
    times = np.exp(0.7 / (8.617333e-5 * (celsius + 273.15)) + np.repeat([-0.1, 0.1], 12))
    fit = pf.fit(
        pf.Lifetimes(times, covariates={"c": celsius}), "lognormal", formula="arrhenius(c)"
    )
    assert fit.coef["arrhenius(c)"] == pytest.approx(0.7, rel=1e-6)


def test_a_covariate_may_share_a_parameters_name():
    fit = pf.fit(DATA, "weibull", formula="power")
    assert list(fit.se) == ["power", "scale", "coef_power"] and list(fit.coef) == ["power"]


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("(x | lot)", ["1|lot", "x|lot"]),
        ("(1 | lot / kind)", ["1|lot", "1|lot:kind"]),
        ("(1 | lot) + (1 | kind)", ["1|lot", "1|kind"]),
    ],
)
def test_group_terms(formula, terms):
    assert [group.name for group in Design(DATA, formula).groups] == terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + twice", "'twice' is collinear with 'x'"),
        ("one", "'one' is constant"),
        ("gappy", "'gappy' is missing at row 24"),
        ("typo", "mostly numbers, but is '3.o' at row 24"),
        ("kin", "Did you mean 'kind'"),
        ("log(x - 3)", "not finite at row"),
        ("0 + x", "cannot drop the intercept"),
        ("time ~ x", "right-hand side"),
        ("x +", "cannot be read"),
        ("x kind", "cannot be read"),
        ("(1 | one)", "only one level"),
    ],
)
def test_mistakes_in_a_formula_are_named(formula, message):
    with pytest.raises(pf.DataError, match=message):
        Design(DATA, formula)


@pytest.mark.parametrize(
    "formula",
    [
        "open('made', 'w')",
        "np.save('made', x)",
        "x.to_csv('made')",
        "log(x.to_csv('made'))",
        "{x.to_csv('made')}",
        "log.__call__(x)",
        "C(kind, levels=open('made', 'w'))",
        "I(9 ** 9 ** 9 ** 9)",
    ],
)
def test_a_formula_runs_no_code(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pf.DataError):
        Design(DATA, formula)
    assert not list(tmp_path.iterdir())


def test_a_columns_name_is_only_a_name():
    name = "open('made', 'w')"
    assert Design(pf.Lifetimes(X, covariates={name: X}), f"`{name}`").names == [name]
