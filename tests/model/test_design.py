import numpy as np
import pandas as pd
import pytest

import pymc_frechet as pf
from pymc_frechet.model.formula.design import Design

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


def random_expression(rng, depth):
    if not depth:
        return rng.choice(["x", "power", "2", "0.5", "1e-1"])
    left, right = (random_expression(rng, rng.integers(depth)) for _ in range(2))
    forms = [
        "{} + {}",
        "{} - {}",
        "{} * {}",
        "{} / {}",
        "{}**{}",
        "-{}**2",
        "({} + {})",
        "sqrt(abs({}))",
    ]
    return rng.choice(forms).format(left, right)


def test_arithmetic_in_a_call_means_what_it_does_in_python():
    rng, checked = np.random.default_rng(1), 0
    expressions = [
        "exp(-x**2)",
        "x**2**0.5",
        "1e3 / x",
        *(random_expression(rng, 4) for _ in range(150)),
    ]
    for text in expressions:
        with np.errstate(all="ignore"):
            try:
                expected = eval(text, {"exp": np.exp, "sqrt": np.sqrt} | COLUMNS)
            except (ZeroDivisionError, OverflowError):
                continue
        if np.ndim(expected) and np.isrealobj(expected) and 1e-6 < np.std(expected) < 1e9:
            np.testing.assert_allclose(Design(DATA, f"I({text})").rows.matrix[:, 0], expected)
            checked += 1
    assert checked > 70


def test_terms_that_differ_only_in_brackets_stay_two():
    matrix = Design(DATA, "I(1/(x+1)) + I(1/x+1)").rows.matrix
    np.testing.assert_allclose(matrix, np.column_stack([1 / (X + 1), 1 / X + 1]))


@pytest.mark.parametrize(("term", "of"), [("lot", lambda v: v), ("log1p(lot)", np.log1p)])
def test_a_column_may_be_a_trend_and_a_group(term, of):
    design = Design(DATA, f"{term} + (1 | lot)")
    np.testing.assert_allclose(design.rows.matrix, of(COLUMNS["lot"])[:, None])
    assert design.groups[0].levels.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("column", "formula"),
    [
        (pd.to_datetime(["2024-01-01", "2024-07-01"] * 12), "c"),
        (pd.Series([True, False] * 12, dtype=object), "c"),
        (pd.Categorical(["low", "high"] * 12, ["low", "high"], ordered=True), "C(c)"),
        (pd.array([1, 2] * 12, dtype="Int64"), "C(c)"),
        (pd.array(["a", "b"] * 12, dtype="string"), "c"),
    ],
)
def test_at_takes_the_values_that_pandas_holds(column, formula):
    data = pf.Lifetimes(DATA.time, covariates={"c": column})
    fit = pf.fit(data, "lognormal", formula=formula)
    for at in (data.covariates.head(2), {"c": list(column[:2])}):
        medians = np.exp(np.log(data.time).reshape(-1, 2).mean(axis=0))
        np.testing.assert_allclose(fit.quantile(0.5, at)["estimate"], medians, rtol=1e-6)


def test_a_slope_within_each_site():
    nested, crossed = (pf.fit(DATA, "lognormal", formula=f) for f in ("kind/x", "kind * x"))
    assert nested.loglik == pytest.approx(crossed.loglik)
    at = {"kind": "b", "x": 2}
    first, second = (fit.quantile(0.5, at, method="wald") for fit in (nested, crossed))
    np.testing.assert_allclose(first, second, rtol=1e-5)


@pytest.mark.parametrize("formula", ["C(lot)", "T(lot, 3)", "S(lot)", "C(lot) * site"])
def test_a_coded_label_predicts_at_one_level_alone(formula):
    lot, site = np.repeat([1, 2, 3], 8), np.resize(["a", "b"], 24)
    times = np.random.default_rng(0).lognormal(lot, 0.3)
    data = pf.Lifetimes(times, covariates={"lot": lot, "site": site})
    fit = pf.fit(data, "lognormal", formula=formula)
    at = {"lot": 2, "site": "a"} if "site" in formula else {"lot": 2}
    own = (lot == 2) & ((site == "a") | ("site" not in at))
    assert fit.quantile(0.5, at)["estimate"].item() == pytest.approx(
        np.exp(np.log(times[own]).mean())
    )


def test_the_typical_case_is_that_of_the_units_and_not_of_the_rows():
    covariates = {"load": [1.0, 2.0, 3.0, 4.0], "lot": list("abbc")}
    data = pf.Lifetimes([4.0, 3, 2, 1], count=[9, 2, 3, 1], covariates=covariates)
    assert Design(data, "load + lot").typical() == {"load": 1.0, "lot": "a"}


@pytest.mark.parametrize(
    ("formula", "is_idle"),
    [
        ("x + x**2", True),
        ("log(x) * log(x)", True),
        ("x + I(x**2)", False),
        ("(x + z)**2", False),
        ("1 + x:z", False),
    ],
)
def test_a_square_that_the_formula_drops_gets_a_caution(formula, is_idle):
    x, z, lives = np.random.default_rng(0).uniform(1, 2, (3, 30))
    data = pf.Lifetimes(lives, covariates={"x": x, "z": z})
    fit = pf.fit(data, "weibull", formula=formula)
    for result in (fit, pf.compare(data, "weibull", formula, bayes=False)):
        assert any(each.kind == "reading" for each in result.cautions()) == is_idle


@pytest.mark.parametrize("formula", ["0.7 * log(x)", "x^2", "x + 1/x", "x / 10", "x**0.5"])
def test_arithmetic_outside_a_call_says_where_it_goes(formula):
    data = pf.Lifetimes([1, 2, 4], covariates={"x": [1, 3, 2]})
    with pytest.raises(pf.DataError, match="Arithmetic goes within a call"):
        pf.fit(data, "weibull", formula=formula)
