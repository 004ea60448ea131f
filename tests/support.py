"""Reference values and samples that several test files use.

The tables in `fixtures` were computed without this package: `tails.csv` in 80-digit arithmetic,
and the others as the best of many Nelder-Mead searches, with `edge` 1 where one ended far out.
`maxima.csv` is from R's `evd::fgev`. The samples are simulated, but for these:

- `field/melanoma`: Andersen and others (1993); R's MASS
- `field/aids_induction`: Lagakos and others (1988); R's KMsurv
- `maxima/venice_tides`: Smith (1986); `maxima/fox_river`: Gumbel and Mustafi (1967);
  `maxima/oxford_heat`: Tabony (1983); all from R's evd
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_frechet as pf

FIXTURES = Path(__file__).parent / "fixtures"
ROOT = Path(__file__).parents[1]
FIRST_SIX = ["frechet", "altf", "xgfr", "eofie", "ipfr", "ewird"]
LIFETIME_FAMILIES = [key for key in pf.list_families() if not pf.family(key).real]
STRUCTURES = [
    "defective(weibull)",
    "threshold(lognormal)",
    "mixture(weibull, lognormal)",
    "competing(weibull, frechet)",
]


def slow_but(cases, *quick):
    """Cases of a test, all of which wait for `make test-all` but the quick ones."""
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in cases]


def reference(name):
    table = pd.read_csv(FIXTURES / f"{name}.csv", dtype=str, keep_default_na=False)
    numeric = table.columns.difference(["data", "family", "formula", "method", "params"])
    table[numeric] = table[numeric].map(float)
    table["params"] = [
        {k: float(v) for k, v in (p.split("=") for p in text.split())} for text in table.params
    ]
    return table


def tail_cases(key):
    """Each set of parameters, with its rows."""
    rows = reference("tails").query("family == @key")
    assert len(rows), key
    return [(group.params.iloc[0], group) for _, group in rows.groupby(rows.params.map(str))]


def assert_tails(rows, logpdf, logcdf, logsf):
    np.testing.assert_array_less(abs(logpdf - rows.logpdf), 1e-10 * np.maximum(1, abs(rows.logpdf)))
    np.testing.assert_allclose(logcdf, rows.logcdf, rtol=1e-10)
    np.testing.assert_allclose(logsf, rows.logsf, rtol=1e-10)


def load(name):
    if "/" not in name:
        return pf.load_dataset(name)
    path = FIXTURES / f"{name}.csv"
    has_cutoff = "cutoff" in pd.read_csv(path, nrows=0)
    return pf.read_lifetimes(path, cutoff="cutoff" if has_cutoff else None)


def mixed_sample():
    """Every way of observing a unit, with counts and late entry."""
    lower = [3.0, 5.0, 0.0, 2.0, 9.0, 4.0, 7.0, 1.5, 6.0]
    upper = [3.0, np.inf, 2.5, 6.0, 9.0, np.inf, 8.0, 1.5, 6.0]
    count, entry = [1, 3, 2, 4, 1, 2, 1, 2, 0], [0, 0, 0, 1.0, 4.0, 2.0, 0, 0, 0]
    covariates = {"x": [0.1, 0.9, 0.4, 0.3, 1.2, 0.8, 0.7, 0.2, 0.5], "g": list("aabbccabc")}
    return pf.Lifetimes.from_intervals(lower, upper, count, entry, covariates)


def weibull_loglik(data, power, scale):
    """One unit of each row, by SciPy."""
    law = stats.weibull_min(power, scale=scale)
    seen = np.where(data.exact, law.pdf(data.lower), law.sf(data.lower) - law.sf(data.upper))
    return np.log(seen) - law.logsf(data.entry)


def expanded(data):
    """A row for each unit."""
    frame = data.to_frame()
    return pf.read_lifetimes(frame.loc[frame.index.repeat(data.count)].drop(columns="count"))
