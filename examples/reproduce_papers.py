"""Recompute the real-data tables of the five papers, beside the published figures.

Each model gets three lines: what was printed, what the printed estimate gives, and our own fit.
Information criteria count parameters as the paper does, redundant ones too.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import kolmogorov

import pymc_frechet as pf


def times_of(table):
    times = pf.load_dataset(table["data"]).time / table.get("divide_by", 1)
    for right, typed in table.get("typed_as", []):
        times[np.isclose(times, right).argmax()] = typed
    return times


def describe(times):
    z = (times - times.mean()) / times.std(ddof=1)
    quartiles = dict(
        zip(
            ["min", "q1", "median", "q3", "max"],
            np.quantile(times, np.linspace(0, 1, 5)),
            strict=True,
        )
    )
    moments = {
        "mean": times.mean(),
        "skewness": np.mean(z**3),
        "excess_kurtosis": np.mean(z**4) - 3,
    }
    return quartiles | moments


def figures(fit, k):
    n, deviance = fit.n, -2 * fit.loglik
    found = fit.gof(replicates=0)["statistic"].to_dict()
    found["ks_p"] = kolmogorov(np.sqrt(n) * found["ks"])  # The large-sample formula.
    found |= {"-loglik": -fit.loglik, "-2loglik": deviance, "aic": deviance + 2 * k}
    found |= {"aicc": found["aic"] + 2 * k * (k + 1) / (n - k - 1), "bic": deviance + k * np.log(n)}
    return found | {"hqic": deviance + 2 * k * np.log(np.log(n)), "caic": found["bic"] + k}


def listed(values):
    return ", ".join(f"{value:.5g}" for value in values)


def recompute(table):
    times, columns, lines, estimates = times_of(table), table["columns"], {}, []
    for row in table["rows"]:
        name, key, k = row["name"], row["key"], row.get("k", 0)
        fit = pf.fit(times, key, row.get("method", "mle"))
        lines[name, "printed"] = row["values"]
        text = f"{name} ({', '.join(fit.params)}):"
        if "estimate" in row:
            held = pf.fit(times, key, fixed=dict(zip(fit.params, row["estimate"], strict=True)))
            lines[name, "at its estimate"] = [figures(held, k)[column] for column in columns]
            text += f" printed {listed(row['estimate'])};"
        lines[name, "ours"] = [figures(fit, k)[column] for column in columns]
        text += f" ours {listed(fit.params.values())} ({fit.status}"
        text += ", but an edge is better)" if fit.status == "converged" and fit.doubts else ")"
        if "se" in row:
            text += f"; SE printed {listed(row['se'])}, ours {listed(fit.se.values())}"
        estimates.append(text)
    return pd.DataFrame(lines, columns).T, estimates


if __name__ == "__main__":
    published = Path(__file__).with_name("published_tables.toml").read_text(encoding="utf-8")
    for table in tomllib.loads(published)["table"]:
        print(f"\n== {table['paper']}: {table['data']}")
        ours = describe(times_of(table))
        for name, printed in table.get("sample", {}).items():
            print(f"sample {name}: printed {printed:g}, ours {ours[name]:.4g}")
        comparison, estimates = recompute(table)
        print(comparison.to_string(float_format="{:.4f}".format), *estimates, sep="\n")
