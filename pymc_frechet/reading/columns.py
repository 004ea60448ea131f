"""Which column plays which role. Where a wrong guess would change the answer, there is none."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError, in_words, unknown
from pymc_frechet.reading import cells, names

Column: TypeAlias = str | int | None
"""A column's name, its position from 1, or "none" for no such column."""

ROLES = ("time", "event", "lower", "upper", "count", "entry")


def _option(role: str, or_none: bool = False) -> str:
    otherwise = f', or say {role}="none"' * or_none
    return f"Name the column with {role}={otherwise} (--{role} on the command line)."


def _quoted(columns: Collection[str]) -> str:
    return in_words(map(repr, columns))


def find_column(frame: pd.DataFrame, wanted: str | int, role: str) -> str:
    """The column that a user means: by exact name, by loose name, or by position."""
    columns = list(frame.columns)
    spellings = (str, names.plain, lambda name: names.plain(names.without_unit(name)))
    for spelling in spellings:
        matches = [c for c in columns if spelling(c) == spelling(wanted) != ""]
        if len(matches) == 1:
            return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise DataError(f"For {role}: {unknown('column', wanted, columns)}")


def _share(column: pd.Series, test: object) -> float:
    head = [cell for cell in column.iloc[:200].tolist() if not cells.is_blank(cell)]
    return float(np.mean(list(map(test, head)))) if head else 0.0  # type: ignore[call-overload]


def _counts_rows(column: pd.Series) -> bool:
    values = pd.to_numeric(column.iloc[:1000], errors="coerce").to_numpy(float, na_value=np.nan)
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


class _Finder:
    def __init__(self, frame: pd.DataFrame, given: Mapping[str, Column], spare: Collection[str]):
        self.frame = frame
        self.declined = {r for r, name in given.items() if name == "none" and name not in frame}
        self.chosen = {
            role: find_column(frame, name, role)
            for role, name in given.items()
            if name is not None and role not in self.declined
        }
        if len(set(self.chosen.values())) < len(self.chosen):
            raise DataError(f"One column cannot have two roles: {self.chosen}.")
        self.suggested = {c: names.role_of(c) for c in frame.columns if c not in spare}

    def named(self, *roles: str | None) -> list[str]:
        taken = self.chosen.values()
        return [c for c, role in self.suggested.items() if role in roles and c not in taken]

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and role not in self.declined

    def choose(self, role: str, candidates: list[str]) -> None:
        if self.is_open(role) and len(candidates) > 1:
            raise DataError(
                f"{_quoted(candidates)} could each be the {role} column. {_option(role)}"
            )
        if self.is_open(role) and candidates:
            self.chosen[role] = candidates[0]

    def numeric(self, columns: list[str]) -> list[str]:
        return [c for c in columns if _share(self.frame[c], cells.is_number) >= 0.5]

    def find_times(self) -> None:
        chosen = self.chosen
        ends = [end for end in ("lower", "upper") if end in chosen]
        if "time" in chosen and ends:
            raise DataError("Give either time, or lower and upper, not both.")
        if "time" in chosen:
            return
        times = self.numeric(self.named("time")) or self.named("time")
        lower, upper = self.named("lower"), self.named("upper")
        if ends or (lower and upper):
            if times and not ends:
                raise DataError(
                    f"The times could be in {_quoted(times)}, or between {_quoted(lower + upper)}. "
                    "Name the columns with time=, or with lower= and upper= (--time, --lower and "
                    "--upper on the command line)."
                )
            for end, candidates in (("lower", lower), ("upper", upper)):
                self.choose(end, candidates)
                if end not in chosen:
                    raise DataError(f"An interval needs its {end} end too. {_option(end)}")
            return
        if strays := self.numeric(lower + upper):
            raise DataError(
                f"{_quoted(strays)} may be one end of an interval. Name the columns with time=, or "
                "with lower= and upper= (--time, --lower and --upper on the command line)."
            )
        dates = [c for c in self.frame.columns if _share(self.frame[c], cells.is_date) > 0.5]
        unnamed = [
            c
            for c in self.numeric(self.named(None, "time?"))
            if not cells.is_yes_or_no(cells.status_words(self.frame[c]))
            and not _counts_rows(self.frame[c])
        ]
        if len(dates) > 1 and not times:
            unnamed = []
        only = list(self.frame.columns) if self.frame.shape[1] == 1 else []
        weak = [c for c in unnamed if names.plain(names.without_unit(c)) == "t"]
        self.choose("time", times or weak or unnamed or dates[:1] or only)
        if "time" not in chosen:
            listed = _quoted(list(self.frame.columns))
            raise DataError(f"No column of times was found among {listed}. {_option('time')}")

    def find_event(self) -> None:
        if not self.is_open("event"):
            return
        vocabulary = cells.FAILED_WORDS | cells.RUNNING_WORDS
        others = self.named(None, "label", "time?", "count?", "time")
        words = {c: cells.status_words(self.frame[c]) for c in self.named("event") + others}
        clear = [c for c, w in words.items() if w and (w <= vocabulary or cells.is_yes_or_no(w))]
        named = self.named("event")
        spelled_out = [
            c
            for c in others
            if words[c] <= vocabulary and (words[c] == {"f", "s"} or words[c] - {"f", "s", "c"})
        ]
        # With no header, a time and a truth value can hardly be anything but the usual pair.
        paired = clear if list(self.frame.columns) == ["column 1", "column 2"] else []
        self.choose("event", [c for c in named if c in clear] or named or spelled_out or paired)
        if "event" in self.chosen or "lower" in self.chosen:
            return
        hints = (vocabulary | {"ok", "pass", "passed", "removed"}) - {"f", "s", "c"}
        for column in others:
            found = words[column]
            varies = len(found) > 1 and column in clear
            if varies or found & hints or (found == {"1", "2"} and self.frame.shape[1] == 2):
                raise DataError(
                    f"The column {column!r} holds {_quoted(sorted(found)[:4])}, and so looks like "
                    f"a status, but its name does not say so. {_option('event', or_none=True)}"
                )

    def find_count_and_entry(self) -> None:
        self.choose("count", self.named("count"))
        self.choose("entry", self.named("entry"))
        if self.is_open("count") and (tallies := self.named("tally")):
            raise DataError(
                f"{_quoted(tallies)} may count the units of each row. Give each row one status and "
                f"one count. {_option('count', or_none=True)}"
            )
        possible = [
            c for c in self.numeric(self.named("count?")) if not _counts_rows(self.frame[c])
        ]
        self.choose("count", [c for c in possible if names.plain(c) in ("n", "freq")])
        whole = [c for c in possible if _share(self.frame[c], lambda x: "." not in f"{x}") == 1]
        for role, doubtful in (("count", whole), ("entry", self.numeric(self.named("entry?")))):
            if self.is_open(role) and doubtful:
                meaning = (
                    "count the units of each row" if role == "count" else "be the age at entry"
                )
                raise DataError(f"{doubtful[0]!r} may {meaning}. {_option(role, or_none=True)}")


def assign_roles(
    frame: pd.DataFrame, given: Mapping[str, Column], covariates: Collection[str]
) -> dict[str, str]:
    """The column of each role that has one. The `covariates` take none."""
    finder = _Finder(frame, given, covariates)
    finder.find_times()
    finder.find_event()
    finder.find_count_and_entry()
    return {role: finder.chosen[role] for role in ROLES if role in finder.chosen}
