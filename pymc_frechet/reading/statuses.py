"""What a column of statuses says of each unit."""

import re
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.data.checking import RowError, refuse_rows
from pymc_frechet.errors import counted
from pymc_frechet.reading import names
from pymc_frechet.reading.advice import quoted, say

RUNNING, FAILED, BEFORE, BETWEEN, CENSORED, RETIRED, STARTED = range(7)
"""The kinds of status. A censored unit is still running, unless the values are upper bounds."""
BLANK = "blank"

_MEANINGS = {
    FAILED: "f, fail, failed, failure, dead, died, death, event, broken, exact, detected",
    RUNNING: "s, suspended, suspension, running, alive, survived, working, runout, right, "
    "right censored, still running, in service, not failed",
    CENSORED: "c, censored",
    BEFORE: "left censored, nd, non detect, nondetect, not detected, bdl, below lod, <lod, <",
    BETWEEN: "interval, interval censored",
}
KINDS = {word: kind for kind, words in _MEANINGS.items() for word in words.split(", ")}
_OF_A_LOG = {
    FAILED: "repair, repaired, action, replacement, replaced, breakdown, fault",
    RUNNING: "end, end of record, end of observation, end of test",
    STARTED: "start, begin, start of record, start of observation",
}
_KINDS_IN_A_LOG = {word: kind for kind, words in _OF_A_LOG.items() for word in words.split(", ")}
"""The further statuses of a record of repairs."""
_LETTERS = {"l": BEFORE, "i": BETWEEN, "r": RUNNING}
_TRUE = {"1", "true", "yes", "y", "t"}
_FALSE = {"0", "false", "no", "n"}
_NEGATED = re.compile(r"^(un|non|not|no)\W*")
_NEARLY_THE_SAME = 0.75
_OPTIONS = (
    "Say which values mean a failure with failed=, which a unit still running with running=, and "
    "which one that left service unfailed with retired= (--failed, --running and --retired on the "
    "command line)."
)


def status_word(cell: Any) -> str:
    """A status cell in its plainest spelling."""
    text = " ".join(re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", str(cell).lower()).split())
    return re.sub(r"^(\d+)[.,]0*$", r"\1", text)


def status_words(column: pd.Series) -> set[str]:
    """The distinct statuses in a column; empty if there are too many for it to be one."""
    if column.iloc[:200].nunique() > 12:
        return set()
    return {status_word(cell) for cell in column.dropna().unique()[:50]} - {""}


def is_yes_or_no(words: set[str]) -> bool:
    """Whether these are truth values, whose meaning depends on the column's name."""
    return bool(words) and words <= _TRUE | _FALSE | ({"f"} if "t" in words else set())


def read_yes_or_no(column: pd.Series) -> np.ndarray:
    """Which cells say yes. An empty one says no."""
    codes, distinct = pd.factorize(column)
    words = np.array([*map(status_word, distinct), ""])
    refuse_rows(
        ~np.isin(words, [*_TRUE, *_FALSE, "f", ""])[codes],
        lambda row: f"{column.name!r} is {column.iloc[row]!r}; it must be 1 or 0, or yes or no.",
    )
    return np.isin(words, list(_TRUE))[codes]


def means_running(cell: Any) -> bool:
    """Whether a cell says in a whole word that the unit has not failed."""
    word = status_word(cell)
    return len(word) > 1 and word != "right" and KINDS.get(word) in (RUNNING, CENSORED)


def speak_of_repairs(words: set[str]) -> bool:
    """Whether some statuses are such as "repair" and "end"."""
    kinds = {_KINDS_IN_A_LOG.get(word) for word in words}
    return {FAILED, RUNNING} <= kinds


def known_kinds(words: set[str]) -> dict[str, int]:
    """The words that mean something by themselves. "Left" alone may be leaving the study."""
    kinds = {word: KINDS[word] for word in words if word in KINDS}
    if "left" in words and words & {"right", "interval", "exact"}:
        kinds["left"] = BEFORE
    # R beside F alone may as well be a removal or a repair.
    if len(words & set(_LETTERS)) > 1:
        kinds |= {word: _LETTERS[word] for word in words & set(_LETTERS)}
    return kinds


def _listed(given: Any, words: set[str], argument: str, name: str) -> set[str]:
    if given is None:
        return set()
    chosen = {status_word(value) or BLANK for value in np.atleast_1d(np.array(given, object))}
    if chosen - words:  # The command line joins several with commas.
        split = (part.strip() for word in chosen - words for part in word.split(","))
        chosen = (chosen & words) | set(map(status_word, split))
    absent = chosen - words
    if absent and (argument == "failed" or absent == chosen):
        shown = quoted(sorted(words)[:6])
        raise RowError(0, f"{name} never holds {argument}={min(absent)!r}; it holds {shown}.")
    return chosen & words


def _as_told(words: set[str], failures: set[str], others: set[str]) -> dict[str, int]:
    """The kinds, by the user's lists. Left and interval censoring stay what they are."""
    known = known_kinds(words)
    rest = words - failures - others - {BLANK}
    kinds = {word: known[word] for word in rest if word in known and known[word] != FAILED}
    unknown = rest - set(kinds)
    if not failures:
        kinds |= dict.fromkeys(unknown, FAILED)
    elif not others and len(unknown) == 1:
        kinds |= dict.fromkeys(unknown - {"left"}, CENSORED)
    for word in failures:
        kinds[word] = known[word] if known.get(word) in (BEFORE, BETWEEN) else FAILED
    return kinds | dict.fromkeys(others, RUNNING)


def is_a_near_miss(word: str, listed: str) -> bool:
    """Whether a word looks like a slip for another, and not like its opposite or its sibling."""
    own, other = (re.findall(r"[^\W_]+", each) for each in (word, listed))
    if own == other:
        return bool(own)
    if bool(_NEGATED.match(word)) != bool(_NEGATED.match(listed)):
        return False
    # "mode 1" and "mode 2", or "type a" and "type b", are told apart on purpose.
    own_marks, other_marks = (re.findall(r"\d+|\b\w\b", each) for each in (word, listed))
    if own_marks != other_marks and own_marks and other_marks:
        return False
    return SequenceMatcher(None, " ".join(own), " ".join(other)).ratio() >= _NEARLY_THE_SAME


def _on_the_unlisted(
    column: pd.Series, words: np.ndarray, kinds: dict[str, int], listed: set[str]
) -> str:
    """Stop at a slip for a listed status; and say how the statuses that were not listed count."""
    counts = pd.Series(words).value_counts()
    said = []
    for word in sorted(set(kinds) - listed):
        is_failure = kinds[word] == FAILED
        opposite = [each for each in sorted(listed) if (kinds[each] == FAILED) != is_failure]
        for near in (each for each in opposite if is_a_near_miss(word, each)):
            raise RowError(
                int(np.argmax(words == word)),
                f"{column.name!r} is {word!r}, which is nearly {near!r} but would count as its "
                f"opposite. Mend the cell, or list it. {_OPTIONS}",
            )
        if kinds[word] in (FAILED, RUNNING, CENSORED):
            meaning = "failed" if is_failure else "censored"
            said.append(f"{word!r} ({counted(int(counts[word]), 'row')}) taken as {meaning}")
    return ", ".join(said)


def _by_the_name(words: set[str], name: object) -> dict[str, int]:
    kinds = known_kinds(words)
    if words & (_TRUE | _FALSE):
        true_means_failed = names.true_means_failed(name)
        if true_means_failed is None:
            shown = quoted(sorted(words)[:6])
            raise RowError(
                0, f"{name!r} holds {shown}, and could mean failed or running. {_OPTIONS}"
            )
        # A column named just "left" says who left, and nothing of a side.
        is_left = not true_means_failed and "left" in names.plain(name).split()
        censored = BEFORE if is_left else CENSORED
        true, false = (FAILED, censored) if true_means_failed else (censored, FAILED)
        kinds |= dict.fromkeys(_TRUE, true)
        kinds |= dict.fromkeys(_FALSE | ({"f"} if "t" in words else set()), false)
    return kinds


def read_status(
    column: pd.Series, failed: Any, running: Any, retired: Any, left: bool, is_a_log: bool = False
) -> tuple[np.ndarray, str]:
    """Each row's kind of status, and a remark on any statuses that the user's lists left out.

    Parameters
    ----------
    column : Series
        The cells, under the column's name.
    failed : object
        The value, or the values, that the user says mean a failure.
    running : object
        Those that mean a unit still running.
    retired : object
        Those that mean a unit that left service without having failed.
    left : bool
        Whether the user says that censored values are upper bounds.
    is_a_log : bool
        Whether the rows are those of a record of repairs, which has more words.

    Returns
    -------
    tuple
    """
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    words = [BLANK if pd.isna(cell) else status_word(cell) or BLANK for cell in distinct]
    name = repr(column.name)
    present = set(words)
    failures = _listed(failed, present, "failed", name)
    others = _listed(running, present, "running", name)
    if failures & others:
        raise RowError(0, f"{quoted(failures & others)} cannot mean both failed and running.")
    gone = _listed(retired, present, "retired", name)
    if twice := gone & (failures | others):
        raise RowError(0, f"{quoted(twice)} cannot mean retired, and failed or running too.")
    unlisted = present - failures - others - gone if is_a_log else set()
    of_the_log = {word: kind for word, kind in _KINDS_IN_A_LOG.items() if word in unlisted}
    if failures:  # The user's list is then all that counts as a repair.
        of_the_log = {word: kind for word, kind in of_the_log.items() if kind != FAILED}
    rest = present - gone - set(of_the_log)
    remark = ""
    if failures or others:
        kinds = _as_told(rest, failures, others)
        remark = _on_the_unlisted(column, np.array(words, object)[codes], kinds, failures | others)
    else:
        kinds = _by_the_name(rest, column.name)
    if "left" in rest - others and (left or "left" in failures):
        kinds["left"] = BEFORE
    kinds |= of_the_log | dict.fromkeys(gone, RETIRED)

    def complaint(row: int) -> str:
        word = words[codes[row]]
        if word == BLANK:
            return f"{name} is empty; the status must be given."
        if word == "left":
            return (
                f"{name} is 'left'. If the unit had failed before that time, give "
                f"{say(censored='left')}. If it left the study, list it with retired= (--retired)."
            )
        return (
            f"the status in {name} is {word!r}, which is not recognised (the column holds "
            f"{quoted(sorted(present)[:6])}; 1/0, yes/no, F/S or failed/running would do). "
            f"{_OPTIONS} They are for exact failures and survivors only; write Left for a unit "
            "that was found failed, beside Right for a survivor."
        )

    found = np.array([kinds.get(word, -1) for word in words], np.int8)[codes]
    first_unknown = codes[np.argmax(found < 0)]
    refuse_rows((found < 0) & (codes == first_unknown), complaint)
    return found, remark
