"""Scores on new data, in words."""

from collections.abc import Iterator

from pymc_frechet.answers.scoring.held_out import HeldOut
from pymc_frechet.answers.scoring.scores import Scores
from pymc_frechet.errors import counted, in_words
from pymc_frechet.text import Summary, expected_count, number, with_unit

REASONS = {
    "cutoff": "the new data list a unit only if it failed by a cutoff, and so lack the survivors",
    "late_entry": (
        "some units entered late or have several rows, and those like them that failed earlier "
        "are not in the data"
    ),
    "unknown_state": (
        "some rows are known only to lie in a range that holds t, or within which another's watch "
        "ends. Where all units are inspected at the same ages, choose one of those for t"
    ),
    "beyond_the_watch": "no new unit was watched as far as t. Choose an earlier one",
    "no_pairs": "there is no pair of which one unit is known to have failed before the other",
    "repairs": "a machine that is repaired has no one life",
    "extremes": "these are extremes, among which nothing fails",
}


def _notes(found: Scores) -> Iterator[str]:
    for topic in dict.fromkeys(found.reasons.values()):
        names = [name for name, own in found.reasons.items() if own == topic]
        verb = "has" if len(names) == 1 else "have"
        yield f"{in_words(names)} {verb} no meaning here: {REASONS[topic]}."

    remarks = found.remarks
    if "impossible" in remarks:
        rows, first = remarks["impossible"]
        yield (
            f"elpd is -inf, as the model gives no chance to {counted(rows, 'row')}. The first is "
            f"at {first}."
        )
    if "seen_and_expected" in remarks:
        seen, expected = remarks["seen_and_expected"]
        yield f"{counted(seen, 'failure')} seen, and {expected_count(expected)} expected."
    if "one_prediction" in remarks:
        yield "Every unit has the same prediction, so the concordance is 0.5 whatever happened."
    if "new_groups" in remarks:
        yield (
            "Units of a group that the model has not seen are each predicted as from any group. "
            "The intervals take them as independent, and so leave out the luck of those groups."
        )
    if "other_modes" in remarks:
        failures = counted(remarks["other_modes"], "failure")
        yield f"Censored, since this result does not speak of their modes: {failures}."
    if "low_floods" in remarks:
        values = counted(remarks["low_floods"], "value")
        yield f"Known only to lie under the level at which the fit censors low floods: {values}."
    if "one_outcome" in remarks:
        yield "All the known outcomes are on one side of t, so brier has no interval."
    if "averaged" in remarks:
        columns = in_words(remarks["averaged"] or ["the model's rows"])
        yield f"The predictions are averaged over {columns}, which the new data do not settle."


def score_table(new: HeldOut, found: Scores, level: float) -> Summary:
    """The scores, as a frame that prints with its heading and its notes."""
    when = with_unit(number(new.t), new.unit)
    heading = (
        f"Scores on new data, with {100 * level:g}% intervals; brier and concordance at t = "
        f"{when}. {new.description}."
    )
    table = Summary(found.table)
    table.attrs = {"heading": [heading], "notes": list(_notes(found)), "t": new.t}
    return table
