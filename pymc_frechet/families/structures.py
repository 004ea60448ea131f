"""Families with structure: a defective share, a threshold, two populations, competing failures.

Each is a rule on its parts' functions of log time, so every family gets them, and they nest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pymc_frechet.families.family import Family, Part
from pymc_frechet.families.logs import (
    NEVER,
    Logs,
    Tails,
    balanced,
    chosen,
    from_hazard,
    tails_of_logit,
    to_hazard,
)
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import Generated, LogParams

FRACTION = Parameter("fraction", prior=(0.0, 3.0), link="logit")
WEIGHT = Parameter("weight", prior=(0.0, 1.5), link="logit")
THRESHOLD = Parameter("threshold", prior=(0.0, 1.5), reach=(-30.0, 16.0), link="identity")
_ALL_FAIL = Tails(0.0, NEVER)


@dataclass(frozen=True, repr=False, eq=False)
class Structured(Family):
    """A family made of parts. It has no standard law of its own."""

    @property
    def own(self) -> tuple[Parameter, ...]:
        """The parameters that belong to no part. They come first."""
        return self.records[: len(self.records) - sum(len(p.family.records) for p in self.parts)]

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The functions, from those of the parts at the same time."""
        raise NotImplementedError

    def _of_parts(self, method: str, xp: Ops, log_params: LogParams, *before: Any) -> list[Any]:
        return [
            getattr(part.family, method)(xp, *before, part.taken_from(log_params))
            for part in self.parts
        ]

    def _changed(self, log_params: LogParams, change: Callable[..., Any]) -> dict[str, Array]:
        changed = dict(log_params)
        for part in self.parts:
            changed |= part.given_to_whole(change(part.family, part.taken_from(log_params)))
        return changed

    def logs(self, xp: Ops, log_x: Array, log_params: LogParams) -> Logs:
        """The functions at log x. The density is that of log x."""
        return self.combine(xp, log_params, *self._of_parts("logs", xp, log_params, log_x))

    def logs_of_value(self, xp: Ops, x: Array, log_params: LogParams, shift: Array) -> Logs:
        """The functions at a time. The density is that of the time."""
        parts = (p.family.logs_of_value(xp, x, p.taken_from(log_params), shift) for p in self.parts)
        return self.combine(xp, log_params, *parts)

    def tails_at_infinity(self, xp: Ops, log_params: LogParams) -> Tails | None:
        """The shares that ever and that never fail; None if all must fail."""
        limits = self._of_parts("tails_at_infinity", xp, log_params)
        if not isinstance(self, Defective) and not any(limits):
            return None
        ends = (limit or _ALL_FAIL for limit in limits)
        parts = (Logs(end.cdf, end.sf, NEVER, NEVER) for end in ends)
        return Tails(*self.combine(xp, log_params, *parts)[:2])

    def least_value(self, xp: Ops, log_params: LogParams) -> Array:
        """The time before which nothing fails."""
        first, last = (self._of_parts("least_value", xp, log_params)[i] for i in (0, -1))
        return first + xp.minimum(last - first, 0.0)

    def ordered(self, xp: Ops, log_params: LogParams) -> dict[str, Array]:
        """The same distribution, with any two parts of one family in the order of their medians."""
        logs = self._changed(log_params, lambda family, own: family.ordered(xp, own))
        if len(self.parts) < 2 or self.parts[0].family != self.parts[1].family:
            return logs
        first, second = self.parts
        medians = self._of_parts("log_quantile", xp, logs, tails_of_logit(xp, 0.0))
        swapped = first.given_to_whole(second.taken_from(logs))
        swapped |= second.given_to_whole(first.taken_from(logs))
        swapped |= {record.name: -logs[record.name] for record in self.own}
        return {name: xp.where(medians[0] > medians[1], swapped[name], logs[name]) for name in logs}

    def moved(self, xp: Ops, log_params: LogParams, shift: Array) -> dict[str, Array]:
        """The parameters of the distribution whose times are all longer by exp(`shift`)."""
        return self._changed(log_params, lambda family, own: family.moved(xp, own, shift))

    def widened(self, xp: Ops, log_params: LogParams, log_factor: Array) -> dict[str, Array]:
        """The parameters with every part's spread larger by exp(`log_factor`)."""
        return self._changed(log_params, lambda family, own: family.widened(xp, own, log_factor))

    def _reached(
        self, xp: Ops, tails: Tails, log_params: LogParams, quantile: Callable[[Tails], Array]
    ) -> Array:
        """A quantile, or inf if so many never fail. `quantile` is asked only what it can answer."""
        limit = self.tails_at_infinity(xp, log_params)
        if limit is None:
            return quantile(tails)
        limit_logit = limit.cdf - limit.sf
        reached = tails.cdf - tails.sf < limit_logit
        tame = tails_of_logit(xp, xp.minimum(limit_logit - 1, 0.0))
        safe = Tails(*(xp.where(reached, *pair) for pair in zip(tails, tame, strict=True)))
        return xp.where(reached, quantile(safe), float("inf"))

    def log_quantile(
        self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool = False
    ) -> Array:
        """The log x that has these tails."""

        def logs_at(log_x: Array, values: Any) -> Logs:
            return self.logs(xp, log_x, dict(zip(self.parameters, values, strict=True)))

        def residual(log_x: Array, logit: Array, *values: Array) -> Array:
            logs = logs_at(log_x, values)
            return logs.cdf - logs.sf - logit

        def solved(tails: Tails) -> Array:
            logit = tails.cdf - tails.sf
            values = [log_params[name] for name in self.parameters]
            root = xp.solve(residual, 0.0, [logit, *values])
            # A step of Newton's, less its own value: it gives the gradient, and cannot overshoot.
            logs = logs_at(root, values)
            miss = logs.cdf - logs.sf - logit
            return root - (miss - xp.frozen(miss)) * xp.frozen(xp.capped_exp(-logs.odds_rate))

        return self._reached(xp, tails, log_params, solved)


class Defective(Structured):
    """F = fraction G."""

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The functions, from the parent's."""
        (parent,) = parts
        share = tails_of_logit(xp, log_params[self.own[0].name])
        never = xp.maximum(share.sf, NEVER)
        cdf, sf = balanced(xp, share.cdf + parent.cdf, xp.logaddexp(never, share.cdf + parent.sf))
        return Logs(cdf, sf, share.cdf + parent.pdf, parent.odds_rate + (parent.sf - sf))

    def log_quantile(
        self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool = False
    ) -> Array:
        """The log x that has these tails: inf beyond the fraction."""
        (part,) = self.parts
        share = tails_of_logit(xp, log_params[self.own[0].name])

        def of_parent(tails: Tails) -> Array:
            cdf = xp.minimum(tails.cdf - share.cdf, -1e-300)
            own = Tails(cdf, xp.log1mexp(cdf))
            return part.family.log_quantile(xp, own, part.taken_from(log_params), rough)

        return self._reached(xp, tails, log_params, of_parent)


class Threshold(Structured):
    """F(x) = G(x - threshold)."""

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The parent's functions, which were taken at the time since the threshold."""
        return parts[0]

    def logs(self, xp: Ops, log_x: Array, log_params: LogParams) -> Logs:
        """The functions at log x. The density is that of log x."""
        (part,) = self.parts
        threshold = log_params[self.own[0].name]
        share_waited = threshold * xp.capped_exp(-log_x)
        begun = share_waited < 1
        log_share_since = xp.log1p(-xp.where(begun, share_waited, 0.0))
        parent = part.family.logs(xp, log_x + log_share_since, part.taken_from(log_params))
        return chosen(xp, begun, parent.stretched(-log_share_since), Logs(NEVER, 0.0, NEVER, 0.0))

    def logs_of_value(self, xp: Ops, x: Array, log_params: LogParams, shift: Array) -> Logs:
        """The functions at a time, whose distance from the threshold keeps all its digits."""
        (part,) = self.parts
        since = x - log_params[self.own[0].name] * xp.exp(shift)
        own = part.taken_from(log_params)
        parent = part.family.logs_of_value(xp, xp.where(since > 0, since, x), own, shift)
        return chosen(xp, since > 0, parent, Logs(NEVER, 0.0, NEVER, 0.0))

    def log_quantile(
        self, xp: Ops, tails: Tails, log_params: LogParams, rough: bool = False
    ) -> Array:
        """The log x that has these tails."""
        (part,) = self.parts
        log_since = part.family.log_quantile(xp, tails, part.taken_from(log_params), rough)
        return self.position_of_part(xp, log_since, log_params)

    def position_of_part(self, xp: Ops, position: Array, log_params: LogParams) -> Array:
        """The log of the threshold plus a time since."""
        return xp.logaddexp(xp.maximum(xp.log(log_params[self.own[0].name]), NEVER), position)

    def least_value(self, xp: Ops, log_params: LogParams) -> Array:
        """The time before which nothing fails."""
        return log_params[self.own[0].name] + super().least_value(xp, log_params)

    def moved(self, xp: Ops, log_params: LogParams, shift: Array) -> dict[str, Array]:
        """The parameters of the distribution whose times are all longer by exp(`shift`)."""
        name = self.own[0].name
        return super().moved(xp, log_params, shift) | {name: log_params[name] * xp.exp(shift)}


class Mixture(Structured):
    """F = weight G1 + (1 - weight) G2."""

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The functions, from the two parts'."""
        (first, second) = parts
        shares = tails_of_logit(xp, log_params[self.own[0].name])
        share_1 = shares.cdf
        share_2 = xp.maximum(shares.sf, NEVER)
        cdf = xp.logaddexp(share_1 + first.cdf, share_2 + second.cdf)
        sf = xp.logaddexp(share_1 + first.sf, share_2 + second.sf)
        pdf = xp.logaddexp(share_1 + first.pdf, share_2 + second.pdf)
        # Each part's own rate, times its share of both tails: no huge terms cancel.
        rate_1, rate_2 = (
            part.odds_rate + (share + part.cdf - cdf) + (share + part.sf - sf) - share
            for part, share in ((first, share_1), (second, share_2))
        )
        return Logs(*balanced(xp, cdf, sf), pdf, xp.logaddexp(rate_1, rate_2))


class Competing(Structured):
    """S = R1 R2: the cumulative hazards add up."""

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The functions, from the two parts'."""
        (log_h1, log_slope_1), (log_h2, log_slope_2) = (to_hazard(xp, part) for part in parts)
        share_1, share_2 = tails_of_logit(xp, log_h1 - log_h2)
        log_slope = xp.logaddexp(share_1 + log_slope_1, share_2 + log_slope_2)
        return from_hazard(xp, xp.logaddexp(log_h1, log_h2), log_slope)


class Regenerated(Structured):
    """A generator on a structured parent. `standard` holds its rule, and its parameters' names."""

    standard: Generated

    def combine(self, xp: Ops, log_params: LogParams, *parts: Logs) -> Logs:
        """The functions, from the parent's."""
        shapes = (log_params[name] for name in self.standard.names)
        return self.standard.rule.forward(xp, parts[0], *shapes)


def build(
    kind: type[Structured], name: str, own: list[Parameter], families: list[Family], formula: str
) -> Family:
    """Make a structured family. Its own parameters get a suffix if a part has their names."""
    for family in families:
        if family.real:
            raise ValueError(
                f"{name} takes distributions of lifetimes, and {family.key} is one of maxima."
            )
    suffixes = ("_1", "_2") if len(families) > 1 else ("",)
    parts = tuple(map(Part, families, suffixes))
    records = [replace(r, name=r.name + part.suffix) for part in parts for r in part.family.records]
    taken = {record.name for record in records}
    return kind(
        key=f"{name}({', '.join(family.key for family in families)})",
        name=f"{name.capitalize()} {' and '.join(family.name for family in families)}",
        records=(*(record.renamed_apart(taken) for record in own), *records),
        standard=families[0].standard,
        formula=formula,
        redundant=tuple(
            (held + part.suffix, partner + part.suffix)
            for part in parts
            for held, partner in part.family.redundant
        ),
        has_scale=all(family.has_scale for family in families),
        parts=parts,
    )
