"""Which column plays which role. Where a wrong guess would change the answer, there is none."""

from collections.abc import Collection, Mapping
from itertools import permutations
from typing import TypeAlias

import numpy as np
import pandas as pd

from pymc_frechet.errors import DataError, unknown
from pymc_frechet.reading import cells, evidence, names, statuses
from pymc_frechet.reading.advice import question, quoted, say
from pymc_frechet.reading.table import Table

Column: TypeAlias = str | int | None
"""A column's name, its position from 1, or "none" for no such column."""

ROLES = ("time", "event", "lower", "upper", "installed", "removed", "count", "entry", "cutoff")
LAST_INSPECTED = "last inspected"
_STATUS_HINTS = {"ok", "pass", "passed", "removed"}
_TWO_LISTS = (
    "If they are a list of failures and a list of units still running, head them 'failures' and "
    "'right censored'."
)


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


class _Finder:
    """Takes a role from a whole name that the values bear out, and otherwise asks."""

    def __init__(self, table: Table, given: Mapping[str, Column], covariates: Collection[str]):
        self.frame = frame = table.frame
        self.covariates = {*covariates, *table.calendar}
        self.is_dated = bool(table.calendar)
        self.declined = {r for r, name in given.items() if name == "none" and name not in frame}
        self.chosen = {
            role: find_column(frame, name, role)
            for role, name in given.items()
            if name is not None and role not in self.declined
        }
        self.told = set(self.chosen)
        if len(set(self.chosen.values())) < len(self.chosen):
            raise DataError(f"One column cannot have two roles: {self.chosen}.")
        self.suggested = {name: names.role_of(name) for name in frame.columns}
        self.columns = {name: evidence.Column(table, name) for name in frame.columns}

    def named(self, *roles: str | None, in_formula_too: bool = False) -> list[str]:
        """The columns with no role yet whose names suggest one of these."""
        taken = {*self.chosen.values(), *(() if in_formula_too else self.covariates)}
        return [c for c, role in self.suggested.items() if role in roles and c not in taken]

    def unused(self) -> list[str]:
        return self.named(*self.suggested.values())

    def numeric(self, columns: list[str]) -> list[str]:
        return [c for c in columns if self.columns[c].is_numeric]

    def measures(self, columns: list[str]) -> list[str]:
        """Those that hold numbers, and neither truth values nor the rows' own."""
        pairs = ((c, self.columns[c]) for c in self.numeric(columns))
        return [
            c for c, own in pairs if not statuses.is_yes_or_no(own.words) and not own.counts_rows
        ]

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and role not in self.declined

    def choose(self, role: str, candidates: list[str], last: str = "") -> None:
        if self.is_open(role) and len(candidates) > 1:
            finding = f"{quoted(candidates)} could each be the {role} column."
            raise question(finding, {f"it is {c!r}": {role: c} for c in candidates[:6]}, last)
        if self.is_open(role) and candidates:
            self.chosen[role] = candidates[0]

    def _limits_advice(self) -> str:
        if not any(column.has_upper_bounds for column in self.columns.values()):
            return ""
        return (
            "If censored values lie below a detection limit, name their column with event= "
            f"(--event), and add {say(censored='left')}."
        )

    def _find_interval(self, times: list[str]) -> bool:
        told = [end for end in ("lower", "upper") if end in self.chosen]
        lower, upper = (self.named(end) if self.is_open(end) else [] for end in ("lower", "upper"))
        if times and lower and upper and not told:
            ways = {f"they are in {times[0]!r}": {"time": times[0]}}
            ways["they lie in intervals"] = {"lower": lower[0], "upper": upper[0]}
            raise question("There are two ways to read the times.", ways)
        if not told and not (lower and upper):
            return False
        for end, candidates in (("lower", lower), ("upper", upper)):
            self.choose(end, candidates)
            if end not in self.chosen:
                raise DataError(
                    f"An interval needs its {end} end too: name it with {end}= (--{end})."
                )
        return True

    def _ask_about_start_and_end(self, ends: list[str]) -> None:
        for start in self.numeric(self.named("entry?", "lower")) if self.is_open("entry") else []:
            for end in ends:
                if "id" in self.chosen and self.columns[start].lies_below(self.columns[end]):
                    self.chosen |= {"entry": start, "time": end}
                    return
                if self.columns[start].lies_below(self.columns[end]):
                    ways = {"the failure lies between them": {"lower": start, "upper": end}}
                    if len(self.columns[end].present) == len(self.columns[end].values):
                        watched = f"the unit was observed from the age {start!r} to the age {end!r}"
                        ways[watched] = {"entry": start, "time": end}
                    last = "If they are times on a calendar, add a column of their differences."
                    raise question(f"{start!r} and {end!r} can mean two things.", ways, last)

    def _ask_about_dates(self, dates: list[str]) -> DataError:
        return DataError(
            f"{quoted(dates)} hold dates, and no column is named as a time. For ages in days, name "
            "the dates with installed= and removed=, and the day of the last look with as_of= "
            "(--installed, --removed and --as-of on the command line). Or name a column of values "
            f"with time= (--time). {self._limits_advice()}".strip()
        )

    def find_times(self) -> None:
        chosen = self.chosen
        ways = [{"time"}, {"lower", "upper"}, {"installed", "removed"}]
        if sum(bool(way & set(chosen)) for way in ways) > 1:
            raise DataError("Give either time, or lower and upper, or installed and removed.")
        if len(ways[2] & set(chosen)) == 1:
            raise DataError(
                "Ages from dates need both installed= and removed= (--installed, --removed)."
            )
        if "time" in chosen or "installed" in chosen:
            return
        times = self.numeric(self.named("time")) or self.named("time")
        if self._find_interval(self.numeric(times)):
            return
        dates = [name for name, column in self.columns.items() if column.is_dates]
        if len(dates) > 1 and set(times) <= set(dates):
            raise self._ask_about_dates(dates)
        if not times:
            possible = self.measures(self.named(None, "time?", "upper"))
            self._ask_about_start_and_end(possible)
            if "time" in chosen:
                return
            letter = [c for c in possible if names.plain(names.without_unit(c)) == "t"]
            if not any(map(names.speaks_of_time, possible)):
                possible += self.measures(self.named("condition"))
            only = list(self.frame.columns) if self.frame.shape[1] == 1 else []
            times = (
                letter or possible or self.named("time", in_formula_too=True) or dates[:1] or only
            )
        if strays := self.numeric(self.named("upper")) if self.is_open("upper") else []:
            raise DataError(
                f"{quoted(strays)} may be one end of an interval. Name the columns with time=, or "
                "with lower= and upper= (--time, --lower and --upper on the command line)."
            )
        if len(times) == 2 and any(self.columns[c].ends_early for c in times):
            raise DataError(f"{quoted(times)} are lists of different lengths. {_TWO_LISTS}")
        self.choose("time", times, self._limits_advice())
        if "time" not in chosen:
            raise DataError(
                f"No column of times was found among {quoted(list(self.frame.columns))}. Name it "
                "with time= (--time on the command line)."
            )

    def find_event(self) -> None:
        if not self.is_open("event"):
            return
        named = self.named("event") or self.named("event", in_formula_too=True)
        others = [c for c in self.unused() if self.suggested[c] not in ("event", "count", "entry")]
        words = {c: self.columns[c].words for c in named + others}
        spelled = [c for c, w in words.items() if w and w == set(statuses.known_kinds(w))]
        truths = [c for c, w in words.items() if statuses.is_yes_or_no(w)]
        # Letters may be a sex or a site, and "left" and "right" a side, unless named a status.
        spelled_out = [
            c
            for c in spelled
            if words[c] == {"f", "s"} or words[c] - {*"fsclir", "left", "right", "nd", "<"}
        ]
        # With no header, a time and a truth value can hardly be anything but the usual pair.
        paired = spelled + truths if list(self.frame.columns) == ["column 1", "column 2"] else []
        partly_named = [c for c in self.named("event?") if c in spelled]
        clear = [c for c in named if c in spelled + truths]
        self.choose("event", clear or named or spelled_out or partly_named or paired)
        if "event" not in self.chosen:
            self._ask_about_statuses(others, words)

    def _ask_about_statuses(self, others: list[str], words: Mapping[str, set[str]]) -> None:
        no_status = {"every unit failed": {"event": "none"}}
        if "time" not in self.chosen:
            no_status = {"it says nothing of failure": {"event": "none"}}
        for name in self.named("mode", in_formula_too=True) if "time" in self.chosen else []:
            column = self.columns[name]
            idle = sorted(
                w for w in column.words if statuses.means_running(w) or w in ("none", "0", "-")
            )
            if column.head.map(cells.is_blank).any():
                idle.append(statuses.BLANK)
            if idle:
                ways = {"those are still running": {"event": name, "running": ",".join(idle)}}
                finding = f"There is no status, but some units' {name!r} is {quoted(idle)}."
                raise question(finding, ways | no_status)
        hints = (set(statuses.KINDS) | _STATUS_HINTS) - {"f", "s", "c"}
        for name in others:
            found = words[name]
            varies = len(found) > 1 and (
                statuses.is_yes_or_no(found) or found <= set(statuses.KINDS)
            )
            coded = found == {"1", "2"} and self.frame.shape[1] == 2
            is_like = (
                varies or found & hints or coded or (found and self.suggested[name] == "event?")
            )
            is_needed = "time" in self.chosen or self.suggested[name] == "event?"
            if is_like and is_needed:
                finding = (
                    f"The column {name!r} holds {quoted(sorted(found)[:4])}, and so looks like a "
                    "status, but its name does not settle that."
                )
                raise question(finding, {"it is the status": {"event": name}} | no_status)

    def ask_about_other_layouts(self) -> None:
        """With no status, the failures and the survivors may stand in columns of their own."""
        if "time" not in self.chosen or not self.is_open("event"):
            return
        name = self.chosen["time"]
        all_failed = {"every unit failed": {"event": "none"}}
        time = self.columns[name]
        others = self.numeric(self.unused())
        for failed, total in permutations(others, 2) if len(others) <= 4 else ():
            if self.columns[failed].is_a_rising_share_of(self.columns[total], time):
                finding = f"{failed!r} may be the number found failed, out of {total!r}."
                last = "If so, and each unit was seen once, head them 'failed' and 'inspected'."
                raise question(f"{finding} {last}", all_failed)
        for other in others:
            is_list = self.columns[other].ends_early and len(others) <= 3
            if is_list or names.list_of(other) == "running":
                finding = f"There is no status, and {name!r} stands beside {other!r}. {_TWO_LISTS}"
                raise question(finding, all_failed)

    def _may_count(self, name: str) -> bool:
        """Whether a column that is not firmly named could be the number of units in each row."""
        column = self.columns[name]
        if not column.is_whole or column.counts_rows:
            return False
        if names.speaks_of_counts(name) or self.suggested[name] in ("tally", "inspected", "count"):
            return True
        rest = [c for c in self.frame.columns if c != name]
        repeats = self.frame[rest].iloc[: len(column.head)].duplicated().mean() > 0.2
        return column.present.min() >= 1 and not repeats

    def _possible_counts(self) -> list[str]:
        in_formula = self.named("count", in_formula_too=True)
        doubtful = self.named("count?", "tally", "inspected")
        doubtful += [name for name in in_formula if names.speaks_of_counts(name)]
        named = [name for name in self.numeric(doubtful) if self._may_count(name)]
        return named or [name for name in self.numeric(self.unused()) if self._groups_rows(name)]

    def _groups_rows(self, name: str) -> bool:
        """Whether, whatever its name, it holds whole numbers beside rows that look grouped."""
        column = self.columns[name]
        end = self.chosen.get("time") or self.chosen.get("lower")
        if end is None or "id" in self.chosen or not column.is_whole or column.counts_rows:
            return False
        is_a_measure = names.speaks_of_time(name) or names.quantity_in(name)
        if is_a_measure or names.part_of_calendar(name) or self.is_dated:
            return False
        counts = column.present
        others = [c for c in self.frame if c != name]
        if len(counts) < len(column.values) or counts.max() < 3 or counts.min() == counts.max():
            return False
        if self.frame[others].iloc[: len(counts)].duplicated().any():
            return False
        # Failures at their own ages are single units, and survivors come in crowds.
        if np.mean(counts == 1) >= 0.5 and counts.max() >= 5:
            return True
        ages = self.columns[end]
        is_entry = self.suggested[name] in ("entry", "entry?", "lower", LAST_INSPECTED)
        is_listed = len(np.unique(ages.present)) >= len(counts) / 3 or len(others) > 2
        is_sorted = (np.diff(counts) > 0).all() and self.suggested[name] == "label"
        return ages.is_on_a_grid and is_listed and not is_entry and not is_sorted

    def _ask_about_count(self, name: str) -> DataError:
        time = self.chosen.get("time", "")
        ways = {}
        is_time_unsure = time and "time" not in self.told and self.suggested[time] != "time"
        settled = {"time": time} if is_time_unsure else {}
        if is_time_unsure:
            ways["it is itself the life, as in an S-N table"] = {"time": name, "count": "none"}
        for each in dict.fromkeys([name, *self._possible_counts()]):
            ways[f"{each!r} counts the units of each row"] = settled | {"count": each}
        ways["each row is one unit"] = settled | {"count": "none"}
        return question(f"{name!r} may or may not be a number of units.", ways)

    def find_count(self) -> None:
        if not self.is_open("count"):
            return
        if len(tallies := self.numeric(self.named("tally", "inspected"))) > 1:
            raise DataError(
                f"{quoted(tallies)} count units of different kinds. Give each row one status and "
                "one count, with lower and upper ends if the units failed between inspections."
            )
        firm = self.named("count")
        firm = [c for c in firm if names.speaks_of_counts(c) or not self.columns[c].counts_rows]
        firm = [c for c in firm if names.plain(c) in ("count", "n") or self.columns[c].is_whole]
        self.choose("count", [c for c in firm if names.speaks_of_counts(c)] or self.numeric(firm))
        if name := self.chosen.get("count"):
            time = self.chosen.get("time")
            column = self.columns[name]
            is_grouped = time is None or (
                self.suggested[time] == "time" and self.columns[time].is_on_a_grid
            )
            of_events = "events" in names.plain(name).split() and (column.present == 0).any()
            in_hertz = names.plain(name) == "frequency" and column.present.min() > 1
            if (
                (column.is_like_a_measurement and not is_grouped)
                or of_events
                or (in_hertz and time)
            ):
                raise self._ask_about_count(name)
            return
        if possible := self._possible_counts():
            raise self._ask_about_count(possible[0])

    def ask_about_lots(self) -> None:
        """A 1 beside a lot's size may be one failure, and not the status of all its units."""
        event, count, time = (self.chosen.get(role) for role in ("event", "count", "time"))
        if not (event and count and time) or "event" in self.told:
            return
        if names.list_of(event) != "failures" or self.columns[event].words != {"0", "1"}:
            return
        is_failed = self.columns[event].values == 1
        sizes = self.columns[count].values
        if is_failed.all() or not is_failed.any():
            return
        is_as_large = sizes[is_failed].min() >= max(np.median(sizes[~is_failed]) / 2, 2)
        is_plural = bool({"failures", "fails", "deaths"} & set(names.plain(event).split()))
        has_labels = any(self.columns[name].head.is_unique for name in self.unused())
        if is_as_large and (is_plural or has_labels):
            finding = f"A 1 in {event!r} may be one failure among the {count!r} of its row."
            last = (
                "If it is one failure, give that unit a row of its own; or, for units that were "
                "seen only at the end, head the columns 'inspected' and 'failed'."
            )
            raise question(finding, {"all the units of that row failed": {"event": event}}, last)

    def _begins(self, start: str, end: str) -> bool:
        """Whether a start is an entry. An interval of failure would not be given for a survivor."""
        begun = self.columns[start]
        ended = self.columns[end]
        if "time" not in self.chosen or not (begun.values < ended.values).all():
            return False
        status = self.columns[self.chosen["event"]].words if "event" in self.chosen else set()
        is_pair = names.speaks_of_time(start) and names.are_start_and_end(start, end)
        return "id" in self.chosen or (is_pair and len(status) == 2)

    def ask_about_truncation(self) -> None:
        """A truncation time is an age at entry or a cutoff, and its name seldom says which."""
        end = self.chosen.get("time") or self.chosen.get("upper")
        if end is None or not self.is_open("cutoff"):
            return
        time = self.columns[end]
        for name in self.measures(self.named(*self.suggested.values(), in_formula_too=True)):
            column = self.columns[name]
            if not names.speaks_of_truncation(name):
                continue
            is_earlier = column.lies_below(time) and (column.values < time.values).any()
            if is_earlier and (self.suggested[name] == "entry" or not self.is_open("entry")):
                continue
            if self.suggested[name] != "entry" and name in self.covariates:
                continue
            ways = {"a unit is listed only because it had failed by that age": {"cutoff": name}}
            neither = {"cutoff": "none"}
            if self.is_open("entry"):
                ways["it is the age at which observation began"] = {"entry": name}
                neither["entry"] = "none"
            finding = f"{name!r} may be an age of truncation, which would change the answer."
            raise question(finding, ways | {"it is only a covariate": neither})

    def find_earlier_times(self) -> None:
        """The age at entry, and the last inspection that the unit passed."""
        end = self.chosen.get("time") or self.chosen.get("lower")
        if end is None:
            return
        time = self.columns[end]
        entries = self.named("entry", in_formula_too=True) if self.is_open("entry") else []
        entries = [
            c for c in entries if c not in self.covariates or self.columns[c].lies_below(time)
        ]
        self.choose("entry", entries)
        if "time" in self.chosen and self.is_open("lower"):
            self.choose(
                LAST_INSPECTED, self.numeric(self.named(LAST_INSPECTED, in_formula_too=True))
            )
        possible = self.named("entry?", "lower", in_formula_too=True)
        if self.is_open("entry") and self.is_open(LAST_INSPECTED):
            self.choose("entry", [c for c in self.numeric(possible) if self._begins(c, end)])
        possible = [name for name in possible if name not in self.chosen.values()]
        for name in self.numeric(list(dict.fromkeys(possible + self.unused()))):
            column = self.columns[name]
            ways = {}
            if (name in possible and column.lies_below(time)) or column.is_an_earlier_look(time):
                if "time" in self.chosen and self.is_open("lower") and self.is_open(LAST_INSPECTED):
                    ways["the failure lies between the two"] = {"lower": name, "upper": end}
                if self.is_open("entry"):
                    ways["it is the age at which observation began"] = {"entry": name}
            if ways and not self.declined & {"entry", "lower"}:
                finding = f"{name!r} always lies below {end!r}."
                raise question(finding, ways | {"it is only a covariate": {"entry": "none"}})


def assign_roles(
    table: Table, given: Mapping[str, Column], covariates: Collection[str]
) -> dict[str, str]:
    """The column of each role that has one. The `covariates` take one only by a whole name."""
    finder = _Finder(table, given, covariates)
    finder.find_times()
    if table.peaks is None:
        finder.find_event()
        if not table.calendar:
            finder.ask_about_truncation()
            finder.ask_about_other_layouts()
        finder.find_count()
        finder.ask_about_lots()
        finder.find_earlier_times()
    return {
        role: finder.chosen[role]
        for role in (*ROLES, LAST_INSPECTED, "id", "retired")
        if role in finder.chosen
    }
