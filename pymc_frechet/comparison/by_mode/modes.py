"""A unit with several ways to fail: `pf.compare(..., mode=)`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_frechet.answers.facts import NOTE, Fact, about, by_weight, fact, facts_on_arrival
from pymc_frechet.answers.headline import Asked, headline
from pymc_frechet.answers.intervals.bounds import never_where_unfailed, unfailed_like
from pymc_frechet.answers.intervals.methods import FromDraws
from pymc_frechet.answers.misfit import facts_against
from pymc_frechet.answers.parts import Parts, parts_of, predictive_of, with_predictive
from pymc_frechet.answers.question import (
    central_limits,
    checked_shares,
    checked_times,
    labelled_draws,
)
from pymc_frechet.comparison.by_mode.inspected import JointMode
from pymc_frechet.comparison.by_mode.without import FromTables, Tables
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.data.curves import aalen_johansen
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError, in_words, require_level, unknown
from pymc_frechet.families.functions import quietly
from pymc_frechet.model.formula.design import At
from pymc_frechet.predictive.predictive import Predictive
from pymc_frechet.predictive.series import InSeries
from pymc_frechet.reading.columns import find_column
from pymc_frechet.reading.statuses import means_running
from pymc_frechet.results.result import Result
from pymc_frechet.text import Part, life
from pymc_frechet.wording.answer import answer, stated
from pymc_frechet.wording.cautions import plain_cautions
from pymc_frechet.wording.ranking import marked_as_weibulls

UNKNOWN = "unknown"
_MOST_MODES = 30
_FEW_MODES = 3
_GRID_POINTS = 250


class Modes(Result):
    """A unit whose failure modes are taken as independent. `pf.compare(..., mode=)` makes one.

    Its survival, hazard, quantiles and forecasts are those of the whole unit.

    Attributes
    ----------
    modes
        A `Comparison` for each mode, in which the other modes count as censoring.
    data
        The `Lifetimes`.
    """

    def __init__(
        self,
        data: Lifetimes,
        column: str,
        modes: Mapping[Any, Comparison],
        facts: Sequence[Fact | str] = (),
        removed: Sequence[Any] = (),
        *,
        notes: Sequence[str] = (),
    ) -> None:
        self.own_facts = [
            fact("remark", text=each) if isinstance(each, str) else each
            for each in (*facts, *notes)
        ]
        first = next(iter(modes.values()))
        self.data = data
        self.design = first.design
        self.random_seed = first.random_seed
        self.modes = dict(modes)
        self.column = column
        self.removed = list(removed)
        self.is_joint = isinstance(first, JointMode)
        for each in modes.values():
            if isinstance(each, JointMode):
                each.unit = each.unit or self
        of_modes = [predictive_of(each) for each in modes.values()]
        if not first.posteriors and not self.is_joint:
            of_modes = list(map(never_where_unfailed, of_modes))
        self._series = InSeries(of_modes, self.is_joint)
        traits = {"seed": self.random_seed, "is_informed": predictive_of(first).is_informed}
        self._parts = Parts(
            Predictive.of(_without(data, column, removed), self.design, self._series, **traits),
            partial(FromDraws.alone, "posterior" if first.posteriors else "likelihood"),
            self._facts_at,
            modes=self.modes,
        )

    def without(self, mode: Any) -> "Modes":
        """The same unit, were this mode designed out.

        Parameters
        ----------
        mode : str
            A failure mode's label.

        Returns
        -------
        Modes
        """
        if mode not in self.modes:
            raise ValueError(unknown("mode", mode, map(str, self.modes)))
        if len(self.modes) == 1:
            raise ValueError(f"{mode!r} is the only mode, and without it nothing would fail.")
        others = {name: result for name, result in self.modes.items() if name != mode}
        data = self.data.but(counted_modes=(self.column, *others))
        unit = Modes(data, self.column, others, self.own_facts, [*self.removed, mode])
        own = self._predictive
        return with_predictive(unit, over_groups=own.over_groups, units=own.units)

    @quietly
    def incidence(
        self, t: ArrayLike, at: At = None, level: float = 0.95, *, summary: bool = True
    ) -> Any:
        """By mode and time, the share of the units that will have failed of that mode.

        Parameters
        ----------
        t : array_like
            Times.
        at, level, summary
            As for `quantile`, with one case.

        Returns
        -------
        DataFrame or DataArray
            The cumulative incidence. `estimate` is the median of the draws, scaled within its
            interval so that the modes add up to the median of their sum. `observed` is the
            Aalen-Johansen estimate, as far as the data reach. A unit that was dead on arrival
            counts for the mode that it names, if later failures have that mode too.
        """
        require_level(level)
        self.data.require_no_repairs("incidence", "Ask each of its modes for cumulative_hazard.")
        times = checked_times("t", t).to_numpy()
        if len(table := self.design.table(at)) != 1:
            raise ValueError("at= must give one case of the covariates here, not several.")
        seen = self.data.time[self.data.time > 0]
        grid = np.r_[0, times, np.geomspace(seen.min() / 100, seen.max(), _GRID_POINTS)]
        if times.max() > seen.max():
            further = np.geomspace(seen.max(), min(times.max(), 1e6 * seen.max()), _GRID_POINTS)
            grid = np.append(grid, further)
        grid = np.unique(grid[grid <= times.max()])
        rows = self.design.rows_at(table)
        predictive = self._predictive
        series = self._series.law(rows, self.random_seed, predictive.over_groups)
        drawn = series.incidence(grid)[..., 0][:, np.searchsorted(grid, times)]
        if arrival := predictive.arrival:
            rng = np.random.default_rng(self.random_seed)
            size = drawn.shape[-1]
            dead = arrival.of_rows(arrival.drawn(size, rng, predictive.over_groups), rows)[:, 0]
            # A Dirichlet draw shares them among the modes, and those of no mode.
            weights = rng.gamma(self._dead_by_mode()[:, None, None], size=(len(drawn) + 1, 1, size))
            drawn = (1 - dead) * drawn + dead * weights[:-1] / weights.sum(axis=0)
        index = pd.MultiIndex.from_product([list(self.modes), times], names=["mode", "t"])
        if not summary:
            return labelled_draws(np.moveaxis(drawn, -1, 0), index)
        middle, lower, upper = central_limits(np.moveaxis(drawn, -1, 0), level)
        scale = np.nan_to_num(np.median(drawn.sum(axis=0), axis=-1) / middle.sum(axis=0))
        estimate = np.clip(middle * scale, lower, upper)
        observed = np.full((len(self.modes), len(times)), np.nan)
        if not self.removed and not self.design.formula:
            curves = self.observed_incidence()
            steps = np.searchsorted(curves.index, times, side="right") - 1
            observed = np.where(times <= seen.max(), curves.to_numpy()[steps].T, np.nan)
        columns = {"estimate": estimate, "lower": lower, "upper": upper, "observed": observed}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def _dead_by_mode(self) -> np.ndarray:
        """How many units of each mode were dead on arrival, and last those of no mode."""
        data = self._predictive.data
        counts = [data.count[_dead_of(data, self.column, [name])].sum() for name in self.modes]
        return np.array([*counts, data.count[data.dead].sum() - sum(counts)])

    def by_mode(self, t: ArrayLike, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """Each mode's part by each time: its `incidence`, or its mean number of minimal repairs.

        Parameters
        ----------
        t : array_like
            Times.
        at, level
            As for `quantile`, with one case.

        Returns
        -------
        DataFrame
        """
        if not self.data.recurrent:
            return self.incidence(t, at, level)
        own = self._predictive
        modes = {
            name: with_predictive(each, over_groups=own.over_groups, units=own.units)
            for name, each in self.modes.items()
        }
        tables = {name: each.cumulative_hazard(t, at, level) for name, each in modes.items()}
        return pd.concat(tables, names=["mode"])

    def observed_incidence(self) -> pd.DataFrame:
        """Each mode's Aalen-Johansen curve. A failure counts at the inspection that found it.

        Returns
        -------
        DataFrame
        """
        curves = aalen_johansen(self.data, _labels_of(self.data, self.column))[list(self.modes)]
        from_new = max(self.data.count[~self.data.late].sum(), 1)
        return curves + self._dead_by_mode()[:-1] / from_new

    @property
    def basis(self) -> str:
        """What the answer is of."""
        without = f" without {in_words(self.removed)}" if self.removed else ""
        return (
            f"For the whole unit{without}. The modes are taken as independent, which these data "
            "cannot test."
        )

    @property
    def facts(self) -> list[Fact]:
        """The records behind the cautions and the notes: the file's, and each mode's."""
        return self._facts_at(self.design.case(None))

    def _facts_at(self, case: pd.DataFrame) -> list[Fact]:
        """The same for one case, with any mode that its failures do not determine there."""
        facts = [fact("said_by_the_file", text=note) for note in self.data.notes]
        of_the_file = list(facts)
        facts += facts_on_arrival(self._predictive)
        for name, each in self.modes.items():
            own = parts_of(each).facts_at(case)
            own = [f for f in own if f.weight != NOTE and f not in of_the_file]
            if unfailed_like(predictive_of(each), self.design.rows_at(case)):
                own.append(fact("mode_unseen", failures=each.data.failures))
            facts += about(name, own)
        if self.is_joint and not self.removed:
            data = self.data.with_covariates(self.data.covariates.drop(columns=self.column))
            facts += facts_against(self._predictive.but(data=data))
        if any(each.drift for each in self.modes.values()):
            facts.append(fact("drift", last=float(self.data.time.max()), unit=self.data.unit))
        return by_weight([*facts, *self.own_facts])

    @property
    def verdict(self) -> str:
        """The families that each mode's data support."""
        return " ".join([self.basis, *(f"{name}: {m.verdict}" for name, m in self.modes.items())])

    @property
    def table(self) -> pd.DataFrame:
        """Each mode's `Comparison.table`, one below the other."""
        return pd.concat({name: each.table for name, each in self.modes.items()}, names=["mode"])

    def lives_without(self, at: At = None, level: float = 0.95) -> dict[Any, pd.DataFrame]:
        """B10 and the median life of the unit, were each mode in turn designed out.

        Under minimal repair it is the present mean time between failures.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            The covariates; by default typical values.
        level : float
            The level of the intervals.

        Returns
        -------
        dict
        """
        case = self.design.case(at)
        predictive = self._predictive
        shares = checked_shares([0.1, 0.5])
        rows = self.design.rows_at(case)
        names = self.modes if len(self.modes) > 1 else {}
        if self.data.recurrent:
            return {name: self.without(name).mtbf(None, case, level) for name in names}

        units = {name: self.without(name) for name in names}
        is_plain = not (predictive.arrival or predictive.units or unfailed_like(predictive, rows))
        if len(self.modes) > _FEW_MODES and is_plain:
            tables = Tables(predictive, rows, shares.to_numpy())
            for position, unit in enumerate(units.values()):
                unit._read_from(tables, position)  # noqa: SLF001
        return {name: unit.quantile(shares, case, level) for name, unit in units.items()}

    def _read_from(self, tables: Tables, position: int) -> None:
        limits = FromTables(self._parts.limits(None).name, tables, position)
        self._parts = replace(self._parts, limits=lambda _: limits)

    def shown_table(self, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """For each mode: its failures, best family, Weibull β and η, and B10 without it.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            The covariates; by default typical values.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
        """
        rows = {}
        without = self.lives_without(at, level)
        for name, each in self.modes.items():
            rows[name] = {"failures": each.data.failures, "family": each.recommended}
            rows[name] |= weibull_of(each, self.design.case(at))
            if without:
                text = stated(without[name].iloc[0], "quantile", "", Asked(level=level), brief=True)
                rows[name][f"{'MTBF' if self.data.recurrent else 'B10 life'} without it"] = text
        return pd.DataFrame.from_dict(rows, "index").rename_axis("mode")

    def rankings(self) -> list[str]:
        """For each mode, the families that its data support."""
        return [f"{name}: {each.basis}" for name, each in self.modes.items()]

    def to_dict(self) -> dict[str, Any]:
        """The modes' comparisons, the verdict and the notes as plain values.

        Returns
        -------
        dict
        """
        return {
            "table": self.table.reset_index().to_dict("records"),
            "modes": {str(name): each.to_dict() for name, each in self.modes.items()},
            "verdict": self.verdict,
            "notes": self.notes,
            "cautions": plain_cautions(self.facts),
            "data": self.data.describe(self.design.columns),
        }

    def paragraphs(self) -> list[Part]:
        """The answer, then the modes, then the notes."""
        table = marked_as_weibulls(self.shown_table())
        return answer(self, headline(self, Asked())).paragraphs(table, self.rankings())


def weibull_of(mode: Any, case: pd.DataFrame) -> dict[str, str]:
    """The slope and the characteristic life of a mode's Weibull, however that ranks."""
    member = mode.members.get("ipfr") or mode.members.get("weibull")
    if member is None or member.status == "failed" or not hasattr(member, "_parts"):
        return {"β": "-", "η": "-"}
    laws = predictive_of(member).but(arrival=None).typical(mode.design.rows_at(case), 400)
    eta, early = np.concatenate([law.ppf(-np.expm1(-np.exp([0.0, -1.0]))) for law in laws]).T
    return {"β": f"{np.median(1 / np.log(eta / early)):.3g}", "η": life(np.median(eta))}


def _name(cell: Any) -> Any:
    """A mode as it is shown: a whole number with no decimals, and a word with no spaces around."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell.strip() if isinstance(cell, str) else cell


def _spelling(cell: Any) -> str:
    """Cells with the same spelling name one mode."""
    return str(_name(cell)).casefold()


def _labels_of(data: Lifetimes, column: str) -> np.ndarray:
    """Each failure's mode, and None for a unit that is still running."""
    cells = data.covariates[column].astype(object)
    failed = data.event & (data.count > 0)
    labels = np.full(len(data), None, object)
    spellings: dict[Any, Any] = {}
    for cell in cells[failed].dropna().unique():
        name = _name(cell)
        rows = failed & (cells == cell).to_numpy()
        if isinstance(name, str) and means_running(name):
            raise DataError(
                f"At {data.locate(int(rows.argmax()))} the unit counts as failed, but its mode is "
                f"{name!r}. Say which units are still running, in a column of statuses."
            )
        if name != "":
            labels[rows] = spellings.setdefault(_spelling(cell), name)
    if not spellings:
        raise DataError(f"No failure has a mode in the column {column!r}.")
    if len(spellings) > _MOST_MODES:
        raise DataError(f"{column!r} has {len(spellings)} values, too many to be failure modes.")
    labels[failed & pd.isna(labels)] = spellings.get(UNKNOWN, UNKNOWN)
    return labels


def _seen_for(data: Lifetimes, own: np.ndarray) -> Lifetimes:
    """One mode's data, in which the other modes censor a unit and take it out of service.

    Between inspections they do so halfway. That only places the joint fit's coordinates.
    """
    left_at = np.where(data.event, (data.lower + data.time) / 2, data.lower)
    seen = data.observed_as(np.where(own, data.lower, left_at), np.where(own, data.upper, np.inf))
    return seen.with_dead(None).with_retired(~own & ~data.in_service)


def _dead_of(data: Lifetimes, column: str, modes: Iterable[Any]) -> np.ndarray:
    """Which rows were dead on arrival, and name one of these modes."""
    spellings = data.covariates[column].astype(object).map(_spelling)
    return data.dead & spellings.isin([*map(_spelling, modes)]).to_numpy()


def _without(data: Lifetimes, column: str, removed: Sequence[Any]) -> Lifetimes:
    """The data of a unit with some modes designed out: their failures only end an observation."""
    if not removed:
        return data
    counted = data.event & (causes(data, column, removed) < 0)
    dead = data.dead & ~_dead_of(data, column, removed)
    gone = ~counted & ~dead & ~data.in_service
    return _seen_for(data, counted).with_retired(gone).with_dead(dead)


def split_by_mode(data: Lifetimes, mode: str) -> tuple[str, dict[Any, Lifetimes]]:
    """The column of modes, and each mode's data."""
    if data.truncated.any() or data.maxima:
        raise DataError("Failure modes need lifetimes with no cutoff.")
    column = find_column(data.covariates, mode, "mode")
    labels = _labels_of(data, column)
    data = data.but(in_use=(*data.in_use, column))
    names = sorted(set(labels) - {None}, key=str)
    each = {name: _seen_for(data, labels == name) for name in names}
    return column, {name: own.but(counted_modes=(column, name)) for name, own in each.items()}


def causes(data: Lifetimes, column: str, modes: Iterable[Any]) -> np.ndarray:
    """Each row's position among the modes; -1 for a unit that is still running."""
    return pd.Index(list(modes), dtype=object).get_indexer(_labels_of(data, column))
