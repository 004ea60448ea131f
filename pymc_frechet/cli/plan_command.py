"""The command `plan`."""

from typing import Annotated, Any

import pandas as pd

from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import plain_answers, print_json, print_parts
from pymc_frechet.comparison.run_comparison import compare
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.model.formula.design import Design
from pymc_frechet.results.planning import plan_test, require_positive
from pymc_frechet.text import Part, number, percent, with_unit
from pymc_frechet.wording.answer import answer

_TEST = "The test"
_USUAL_FAILURES = [0, 1, 2, 3]
_MANY_MISSIONS = 10


def _allowed_failures(texts: list[str] | None) -> list[int]:
    counts = o.numbers("--failures", texts)
    if not all(count.is_integer() for count in counts):
        raise ValueError("--failures takes whole numbers, such as 0,1,2.")
    return sorted(set(map(int, counts))) or _USUAL_FAILURES


def _in_words(test: dict[str, Any], unit: str) -> str:
    mission = test["mission"]
    if mission is None:
        goal = "over one mission"
        length = "one mission" if test["duration"] == 1 else f"{test['duration']:g} missions"
    else:
        goal = f"at {with_unit(number(mission), unit)}"
        length = with_unit(number(mission * test["duration"]), unit)
    text = (
        f"To show a reliability of {100 * test['reliability']:.10g}% {goal} with "
        f"{100 * test['confidence']:.10g}% confidence, test each unit for {length}."
    )
    if test["duration"] != 1:
        text += f" That holds only if the Weibull slope is {test['power']:g}."
    if test["duration"] > _MANY_MISSIONS:
        text += (
            f" Is a test of {number(test['duration'])} missions meant? --duration counts missions, "
            "and not hours. In so long a test, units may fail in other ways."
        )
    return text


def _show(test: dict[str, Any], table: pd.DataFrame, unit: str, *more: Part) -> None:
    shown = table.rename_axis("failures allowed")
    if "chance_to_pass" in shown:
        shown["chance to pass"] = shown.pop("chance_to_pass").map(percent)
    print_parts(_in_words(test, unit), shown, *more)


@o.may_take_data
def plan(
    data: Lifetimes | None,
    asked: Asked,
    reliability: Annotated[float, o.option(_TEST, "The share that must survive one mission.")],
    confidence: Annotated[float, o.option(_TEST, "The one-sided confidence.")] = 0.9,
    failures: Annotated[
        o.Texts, o.option(_TEST, "The failures allowed; by default 0 to 3.")
    ] = None,
    duration: Annotated[float, o.option(_TEST, "The test's length, in missions.")] = 1.0,
    power: Annotated[
        float | None, o.option(_TEST, "The Weibull slope, for another length than one mission.")
    ] = None,
    mission: Annotated[
        float | None, o.option(_TEST, "The mission's length, in the file's unit of time.")
    ] = None,
    families: o.Families = None,
    formula: o.Formula = None,
    fixed: o.Fixed = None,
    prior: o.Prior = None,
    mode: o.Mode = None,
    bayes: o.Bayes = True,
    drift: o.Drift = True,
    as_json: o.Json = False,
    seed: o.Seed = 1,
    draws: o.Draws = 1000,
) -> None:
    """Plan a reliability demonstration. With a file, give the chance that its product passes."""
    test: dict[str, Any] = {"reliability": reliability, "confidence": confidence}
    test |= {"duration": duration, "power": power, "mission": mission}
    allowed = pd.Index(_allowed_failures(failures), name="failures")
    units = [plan_test(reliability, confidence, count, duration, power) for count in allowed]
    table = pd.DataFrame({"units": units}, allowed)
    if mission is not None:
        require_positive("--mission", mission)

    if data is None:
        if families or formula or fixed or prior or mode:
            raise ValueError("A model needs a file. For the plan's own slope, give --power.")
        if as_json:
            return print_json(test | {"plan": table.reset_index().to_dict("records")})
        return _show(test, table, "")

    if mission is None:
        raise ValueError("With a file, give the mission's length in its unit of time: --mission.")
    if data.maxima:
        raise ValueError("A test is planned for lifetimes, and these are maxima or minima.")
    asked = asked._replace(times=[mission, mission * duration])
    asked.check(data, Design(data, formula))
    options = o.sampling_options(bayes, draws, prior)
    options["fixed"] = o.assignments("--fixed", fixed)
    if power is not None and not (families or fixed or prior):
        options["fixed"] = {"power": power}
    result: Any = compare(data, families, formula, bayes, seed, mode=mode, drift=drift, **options)

    found = headline(result, asked, brief=True)
    table["chance_to_pass"] = [
        result.chance_to_pass(size, mission * duration, count, at=found.case)
        for count, size in zip(allowed, units, strict=True)
    ]
    if as_json:
        plain = test | {"plan": table.reset_index().to_dict("records")}
        return print_json(plain | plain_answers(found))
    lead = "The chance is that of a product like the one in these data:"
    return _show(test, table, data.unit, lead, *answer(result, found).paragraphs())
