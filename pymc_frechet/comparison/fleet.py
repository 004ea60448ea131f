"""A comparison for each part number or station in one file."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from pymc_frechet.answers.facts import DOUBT, Fact, about, by_weight
from pymc_frechet.answers.headline import LIVES, PERIODS, Asked, headline
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, unknown
from pymc_frechet.parallel import run_tasks
from pymc_frechet.reading.columns import find_column
from pymc_frechet.text import Part, Printable, told_apart
from pymc_frechet.wording.answer import answer, life_name
from pymc_frechet.wording.cautions import Caution, cautions_among, plain_cautions, sentences


def _outline(run: Callable[[Lifetimes], Comparison], data: Lifetimes) -> dict[str, Any] | str:
    """All that is kept of a group's comparison, as a fleet's draws would not fit in memory."""
    try:
        if not data.n:
            raise DataError("It has no units.")
        result = run(data)
        found = headline(result, Asked())
        stated = answer(result, found, result.basis)
        doubts = sentences(each for each in found.facts if each.weight == DOUBT)
        remarks = [stated.case, *stated.cautions, *stated.meaning, *doubts]
        return result.to_dict() | {
            "lives": found.tables["return_level" if data.maxima else "quantile"],
            "remarks": list(filter(None, remarks)),
            "facts": found.facts,
        }
    except Exception as error:
        return str(error) or type(error).__name__


class Fleet(Printable):
    """The ranking of the families in each group. `pf.compare(..., by=)` makes one.

    `fleet[group]` runs that group's comparison again, with the same seed, and gives all of it.

    Attributes:
        by: The grouping column.
        table: A row for each group and family, best first: the group, `family`, `rank`, `n`, the
            columns of `Comparison.table`, and `recommended`. A bad group has one row, "failed".
        lives: Each group's B10 and median life, or for maxima its return levels, from the
            average of its families.
        verdicts: Each group's verdict, or why it failed.
        notes: The groups that failed, and why.
    """

    def __init__(
        self, data: Lifetimes, by: str, run: Callable[..., Comparison], executor: Executor | None
    ) -> None:
        self.data, self.by, self._run = data, find_column(data.covariates, by, "by"), run
        labels = data.covariates[self.by]
        if labels.isna().any():
            raise DataError(f"{self.by!r} is empty at {data.locate(int(labels.isna().argmax()))}.")
        self._rows = {
            getattr(group, "item", lambda g=group: g)(): rows
            for group, rows in labels.groupby(labels, observed=True).indices.items()
        }
        parts = [data.take(rows) for rows in self._rows.values()]
        outlines = run_tasks(partial(_outline, run), parts, executor, "Groups")
        self._outlines = {
            g: o for g, o in zip(self._rows, outlines, strict=True) if isinstance(o, dict)
        }
        lives = {group: outline["lives"] for group, outline in self._outlines.items()}
        self.verdicts: dict[Any, str] = {}
        self.notes: list[str] = []
        groups, records = [], []
        for group, part, outline in zip(self._rows, parts, outlines, strict=True):
            if isinstance(outline, str):
                self.verdicts[group] = f"No family could be fitted. {outline}"
                self.notes.append(f"{self.by} {group}: {self.verdicts[group]}")
                rows = [{"family": None, "n": part.n, "status": "failed", "recommended": False}]
            else:
                self.verdicts[group] = outline["verdict"]
                rows = [
                    {"family": row["family"], "rank": rank, "n": part.n}
                    | row
                    | {"recommended": row["family"] == outline["recommended"]}
                    for rank, row in enumerate(outline["table"], 1)
                ]
            groups += [group] * len(rows)
            records += rows
        self.table = pd.DataFrame(records, columns=[*sorted(records, key=len, reverse=True)[0]])
        self.table = self.table.astype({c: "Int64" for c in ("rank", "k") if c in self.table})
        self._column = f"{self.by}_group" if self.by in self.table else self.by
        self.table.insert(0, self._column, groups)
        name = (
            f"{self.by}_group"
            if self.by in ("p", "period", "estimate", "lower", "upper")
            else self.by
        )
        self.lives = pd.concat(lives, names=[name]) if lives else pd.DataFrame()

    def __getitem__(self, group: Any) -> Comparison:
        if group not in self._rows:
            raise KeyError(unknown(self.by, group, map(str, self._rows)))
        return self._run(self.data.take(self._rows[group]))

    @property
    def facts(self) -> list[Fact]:
        """The records behind every group's cautions."""
        each = (about(f"{self.by} {group}", o["facts"]) for group, o in self._outlines.items())
        return by_weight(chain(*each))

    def cautions(self) -> list[Caution]:
        """Every group's cautions, the heaviest first."""
        return cautions_among(self.facts)

    @property
    def verdict(self) -> str:
        """How often each family is the one to use."""
        counts = self.table.loc[self.table["recommended"], "family"].value_counts()
        tally = ", ".join(f"{family} in {count}" for family, count in counts.items()) or "none"
        failed = f" {len(self.notes)} could not be fitted." if self.notes else ""
        return f"Of {len(self._rows)} groups, the simplest adequate family is: {tally}.{failed}"

    def to_dict(self) -> dict[str, Any]:
        """The table, the verdicts and the notes as plain values."""
        return {
            "table": self.table.to_dict("records"),
            "lives": self.lives.reset_index().to_dict("records"),
            "verdict": self.verdict,
            "verdicts": {str(group): verdict for group, verdict in self.verdicts.items()},
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "data": self.data.describe(),
        }

    def paragraphs(self) -> list[Part]:
        """Each group's answer, then what bears on it."""
        levels = [f"{period:g}-year level" for period in PERIODS]
        names = levels if self.data.maxima else list(map(life_name, LIVES))
        rows, remarks = {}, []
        for group, outline in self._outlines.items():
            stated = (told_apart(values) for values in outline["lives"].to_numpy())
            rows[group] = ["{} ({} to {})".format(*texts) for texts in stated]
            rows[group].append(outline["recommended"])
            if outline["remarks"]:
                remarks.append(f"{self.by} {group}: {' '.join(outline['remarks'])}")
        table = pd.DataFrame.from_dict(rows, "index", columns=[*names, "family"])
        basis = "Each answer averages the families that its group supports, with a 95% interval."
        lines = (basis, self.verdict)
        return [self.data.describe(), table.rename_axis(self.by), lines, [*self.notes, *remarks]]
