"""Which parameters no data could determine, and so must be held."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache

import numpy as np

from pymc_frechet.errors import in_words
from pymc_frechet.families.catalogue import is_built_in
from pymc_frechet.families.family import Family
from pymc_frechet.families.functions import LawFunctions


@lru_cache(maxsize=256)
def _entangled(family: Family, free: tuple[str, ...]) -> tuple[str, ...]:
    """The first parameter whose effect on the law the later ones can mimic, with those."""
    generic = {name: 0.25 + 0.13 * i for i, name in enumerate(family.parameters)}
    log_x = LawFunctions(family, generic).log_quantile_at_logit(np.linspace(-9, 9, 61))

    def logit(name: str, step: float) -> np.ndarray:
        logs = LawFunctions(family, generic | {name: generic[name] + step}).logs(log_x)
        return logs.cdf - logs.sf

    slopes = np.column_stack([logit(name, 1e-5) - logit(name, -1e-5) for name in free])
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-8)
    _, sizes, directions = np.linalg.svd(slopes)
    involved = np.linalg.norm(directions[sizes < 1e-8], axis=0) > 1e-4
    return tuple(name for name, flag in zip(free, involved, strict=True) if flag)


def hold_redundant(
    family: Family, fixed: Mapping[str, float]
) -> tuple[dict[str, float], dict[str, list[str]]]:
    """Add to the fixed parameters those that must be held at 1; and what mimics each of those."""
    held = dict(fixed)
    mimics = {}

    def hold(name: str, others: list[str]) -> None:
        held[name] = 1.0
        mimics[name] = others

    for name, partner in family.redundant:
        if name not in fixed and partner not in fixed:
            hold(name, [partner])
    for part in family.parts:
        inner = hold_redundant(part.family, part.taken_from(held))[0]
        for name in set(part.given_to_whole(inner)) - set(held):
            hold(name, ["the other parameters"])
    while not is_built_in(family) and not family.parts:
        free = tuple(name for name in family.parameters if name not in held)
        if not free or not (entangled := _entangled(family, free)):
            break
        hold(entangled[0], list(entangled[1:]))
    return held, mimics


def undetermined(family: Family, free: Collection[str], suffix: str = "") -> Iterator[str]:
    """A sentence on each set of the free parameters that no data can tell apart."""
    for part in family.parts:
        own = list(part.taken_from(dict.fromkeys(free)))
        yield from undetermined(part.family, own, part.suffix + suffix)
    if family.parts:
        return

    def with_suffix(word: re.Match[str]) -> str:
        return word[0] + suffix if word[0] in family.parameters else word[0]

    fixed = {name: 1.0 for name in family.parameters if name not in free}
    for name, partners in hold_redundant(family, fixed)[1].items():
        # A known third parameter can settle a pair, as lam does in lam**theta.
        if not _entangled(family, tuple(each for each in family.parameters if each in free)):
            continue
        names = in_words(each + suffix for each in (name, *partners))
        reason = "a change in one can be undone by the rest"
        if name in family.held:
            reason = "they act only through " + re.sub(r"\w+", with_suffix, family.identified)
        yield f"No data can tell {names} apart: {reason}. Fix {name}{suffix} at 1."
