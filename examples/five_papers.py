"""One worked example for each of the five papers, on the paper's own data.

Each sets the paper's estimators beside NUTS, ranks the paper's rivals by LOO and WAIC, and runs the
posterior predictive checks. Name some families to run only those, and give --plots a folder to keep
the figures.
"""

import argparse
import tomllib
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import pymc_frechet as pf


class Paper(NamedTuple):
    data: str
    estimators: str
    rivals: str


PAPERS = {
    "altf": Paper("repair_times", "mle", "frechet wfr mofr efr"),
    "xgfr": Paper("carbon_fibres_20mm", "mle lse wlse cvm mps bootstrap", "frechet mofr kwfr"),
    "eofie": Paper("floods", "mle", "frechet ie gie golo"),
    "ipfr": Paper("vinyl_chloride", "mle lse wlse cvm mps ad rad", "frechet ipl ixg ir igo"),
    "ewird": Paper("head_neck", "mle lse mps percentile", "frechet ie gie"),
}


def times_of(key):
    """As bare values, since the papers treat every data set as lifetimes, the floods too."""
    return pf.load_dataset(PAPERS[key].data).time


def printed_estimate(key):
    """The paper's maximum-likelihood estimate, in our parameters."""
    published = Path(__file__).with_name("published_tables.toml").read_text(encoding="utf-8")
    tables = [t for t in tomllib.loads(published)["table"] if t["data"] == PAPERS[key].data]
    row = next(row for row in tables[0]["rows"] if row["key"] == key)
    return dict(zip(pf.family(key).parameters, row["estimate"], strict=True))


def compare(key):
    """Sample the family and its rivals by NUTS, under the default priors."""
    return pf.compare(times_of(key), [key, *PAPERS[key].rivals.split()], random_seed=1)


def estimates(key, posterior):
    """The printed estimate, each of the paper's estimators, and the posterior."""
    times = times_of(key)
    fits = {"as printed": pf.fit(times, key, fixed=printed_estimate(key))}
    fits |= {method: pf.fit(times, key, method) for method in PAPERS[key].estimators.split()}

    rows = {}
    for label, fit in fits.items():
        status = "" if label == "as printed" else fit.status
        rows[label] = fit.params | {"median": fit.law.median(), "loglik": fit.loglik}
        rows[label]["status"] = status

    summary = posterior.summary().reindex([*pf.family(key).parameters, "median"])
    for column, label in {"median": "median", "lower": "2.5%", "upper": "97.5%"}.items():
        values = summary[column].fillna(pf.family(key).held)
        rows[f"NUTS, {label}"] = dict(values) | {"status": posterior.status}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimate")


def tables(key, comparison):
    posterior = comparison.posteriors[key]
    scores = ["k", "elpd_loo", "elpd_diff", "diff_se", "weight", "elpd_waic", "max_pareto_k"]
    return {
        "Estimates": estimates(key, posterior),
        "LOO and WAIC": comparison.table[[*scores, "status"]],
        "Posterior predictive checks": posterior.check().rename_axis("statistic"),
    }


def figure(key, comparison):
    drawn = Figure(figsize=(12, 3.8), layout="constrained")
    left, middle, right = drawn.subplots(1, 3)
    pf.plots.density(comparison.posteriors[key], left)
    pf.plots.predictive_check(comparison.posteriors[key], middle)
    pf.plots.ranking(comparison, right)
    return drawn


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=", ".join(PAPERS))
    parser.add_argument("--plots", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    if strangers := set(options.families) - set(PAPERS):
        parser.error(f"{strangers.pop()!r} is not one of {', '.join(PAPERS)}")

    for key in options.families or PAPERS:
        print(f"\n== {pf.family(key).name}: {PAPERS[key].data}")
        comparison = compare(key)
        for title, table in tables(key, comparison).items():
            print(f"\n{title}\n{table.to_string(float_format='{:.5g}'.format, na_rep='')}")
        if options.plots:
            options.plots.mkdir(parents=True, exist_ok=True)
            figure(key, comparison).savefig(options.plots / f"{key}.png")
