"""Write families.md from the catalogue. A test fails if the page is not what this gives."""

from itertools import groupby, product
from pathlib import Path

import numpy as np

import pymc_frechet as pf
from pymc_frechet.families.catalogue import ALIASES
from pymc_frechet.families.composition import BUILT_IN_GENERATORS

SHAPES = {(): "constant", (1,): "rising", (-1,): "falling", (1, -1): "humped", (-1, 1): "bathtub"}

PAGE = """# Families

But for `gev`, `gumbel` and `gpd`, every family lives on x > 0, and every parameter is
positive. F is the distribution function and S = 1 - F. `power` is the papers' shape parameter,
since PyMC reserves `shape`. This page is written from the code by `docs/make_families.py`.

## Definitions

{definitions}

Aliases: {aliases}.

A **held** parameter is an ordinary argument of the family and of its class, with default 1. No
data can determine it, so estimation holds it; `fixed=` may hold another value, or its partner
instead. In a PyMC model, priors on both give a warning that says what is identified.
`ipl` and `ixg` have no scale, so their fit depends on the unit of time. `wfr` needs `power` > 1.
`pf.family(key).distribution` works for every family.

## Shapes

These are the shapes found between the 1e-6 and 1 - 1e-6 quantiles, with each shape parameter at
0.4, 1 and 4. Other values may give others. "Humped" is the papers' upside-down bathtub. Moments
exist below the tail index, which `law.tail_index()` gives.

![The densities and hazards of the five papers' families](plots/families.png)

{shapes}

## Generators

G is the parent's distribution function. `inverted` gives the distribution of 1/X.

{generators}

## Structures

Each takes keys or families of lifetimes, and they nest. The result is a family like any other.

| Call | Parameters | Meaning |
|---|---|---|
| `pf.generators.defective(f)` | `fraction`, then the parent's | Only this share fails (cure) |
| `pf.generators.threshold(f)` | `threshold`, then the parent's | Nothing fails before it |
| `pf.mixture(f, g)` | `weight` of the first, then each part's | One population or the other |
| `pf.competing(f, g)` | Each part's | The earlier of two failures, of unknown cause |

Their keys are written as `defective(weibull)` and `mixture(weibull, lognormal)`. The parts'
parameters end in `_1` and `_2`, and two parts of one family are ordered by their medians.
"""


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def shape_of(log_values):
    steps = np.diff(log_values)
    signs = tuple(int(sign) for sign, _ in groupby(np.sign(steps[abs(steps) > 1e-7])))
    return SHAPES.get(signs, "wavy")


def shapes(family):
    varied = [r for r in family.records if r.name not in (*family.held, "scale")]
    density, hazard = set(), set()
    for values in product([0.4, 1.0, 4.0], repeat=len(varied)):
        params = {r.name: r.floor + value for r, value in zip(varied, values, strict=True)}
        law = family(**dict.fromkeys(family.parameters, 1.0) | params)
        x = np.exp(law.log_quantile_at_logit(np.linspace(-13.8, 13.8, 100)))
        density.add(shape_of(law.logpdf(x)))
        hazard.add(shape_of(law.log_hazard(x)))
    tail = "heavy" if np.isfinite(law.tail_index()) else "all moments exist"
    return [f"`{family.key}`", ", ".join(sorted(density)), ", ".join(sorted(hazard)), tail]


def definition(family):
    name = f"`pf.{family.class_name}`" if family.class_name else family.name
    parameters = ", ".join(family.parameters)
    if family.symbols:
        parameters += f" (the paper's {', '.join(family.symbols)})"
    remarks = [f"{held} is held (partner: {partner})" for held, partner in family.redundant]
    remarks += [f"identified: `{family.identified}`"] * bool(family.identified)
    remarks += [f"equal to `{family.equals}`"] * bool(family.equals)
    return [f"`{family.key}`", name, parameters, f"`{family.formula}`", "; ".join(remarks)]


def page():
    families = list(map(pf.family, pf.list_families()))
    generators = [getattr(pf.generators, name) for name in BUILT_IN_GENERATORS]
    return PAGE.format(
        definitions=table(
            ["Key", "Class", "Parameters", "Definition", "Redundancy"], map(definition, families)
        ),
        aliases=", ".join(f"`{alias}` for `{key}`" for alias, key in ALIASES.items()),
        shapes=table(
            ["Key", "Density", "Hazard", "Upper tail"], [shapes(f) for f in families if not f.real]
        ),
        generators=table(
            ["`pf.generators.`", "Parameters", "Definition"],
            (
                [f"`{g.name}`", ", ".join(r.name for r in g.records), f"`{g.formula}`"]
                for g in generators
            ),
        ),
    )


if __name__ == "__main__":
    Path(__file__).with_name("families.md").write_text(page(), encoding="utf-8")
