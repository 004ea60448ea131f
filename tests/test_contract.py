"""Every source, wrapper and kind of data, and their pairs: all answers must agree with each other.

A new feature joins by one line in `SOURCES` or `TRAITS`; a pair that cannot work, in `STOPS`.
"""

import json
import pickle
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import pymc_frechet as pf
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.group_hazards.member import GROUP_HAZARDS, GroupHazards
from pymc_frechet.model.formula.design import Design
from pymc_frechet.model.specification import Specification
from tests.repairs.machines import log_of

UNITS = 240
QUICK = {"draws": 500, "chains": 2}


def _censored(rows, rng):
    end = rng.choice([9.0, 14.0], len(rows))
    return rows.assign(
        lower=rows.lower.clip(upper=end), upper=rows.upper.mask(rows.life > end, np.inf)
    )


def _retired(rows, rng):
    rows = _censored(rows, rng)
    return rows.assign(retired=(rows.upper == np.inf) & (rng.uniform(size=len(rows)) < 0.5))


def _inspected(rows, rng):
    is_hidden = (rows.upper < np.inf) & (rows.upper > 1)
    lower = np.floor(rows.lower)
    return rows.assign(
        lower=rows.lower.mask(is_hidden, lower), upper=rows.upper.mask(is_hidden, lower + 1)
    )


def _late(rows, rng):
    entry = rng.choice([0.0, 3.0], len(rows))
    return rows.assign(entry=entry)[rows.lower > entry]


def _dead(rows, rng):
    is_dead = rng.uniform(size=len(rows)) < 0.09
    return rows.mask(
        pd.Series(is_dead, rows.index), rows.assign(lower=0.0, upper=0.0, entry=0.0), axis=0
    )


def _counted(rows, rng):
    return rows.assign(count=np.where(rows.load == 1, 1, rng.integers(2, 6, len(rows))))


def _in_stretches(rows, rng):
    rows = _censored(rows, rng).assign(serial=range(len(rows)), visit=2)
    earlier = rows[rows.lower > 4].assign(lower=4.0, upper=np.inf, visit=1)
    return pd.concat([earlier, rows]).reset_index(drop=True)


# name: (what it does to the rows, arguments of the reader, the formula's terms, the case)
TRAITS = {
    "censored": (_censored, {}, "", {}),
    "inspected": (_inspected, {}, "", {}),
    "late": (_late, {}, "", {}),
    "dead": (_dead, {}, "", {}),
    "counted": (_counted, {}, "", {}),
    "formula": (None, {}, "load", {"load": 2.0}),
    "group": (None, {}, "(1 | lot)", {"lot": "b"}),
    "fleet": (None, {}, "(1 | lot)", {}),
    "maxima": (None, {"maxima": True}, "", {}),
    "minima": (None, {"minima": True}, "", {}),
    "histories": (_in_stretches, {"id": "serial"}, "", {}),
    "warranty": (_censored, {"warranty": 30}, "", {}),
    "retired": (_retired, {"retired": "retired"}, "", {}),
    "hazard": (None, {}, "hazard ~ load", {"load": 2.0}),
    "offset": (_censored, {}, "offset(-0.5 * load)", {"load": 2.0}),
}
UNPAIRED = {"histories", "warranty", "retired", "hazard", "offset"}
SOURCES = {
    "fit": lambda data, key, formula: pf.fit(data, key, formula=formula),
    "posterior": lambda data, key, formula: pf.sample(data, key, formula, **QUICK),
    "fits": lambda data, key, formula: pf.compare(data, [key, _rival(key)], formula, bayes=False),
    "posteriors": lambda data, key, formula: pf.compare(data, [key, _rival(key)], formula, **QUICK),
    "drifting": lambda data, key, formula: pf.compare(data, None, formula, bayes=False),
    "own": lambda data, key, formula: _own(data, key, formula),
    "average": lambda data, key, formula: pf.average(
        {"own": _own(data, key, formula), "ours": pf.sample(data, _rival(key), formula, **QUICK)}
    ),
    "modes": lambda data, key, formula: pf.compare(data, key, formula, mode="mode", **QUICK),
    "informed": lambda data, key, formula: pf.compare(
        data, key, formula, priors=RANGES["repairs" if data.recurrent else key], **QUICK
    ),
}
RANGES = {
    "weibull": {"beta": (1.5, 4), "B10": (2, 8)},
    "gumbel": {"scale": (1, 10)},
    "repairs": {"beta": (1, 3), "B10": (0.03, 1)},
}
COLUMNS = {"formula": ["load"], "offset": ["load"], "group": ["lot"], "fleet": ["lot"]}
CLASSICAL = ("fit", "fits", "drifting")
# What cannot go together, with words of the refusal.
STOPS = {
    ("late", "minima"): "no entry",
    **{(source, trait): "sampl" for source in CLASSICAL for trait in ("group", "fleet")},
    **{(source, "dead"): "dead on arrival" for source in ("own", "average")},
    **{(source, "minima"): "sign of minima" for source in ("own", "average")},
    ("modes", "maxima"): "need lifetimes",
    ("modes", "minima"): "need lifetimes",
    ("modes", "inspected", "group"): "fitted together",
    ("modes", "inspected", "fleet"): "fitted together",
}
NO_SUCH_DATA = [("maxima", "minima"), ("group", "fleet"), ("dead", "maxima"), ("dead", "minima")]


def _rival(key):
    return {"weibull": "lognormal", "gumbel": "gev"}[key]


def _own(data, key, formula):
    post = pf.sample(data, key, formula, **QUICK)
    return pf.from_pymc(post.model, post.idata)


def _group_hazards(data, key, formula):
    spec = Specification(data, GROUP_HAZARDS, Design(data, formula))
    return GroupHazards.sampled(spec, 1, tune=200, **QUICK)


def rows_with(traits):
    rng = np.random.default_rng(5)
    load, lot = rng.choice([1.0, 1.0, 2.0], UNITS), rng.integers(6, size=UNITS)
    life = 10 * rng.weibull(2.5, UNITS) * np.exp(0.1 * (lot - 2.5) - 0.2 * (load - 1))
    rows = pd.DataFrame({"life": life, "lower": life, "upper": life, "count": 1, "entry": 0.0})
    rows = rows.assign(
        load=load, lot=np.array(list("abcdef"))[lot], mode=rng.choice(["x", "y"], UNITS)
    )
    for name in traits:
        rows = TRAITS[name][0](rows, rng) if TRAITS[name][0] else rows
    return rows.drop(columns="life")


def made(source, traits, rows):
    options = {name: v for trait in traits for name, v in TRAITS[trait][1].items()}
    terms = [TRAITS[trait][2] for trait in traits if TRAITS[trait][2]]
    formula = terms if "hazard" in traits else " + ".join(terms) or None
    rows = rows if "late" in traits else rows.drop(columns="entry")
    data = pf.read_lifetimes(rows, **options)
    estimate = _group_hazards if source == "group_hazards" else SOURCES[source]
    result = estimate(data, "gumbel" if data.maxima else "weibull", formula)
    return result.population() if "fleet" in traits else result


@cache
def result_of(source, traits):
    return made(source, traits, rows_with(traits))


def cases():
    pairs = [pair for pair in combinations(TRAITS, 2) if pair not in NO_SUCH_DATA]
    pairs = [pair for pair in pairs if not UNPAIRED & set(pair)] + [("formula", "histories")]
    for source in SOURCES:
        for traits in [(), *((name,) for name in TRAITS), *pairs]:
            # Each trait with a fit, and each source plainly. `make test-contract` runs the rest.
            is_quick = not traits or (source == "fit" and len(traits) == 1)
            marks = () if is_quick else pytest.mark.slow
            yield pytest.param(source, traits, marks=marks, id="-".join([source, *traits]))

    # This member of a comparison needs lives in groups.
    others = [(name,) for name in TRAITS if name not in ("group", "fleet", "maxima", "minima")]
    for traits in [("group",), ("fleet",), *((*each, "group") for each in others)]:
        name = "-".join(["group_hazards", *traits])
        yield pytest.param("group_hazards", traits, marks=pytest.mark.slow, id=name)


def refusal(source, traits):
    return next((words for pair, words in STOPS.items() if set(pair) <= {source, *traits}), None)


def draws(question, *arguments, **options):
    return question(*arguments, summary=False, **options).values.squeeze()


def check_the_curves(result, at):
    life = result.quantile([0.25, 0.5, 0.75], at)
    assert life["estimate"].is_monotonic_increasing and 2 < life["estimate"].iloc[1] < 15
    assert ((life["lower"] < life["estimate"]) & (life["estimate"] < life["upper"])).all()
    survival = result.survival(life["estimate"], at)["estimate"]
    np.testing.assert_allclose(survival, [0.75, 0.5, 0.25], atol=0.003)
    drawn = result.quantile(0.5, at, summary=False)
    assert drawn.dims[0] == "sample"
    assert np.median(drawn) == pytest.approx(life["estimate"].iloc[1], rel=0.02)
    if not result.data.minima:
        t = life["estimate"].iloc[1] * np.array([1 - 1e-5, 1 + 1e-5])
        slope = -np.diff(np.log(draws(result.survival, t, at))).ravel() / np.diff(t)
        np.testing.assert_allclose(draws(result.hazard, t.mean(), at), slope, rtol=2e-3)
    if result.data.maxima:
        share = 0.1 if result.data.minima else 0.9
        np.testing.assert_allclose(result.return_level(10, at), result.quantile(share, at))


def check_the_predictions(result, at):
    lives = result.predict(at).ravel()
    times = np.array([0.01, 4.0, 8.0, 12.0])
    survival = draws(result.survival, times, at).mean(axis=0)
    np.testing.assert_allclose((lives[:, None] > times).mean(axis=0), survival, atol=0.05)
    if result.data.maxima:
        return

    def mean_survival(t):
        return result.survival(t, at)["estimate"].item()

    area = quad(mean_survival, 6, 14, limit=1, full_output=True)[0] / mean_survival(6)
    remaining = result.mean_life(at, until=14, age=6)["estimate"].item()
    assert remaining == pytest.approx(area, rel=0.03)
    restricted = result.mean_life(at, until=14)["estimate"].item()
    assert restricted == pytest.approx(np.minimum(lives, 14).mean(), rel=0.1)
    older = result.predict(at, age=6)
    assert older.min() > 6 and np.minimum(older, 14).mean() - 6 == pytest.approx(area, rel=0.15)


def check_the_forecast(result, traits):
    data = result.data
    if data.maxima or not data.running.any():
        return
    running = data.to_frame()[data.in_service]
    expected, columns = (
        0.0,
        ["lower", *(name for trait in traits for name in COLUMNS.get(trait, ()))],
    )
    for _, count in running.groupby(columns)["count"].sum().reset_index().iterrows():
        at = count[columns[1:]].to_dict()
        now, later = result.survival(count["lower"] + np.array([0, 2]), at)["estimate"]
        expected += count["count"] * (1 - later / now)
    forecast = result.expected_failures(2).iloc[0]
    assert forecast["estimate"] == pytest.approx(expected, rel=0.06)
    assert forecast["lower"] <= np.median(draws(result.expected_failures, 2)) <= forecast["upper"]


def check_the_new_units(result, at):
    life = result.quantile(0.25, at, predictive=True)["estimate"]
    is_any_lot = "lot" in result.design.factors and "lot" not in at
    curves = draws((result.population() if is_any_lot else result).survival, life, at)
    assert curves.mean() == pytest.approx(0.75, abs=1e-6)

    if not result.data.maxima:
        passes = (draws(result.survival, 3, at) ** 10).mean()
        assert result.chance_to_pass(10, 3, at=at) == pytest.approx(passes)

    scores = result.score(result.data, 8)
    assert np.isfinite(scores.loc["elpd"]).all()
    assert result.data.maxima or scores.loc["failures", "estimate"] == pytest.approx(1, abs=0.1)
    is_brier_known = not result.data.late.any()
    assert (0.1 < scores.loc["brier", "estimate"] < 0.26) == is_brier_known
    if "load" not in at:
        return

    others = {name: value for name, value in at.items() if name != "load"}
    population = result.population({"load": [1.0, 2.0], "count": [3, 1]})
    light, heavy = (draws(population.survival, 8, others | {"load": x}) for x in (1.0, 2.0))
    np.testing.assert_allclose(draws(population.survival, 8, others), (3 * light + heavy) / 4, 1e-4)
    found = draws(population.survival, 8, at, versus={"load": 1.0})
    np.testing.assert_allclose(found, heavy - light, atol=1e-4)


def check_the_copies(result, at, folder):
    expected = result.quantile([0.1, 0.5], at)
    plain = json.loads(json.dumps(headline(result, Asked(at or None)).plain_tables()))
    np.testing.assert_allclose([row["estimate"] for row in plain["quantile"]], expected["estimate"])
    result.save(folder)
    model = getattr(getattr(result, "members", {}).get("own", result), "model", None)
    for copy in (pf.load(folder, model=model), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(copy.quantile([0.1, 0.5], at), expected)


def check_the_tails(result, at):
    for key, member in result.members.items():
        if result.table.loc[key, "support"] > 0.1:
            own = (
                member.population()
                if "lot" in result.design.factors and "lot" not in at
                else member
            )
            lives = own.quantile([0.01, 0.1, 0.5, 0.9, 0.99], at)["estimate"]
            np.testing.assert_allclose(result.tails(at).loc[key], lives, rtol=0.05, atol=0.25)


def check_the_replicates(result, traits):
    replicates = result.idata.posterior_predictive["time"].values
    assert 5 < np.median(replicates) < 12 and result.check().loc["median", "observed"] > 4
    from_new = result.data.count[~result.data.late].sum() / result.data.n
    dead = result.data.dead_share * from_new if "dead" in traits else 0
    assert (replicates == 0).mean() == pytest.approx(dead, abs=0.01)


@pytest.mark.parametrize(("source", "traits"), list(cases()))
def test_the_answers_agree(source, traits, tmp_path):
    if words := refusal(source, traits):
        with pytest.raises(ValueError, match=words):
            result_of(source, traits)
        return
    result = result_of(source, traits)
    at = {name: value for trait in traits for name, value in TRAITS[trait][3].items()}
    check_the_curves(result, at)
    check_the_predictions(result, at)
    check_the_forecast(result, traits)
    check_the_new_units(result, at)
    check_the_copies(result, at, tmp_path)
    if hasattr(result, "tails"):
        check_the_tails(result, at)
    if source == "posterior":
        check_the_replicates(result, traits)
    if source == "fit":
        life = result.quantile(0.25, at, method="profile")
        # The default's lower limit allows for one more failure, which tells near a dead share.
        width = (life["upper"] - life["lower"]).item()
        np.testing.assert_allclose(life, result.quantile(0.25, at), atol=width / 5)


# name: (machines, arguments of the reader, the formula, the case)
REPAIRS = {
    "alike": (8, {}, None, {}),
    "alone": (1, {}, None, {}),
    "late": (8, {"entry": "since"}, None, {}),
    "warranty": (8, {"warranty": 9}, None, {}),
    "formula": (8, {}, "load", {"load": 2.0}),
    "machine": (8, {}, "hazard ~ (1 | machine)", {"machine": 3}),
    "fleet": (8, {}, "hazard ~ (1 | machine)", {}),
}


def repairs_of(source, trait):
    """About 160 repairs, whose mean number by the age t is proportional to t^1.5."""
    machines, options, formula, _ = REPAIRS[trait]
    load = np.resize([1.0, 2.0], machines)
    log = log_of(np.linspace(12, 8, machines), 1.5, 10, 160 / machines, 5, load=load)
    log["mode"] = np.random.default_rng(5).choice(["x", "y"], len(log))
    if trait == "late":
        log = log.assign(since=3 * (log["load"] - 1)).query("hours > since")
    data = pf.read_lifetimes(log, id="machine", repairs="minimal", **options)
    result = SOURCES[source](data, "weibull", formula)
    return result.population() if trait == "fleet" else result


def repair_cases():
    for j, source in enumerate(SOURCES):
        for k, trait in enumerate(REPAIRS):
            if source not in CLASSICAL or "machine" not in str(REPAIRS[trait][2]):
                is_quick = (j, k) in ((0, 2), (1, 1), (2, 4), (7, 0))
                yield pytest.param(source, trait, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(("source", "trait"), list(repair_cases()))
def test_the_answers_on_repairs_agree(source, trait, tmp_path):
    result = repairs_of(source, trait)
    machines, _, _, at = REPAIRS[trait]
    data = result.data
    repairs = result.cumulative_hazard([4, 8], at)
    truth = 160 / machines * np.array([0.4, 0.8]) ** 1.5
    np.testing.assert_allclose(repairs["estimate"], truth, rtol=0.3)
    assert (
        (repairs["lower"] < repairs["estimate"]) & (repairs["estimate"] < repairs["upper"])
    ).all()

    slope = np.diff(draws(result.cumulative_hazard, [5.995, 6.005], at)).ravel() / 0.01
    np.testing.assert_allclose(draws(result.hazard, 6, at), slope, rtol=2e-3)
    np.testing.assert_allclose(draws(result.mtbf, 6, at), 1 / slope, rtol=2e-3)

    expected = 0.0
    for _, machine in data.to_frame()[data.in_service].iterrows():
        ages = np.minimum(machine["lower"] + np.array([0, 0.5]), data.warranty)
        case = machine[result.design.columns].to_dict()
        expected += np.diff(result.cumulative_hazard(ages, case)["estimate"]).item()
    forecast = result.expected_failures(0.5).iloc[0]
    assert forecast["estimate"] == pytest.approx(expected, rel=0.06)
    assert forecast["lower"] < expected < forecast["upper"]

    scores = result.score(data)
    assert np.isfinite(scores.loc["elpd"]).all() and scores.loc["brier"].isna().all()
    assert scores.loc["failures", "estimate"] == pytest.approx(1, abs=0.1)
    with pytest.raises(ValueError, match="no meaning"):
        result.quantile(0.1, at)
    if hasattr(result, "check"):
        assert result.check().loc["failures", "observed"] == data.failures

    plain = json.loads(json.dumps(headline(result, Asked(at or None, times=8)).plain_tables()))
    assert repairs["estimate"].iloc[1] in [row["estimate"] for row in plain["cumulative_hazard"]]
    result.save(tmp_path)
    model = getattr(getattr(result, "members", {}).get("own", result), "model", None)
    for copy in (pf.load(tmp_path, model=model), pickle.loads(pickle.dumps(result))):
        assert copy.data.record == data.record
        pd.testing.assert_frame_equal(copy.cumulative_hazard([4, 8], at), repairs)


@pytest.mark.parametrize("source", ["fit", "fits", "posterior"])
def test_counts_equal_repeated_rows(source):
    traits = ("censored", "counted", "formula")
    rows = rows_with(traits)
    repeated = made(source, traits, rows.loc[rows.index.repeat(rows["count"])].assign(count=1))
    counted, other = (
        headline(each, Asked(forecast=2)) for each in (result_of(source, traits), repeated)
    )
    pd.testing.assert_frame_equal(counted.case, other.case)
    for name, table in counted.tables.items():
        np.testing.assert_allclose(table, other.tables[name], rtol=0.03)


def test_draws_are_labelled_by_case_and_refused_where_there_are_none():
    fit = result_of("fit", ("formula",))
    drawn = fit.quantile([0.1, 0.5], {"load": [1, 2, 3]}, summary=False)
    assert drawn.dims == ("sample", "case", "p") and list(drawn["load"]) == [1, 2, 3]
    assert result_of("posterior", ("group",)).groups(summary=False).dims == ("sample", "lot")
    assert result_of("modes", ()).incidence([5, 9], summary=False).shape[1:] == (2, 2)
    with pytest.raises(ValueError, match="leave out method"):
        fit.quantile(0.1, {"load": 1}, method="wald", summary=False)
    with pytest.raises(ValueError, match="a bound and no draws"):
        pf.sample(pf.Lifetimes([5, 6], [0, 0]), "weibull", **QUICK).quantile(0.1, summary=False)


def test_the_mean_remaining_life_of_a_constant_hazard_is_its_mean():
    fit = pf.fit("repair_times", "exponential")
    lives = fit.mean_life(age=[0, 3, 500])["estimate"]
    np.testing.assert_allclose(lives, fit.data.time.mean(), rtol=1e-5)
