"""The result of `pf.simulate`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.families.functions import quietly
from pymc_frechet.simulation.replicates import STATUSES, Cell, Estimates
from pymc_frechet.text import Part, Printable


def _mean_and_error(name: str, values: np.ndarray) -> dict[str, float]:
    mean = values.mean() if values.size else np.nan
    error = values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan
    return {name: mean, f"{name}_mcse": error}


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else np.nan


def _measures(cell: Cell, found: Estimates) -> Iterator[dict[str, Any]]:
    counts = {status: int(np.sum(found.status == i)) for i, status in enumerate(STATUSES)}
    converged = found.status == 0
    usable = found.status != STATUSES.index("failed")
    for j, name in enumerate(cell.free):
        true = float(cell.law.params[name])
        estimate, lower, upper = found.values[converged, :, j].T
        error = estimate - true
        every_error = found.values[usable, 0, j] - true
        has_interval = ~np.isnan(lower)
        row: dict[str, Any] = {"parameter": name, "true": true}
        row |= {"mean": _mean_and_error("mean", estimate)["mean"]} | _mean_and_error("bias", error)
        row |= _mean_and_error("abs_bias", np.abs(error)) | _mean_and_error("mse", error**2)
        row |= {
            "rmse": np.sqrt(row["mse"]),
            "rmse_mcse": row["mse_mcse"] / (2 * np.sqrt(row["mse"])),
        }
        row |= _mean_and_error("coverage", ((lower <= true) & (true <= upper))[has_interval])
        row |= _mean_and_error("length", (upper - lower)[has_interval])
        row |= {
            "median_bias": _median(every_error),
            "median_abs_error": _median(np.abs(every_error)),
        }
        row |= {"median_length": _median((upper - lower)[has_interval])}
        yield row | _mean_and_error("cdf_error", found.cdf_error[usable]) | counts


class Study(Printable):
    """How well estimators recover a known distribution. `pf.simulate` makes one.

    Attributes
    ----------
    family
        The `Family`.
    replicates
        The number of samples of each size.
    table
        A row for each `set` of parameters, `n`, `method` and `parameter`. `mean`, `bias`,
        `abs_bias` (the mean absolute error), `mse`, `rmse`, `coverage` and `length` are of the
        `converged` fits, each with its Monte Carlo error in `..._mcse`. `median_bias`,
        `median_abs_error` and `cdf_error` (the mean of the greatest error of the fitted cdf) also
        take in the `boundary` and `doubtful` ones, and leave out only the `failed`.
    ranks
        A row for each method: its partial ranks by MSE, their `sum`, and the `overall` rank.
    notes
        What was held, and what did not converge.
    """

    @quietly
    def __init__(
        self, cells: Sequence[tuple[int, Cell, Mapping[str, Estimates]]], notes: list[str]
    ) -> None:
        self._cells = cells
        self.notes = list(notes)
        self.family = cells[0][1].family
        self.replicates = len(next(iter(cells[0][2].values())).status)
        self.table = pd.DataFrame(
            {"set": number, "n": cell.n, "method": method} | row
            for number, cell, by_method in cells
            for method, found in by_method.items()
            for row in _measures(cell, found)
        )
        once = self.table.drop_duplicates(["set", "n", "method"])
        if lost := [f"{once[s].sum():,} {s}" for s in STATUSES[1:] if once[s].any()]:
            self.notes.append(
                f"Of {len(once) * self.replicates:,} fits, not all converged: {', '.join(lost)}. "
                "Mean-based measures are of the converged fits; read the medians and cdf_error too."
            )

    @property
    def ranks(self) -> pd.DataFrame:
        """The methods' partial and overall ranks by MSE, best first."""
        table = self.table
        several = self.table["set"].max() > 1
        cases = table["n"].map("n={} ".format) + table["parameter"]
        cases = table["set"].map("set {} ".format) + cases if several else cases
        mse = table.assign(case=cases).pivot(index="method", columns="case", values="mse")
        ranks = mse[cases.unique()].rank(na_option="bottom").rename_axis(columns=None)
        ranks["sum"] = ranks.sum(axis=1)
        return ranks.assign(overall=ranks["sum"].rank()).sort_values("sum", kind="stable")

    @property
    def estimates(self) -> pd.DataFrame:
        """Every replicate's `status` and estimates, by `set`, `n` and `method`."""
        frames = [
            pd.DataFrame(
                {"set": number, "n": cell.n, "method": method, "replicate": range(self.replicates)}
                | {"status": pd.Categorical.from_codes(found.status, STATUSES)}
                | dict(zip(cell.free, found.values[:, 0].T, strict=True))
            )
            for number, cell, by_method in self._cells
            for method, found in by_method.items()
        ]
        return pd.concat(frames, ignore_index=True)

    def plot(self, measure: str = "rmse", parameter: str | None = None, ax: Any = None) -> Any:
        """Plot a measure against the sample size; see `pf.plots.study`.

        Parameters
        ----------
        measure : str
            A column of the study's table.
        parameter : str, optional
            The parameter's name.
        ax : Axes, optional
            By default, new ones.

        Returns
        -------
        Axes
        """
        from pymc_frechet.report.result_plots import study

        return study(self, measure, parameter, ax)

    def to_dict(self) -> dict[str, Any]:
        """The table, the ranks and the notes as plain values.

        Returns
        -------
        dict
        """
        ranks = self.ranks.reset_index().to_dict("records")
        return {"table": self.table.to_dict("records"), "ranks": ranks, "notes": self.notes}

    def paragraphs(self) -> list[Part]:
        """What it shows, in order."""
        labels = ["set", "n", "method"] if self.table["set"].max() > 1 else ["n", "method"]
        errors = ["true", "bias", "rmse", "median_bias", "coverage"]
        fits = self.table.drop_duplicates(labels).set_index(labels)[["cdf_error", *STATUSES]]
        return [
            f"{self.family.name} ({self.family.key}): {self.replicates:,} replicates",
            self.table.set_index([*labels, "parameter"])[errors],
            fits,
            self.ranks[["sum", "overall"]],
            self.notes,
        ]
