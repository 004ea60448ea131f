"""A comparison for each part number or station in one file."""

import os
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_frechet.answers.facts import DOUBT, Fact, about, by_weight, fact
from pymc_frechet.answers.headline import Asked, Headline, headline
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.checking import require_some_age
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, in_words, unknown
from pymc_frechet.parallel import run_tasks
from pymc_frechet.reading.columns import find_column
from pymc_frechet.text import Part, Printable
from pymc_frechet.wording.answer import Answer, answer, labelled, stated, which_to_use
from pymc_frechet.wording.cautions import (
    Caution,
    cautions_among,
    plain_cautions,
    sentence,
)
from pymc_frechet.wording.ranking import marked_as_weibulls

_COLUMNS_OF_ANSWERS = (
    *("p", "t", "period", "until", "horizon", "term", "cost_ratio"),
    *("estimate", "lower", "upper", "mean", "predictive"),
)


class Outline(NamedTuple):
    """All that is kept of a group's comparison, as a fleet's draws would not fit in memory."""

    found: Headline
    words: Answer
    verdict: str
    table: pd.DataFrame
    """With a column `recommended`."""
    family: str | None
    """The recommended family as a reader knows it. Failure modes have no single one."""


def _as_far_as_it_goes(result: Comparison | Modes, asked: Asked) -> Headline:
    """A group that can give no forecast, or no age for replacement, keeps its other answers."""
    try:
        return headline(result, asked)
    except ValueError as error:
        found = headline(result, asked._replace(forecast=None, replace=None))
        return found._replace(
            facts=by_weight([*found.facts, fact("unanswered", reason=str(error))])
        )


def _outline(
    run: Callable[..., Comparison | Modes], asked: Asked, data: Lifetimes
) -> Outline | str:
    try:
        if not data.n:
            raise DataError("It has no units.")
        require_some_age(data.lower, data.upper, data.origin)
        result = run(data)
        found = _as_far_as_it_goes(result, asked)
        table = result.table.reset_index()
        if isinstance(result, Modes):
            chosen = table["mode"].map({name: m.recommended for name, m in result.modes.items()})
            rank = table.groupby("mode").cumcount() + 1
            family = None
        else:
            chosen = result.recommended
            rank = table.index + 1
            family = result.full_name(result.recommended)
        table.insert(1, "rank", rank)
        table.insert(2, "n", data.n)
        table["recommended"] = table["family"] == chosen
        words = answer(result, found)
        if isinstance(result, Modes):
            shown = marked_as_weibulls(result.shown_table(asked.at, asked.level))
            modes = (
                f"Mode {name}: {', '.join(f'{what} {value}' for what, value in row.items())}."
                for name, row in shown.iterrows()
            )
            words = words._replace(meaning=[*words.meaning, *modes])
        return Outline(found, words, result.verdict, table, family)
    except Exception as error:
        return str(error) or type(error).__name__


def _rows_by_group(data: Lifetimes, column: str) -> dict[Any, np.ndarray]:
    """The positions of each group's rows, by its label as a plain Python value."""
    labels = data.covariates[column]
    if labels.isna().any():
        raise DataError(f"{column!r} is empty at {data.locate(int(labels.isna().argmax()))}.")
    positions = labels.groupby(labels, observed=True).indices
    return {
        group.item() if isinstance(group, np.generic) else group: rows
        for group, rows in positions.items()
    }


class Fleet(Printable):
    """The ranking of the families in each group. `pf.compare(..., by=)` makes one.

    `fleet[group]` runs that group's comparison again, with the same seed, and gives all of it.

    Attributes
    ----------
    by
        The grouping column.
    table
        A row for each group and family, best first: the group, `family`, `rank`, `n`, the columns
        of `Comparison.table`, and `recommended`. A bad group has one row, "failed".
    lives
        Each group's B lives, from the average of its families. For maxima they are its return
        levels, and for minimal repairs its mean time between failures.
    answers
        All that was asked, as a frame for each key of the JSON, such as "survival".
    verdicts
        Each group's verdict, or why it failed.
    notes
        The groups that failed, and why.
    """

    def __init__(
        self,
        data: Lifetimes,
        by: str,
        run: Callable[..., Comparison | Modes],
        asked: Asked | Executor | None = None,
        executor: Executor | None = None,
        *,
        outcomes: list[Outline | str] | None = None,
    ) -> None:
        if not isinstance(asked, Asked):  # Version 1.1 took the executor fourth.
            executor = executor or asked
            asked = Asked()
        if asked.score is not None:
            raise ValueError(
                "With by= (--by) each group has a model of its own: leave out score, and score "
                "each by itself, as fleet[group].score(new, t)."
            )
        self.data = data
        self.by = find_column(data.covariates, by, "by")
        self.run = run
        self.asked = asked
        self._rows = _rows_by_group(data, self.by)

        parts = [data.take(rows) for rows in self._rows.values()]
        outline = partial(_outline, run, asked)
        self.outcomes = outcomes or run_tasks(outline, parts, executor, "Groups")

        # A group's outcome is its outline, or the message of the error that stopped it.
        self.outlines: dict[Any, Outline] = {}
        self.verdicts: dict[Any, str] = {}
        self.notes: list[str] = []
        for group, outcome in zip(self._rows, self.outcomes, strict=True):
            if isinstance(outcome, str):
                self.verdicts[group] = f"No family could be fitted. {outcome}"
                self.notes.append(f"{self.by} {group}: {self.verdicts[group]}")
            else:
                self.outlines[group] = outcome
                self.verdicts[group] = outcome.verdict

        self.table = self._rankings(parts)
        self.answers = self._gathered()
        self.lives = self.answers.get(data.kind.first_answer, pd.DataFrame())

    def _label_beside(self, columns: Collection[str]) -> str:
        """The heading of the groups' column, in a table that has these others."""
        return f"{self.by}_group" if self.by in columns else self.by

    def _rankings(self, parts: list[Lifetimes]) -> pd.DataFrame:
        """Each group's table of families, one below the other."""
        groups = []
        records = []
        for group, part in zip(self._rows, parts, strict=True):
            if group in self.outlines:
                rows = self.outlines[group].table.to_dict("records")
            else:
                rows = [{"family": None, "n": part.n, "status": "failed", "recommended": False}]
            groups += [group] * len(rows)
            records += rows

        fullest = max(records, key=len)
        table = pd.DataFrame(records, columns=list(fullest))
        table = table.astype({name: "Int64" for name in ("rank", "k") if name in table})
        table.insert(0, self._label_beside(table.columns), groups)
        return table

    def _gathered(self) -> dict[str, pd.DataFrame]:
        """Each kind of answer, with the groups one below the other."""
        tables: dict[str, dict[Any, pd.DataFrame]] = {}
        for group, outline in self.outlines.items():
            for name, table in outline.found.tables.items():
                tables.setdefault(name, {})[group] = table
        label = self._label_beside(_COLUMNS_OF_ANSWERS)
        return {name: pd.concat(each, names=[label]) for name, each in tables.items()}

    def __getitem__(self, group: Any) -> Any:
        if group not in self._rows:
            raise KeyError(unknown(self.by, group, map(str, self._rows)))
        return self.run(self.data.take(self._rows[group]))

    @property
    def facts(self) -> list[Fact]:
        """The records behind every group's cautions."""
        each = (about(f"{self.by} {group}", o.found.facts) for group, o in self.outlines.items())
        return by_weight(chain(*each))

    def cautions(self) -> list[Caution]:
        """Every group's cautions, the heaviest first.

        Returns
        -------
        list
        """
        return cautions_among(self.facts)

    @property
    def verdict(self) -> str:
        """How often each family is the one to use."""
        counts = self.table.loc[self.table["recommended"], "family"].value_counts()
        tally = ", ".join(f"{family} in {count}" for family, count in counts.items()) or "none"
        failed = f" {len(self.notes)} could not be fitted." if self.notes else ""
        groups = f"{len(self._rows)} groups"
        if any(outline.family is None for outline in self.outlines.values()):
            groups = f"the {counts.sum()} failure modes of {groups}"
        return f"Of {groups}, the simplest adequate family is: {tally}.{failed}"

    def to_dict(self) -> dict[str, Any]:
        """The table, the answers, the verdicts and the notes as plain values.

        Returns
        -------
        dict
        """
        return {
            "table": self.table.to_dict("records"),
            "lives": self.lives.reset_index().to_dict("records"),
            **{
                name: table.reset_index().to_dict("records") for name, table in self.answers.items()
            },
            "verdict": self.verdict,
            "verdicts": {str(group): verdict for group, verdict in self.verdicts.items()},
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "data": self.data.describe(),
        }

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, command: str | None = None
    ) -> str:
        """Make the report, one self-contained page, and write it to `path` if one is given.

        Parameters
        ----------
        path : path, optional
            The file to write.
        command : str, optional
            The command that repeats the analysis.

        Returns
        -------
        str
        """
        from pymc_frechet.report.page import write_fleet_report

        return write_fleet_report(self, path, command)

    def save(self, directory: str | os.PathLike[str]) -> list[str]:
        """Write the fleet for `pf.load`, with the groups' tables as CSV.

        Parameters
        ----------
        directory : path

        Returns
        -------
        list of str
            The paths of the files.
        """
        from pymc_frechet.storage.saving import save, write_fleet

        return save(self, directory, write_fleet)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `save` writes."""
        return {"ranking": self.table, "lives": self.lives.reset_index()}

    def shown_table(self) -> pd.DataFrame:
        """Each group's answers in words, and its simplest adequate family.

        Returns
        -------
        DataFrame
        """
        rows: dict[Any, dict[str, str]] = {}
        for group, outline in self.outlines.items():
            tables = outline.found.tables | outline.found.fleet
            if self.asked.until is None:
                tables.pop("mean_life", None)
            rows[group] = {
                label: stated(values, name, "", self.asked, brief=True)
                for label, values, name, _ in labelled(tables, self.data, self.asked)
            }
            if outline.family:
                rows[group]["family"] = outline.family
        return pd.DataFrame.from_dict(rows, "index").rename_axis(self.by)

    @property
    def basis(self) -> str:
        """What the answers are."""
        limits = "limit" if self.asked.one_sided else "interval"
        advice = which_to_use(self.answers, self.data) if self.answers else ""
        return (
            f"{advice} Each answer averages the families that its group supports, with a "
            f"{100 * self.asked.level:g}% {limits}."
        ).lstrip()

    def _each_caution_once(self) -> Iterator[str]:
        """With the groups that it concerns. Where their figures differ, those of the first."""
        said: dict[str, dict[Any, str]] = {}
        own = ((each, group) for group, o in self.outlines.items() for each in o.found.facts)
        for each, group in sorted(own, key=lambda pair: pair[0].weight):
            if each.weight <= DOUBT:
                said.setdefault(each.topic, {}).setdefault(group, sentence(each))
        for texts in said.values():
            (first, text), *_ = texts.items()
            lead = "" if len(set(texts.values())) == 1 else f"For {first}, as an example: "
            yield f"{self.by} {in_words(map(str, texts))}: {lead}{text}"

    def paragraphs(self) -> list[Part]:
        """Each group's answer, then what bears on it."""
        remarks = []
        for group, (_, words, *_) in self.outlines.items():
            if own := " ".join([words.case, *words.meaning]).strip():
                remarks.append(f"{self.by} {group}: {own}")
        remarks += self._each_caution_once()
        lines = (self.basis, self.verdict)
        return [self.data.describe(), self.shown_table(), lines, [*self.notes, *remarks]]
