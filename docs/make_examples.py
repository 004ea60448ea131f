"""Write examples.md and its plots from the results of examples/five_papers.py."""

import runpy
from pathlib import Path

import pandas as pd

import pymc_frechet as pf

FOLDER = Path(__file__).parent
SCRIPT = runpy.run_path(str(FOLDER.parent / "examples" / "five_papers.py"))
table = runpy.run_path(str(FOLDER / "make_families.py"))["table"]

INTRODUCTION = """# An example for each paper

Each example takes a paper's data, its estimators and some of its rivals. They come from one script,
`python examples/five_papers.py`, and `docs/make_examples.py` writes this page from its results. The
posterior figures vary a little with the platform. [The papers](papers.md) has the references, and
what does not reproduce.

For one family, the steps are these:

```python
import pymc_frechet as pf

times = pf.load_dataset("vinyl_chloride")
print(pf.fit(times, "ipfr", "mps").params)           # Any of the paper's estimators.
comparison = pf.compare(times, ["ipfr", "frechet"])  # NUTS, under the default priors.
posterior = comparison.posteriors["ipfr"]
print(posterior.summary(), comparison.to_arviz(), posterior.waic(), posterior.check(), sep="\\n")
```

| Table | How to read it |
|---|---|
| Estimates | "As printed" is the paper's maximum-likelihood estimate. The [estimators](statistician.md#estimators) and NUTS hold a redundant parameter at 1. NUTS has the [default priors](priors.md). |
| LOO and WAIC | A higher `elpd` predicts better. An `elpd_diff` within twice its `diff_se` decides nothing. `weight` is the stacking weight. LOO is unsure where `max_pareto_k` exceeds 0.7. |
| Checks | Each statistic of the data, beside the 95% range of its replicates. A `p_value` near 0 or 1 is a misfit; for the two `pit` rows, only one near 0. |
"""  # noqa: E501

READINGS = {
    "altf": """The data are 46 repair times of an airborne transceiver, in hours. The printed \
estimate is the maximum. But the data say little about `alpha`: its interval spans three orders of \
magnitude, and LOO cannot tell the family from the plain Fréchet.""",
    "xgfr": """The data are the strengths of 74 carbon fibres, in GPa. The family clearly beats \
the plain Fréchet, and ties with the Kumaraswamy Fréchet. Its parameters lie on a ridge, along \
which the estimators scatter and the prior holds the posterior back. All agree on the median.""",
    "eofie": """The data are 48 annual floods of the North Saskatchewan, in 1,000 ft³/s. Only \
`alpha * scale` is identified, and the printed 4.878 × 4.878 is our `scale`. The family passes its \
checks, and ties with the plain Fréchet, which the paper did not try.""",
    "ipfr": """The data are 34 concentrations of vinyl chloride, in mg/L. The family is the \
Weibull, so the printed estimate and ours are one distribution. It leads these rivals, though only \
the inverted Rayleigh is clearly behind.""",
    "ewird": """The data are 58 survival times of head and neck cancer, in days. This is what a \
misfit looks like. The family has only a scale, which cannot follow their spread: the estimators \
disagree, LOO puts it last, and it fails nearly every check.""",
}


def cell(value, column):
    if pd.isna(value) or isinstance(value, str):
        return "" if pd.isna(value) else value
    is_a_score = column.startswith(("elpd", "loglik", "diff", "weight", "max_pareto", "p_value"))
    return f"{value:.2f}" if is_a_score else f"{value:.4g}"


def markdown(frame):
    frame = frame.reset_index()
    rows = [[cell(row[column], column) for column in frame] for row in frame.to_dict("records")]
    return table(list(frame.columns), rows)


def section(key, comparison):
    parts = [f"## {pf.family(key).name} (`{key}`)", READINGS[key]]
    parts.append(f"![The density, the predictive check and the ranking](plots/paper_{key}.png)")
    for title, frame in SCRIPT["tables"](key, comparison).items():
        parts += [f"**{title}**", markdown(frame)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    sections = [INTRODUCTION]
    for key in SCRIPT["PAPERS"]:
        comparison = SCRIPT["compare"](key)
        sections.append(section(key, comparison))
        path = FOLDER / "plots" / f"paper_{key}.png"
        SCRIPT["figure"](key, comparison).savefig(path, dpi=80, metadata={"Software": None})
    (FOLDER / "examples.md").write_text("\n".join(sections), encoding="utf-8")
