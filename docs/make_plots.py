"""Draw the manual's plots. As a hook of MkDocs, it draws those that are missing."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pymc_frechet as pf

FOLDER = Path(__file__).parent / "plots"
PAPERS = {
    "altf": [{"alpha": alpha, "power": 2, "scale": 1} for alpha in (0.05, 2, 50)],
    "xgfr": [{"theta": theta, "power": 2, "scale": 1} for theta in (0.3, 1, 4)],
    "eofie": [{"theta": theta, "scale": 1} for theta in (0.5, 1, 2.5)],
    "ipfr": [{"alpha": alpha, "lam": 1} for alpha in (0.7, 1.5, 3)],
    "ewird": [{"theta": theta} for theta in (0.5, 1, 2)],
}


def families(figure):
    x = np.linspace(0.02, 4, 300)
    figure.set_size_inches(9, 11)
    for (key, cases), axes in zip(PAPERS.items(), figure.subplots(5, 2), strict=True):
        for case in cases:
            law, label = pf.family(key)(**case), ", ".join(f"{k} {v}" for k, v in case.items())
            axes[0].plot(x, law.pdf(x), label=label)
            axes[1].plot(x, law.hazard(x))
        axes[0].set(title=f"{key}: density", ylim=(0, 2))
        axes[1].set(title=f"{key}: hazard", ylim=(0, 4))
        axes[0].legend(fontsize="small", frameon=False, loc="upper right")


def engineer(figure):
    result = pf.compare("generator_fans", ["weibull", "lognormal", "frechet"], bayes=False)
    left, right = figure.subplots(1, 2)
    pf.plots.survival(result, left)
    pf.plots.probability_paper(result, right)


def replacement(figure):
    figure.set_size_inches(5, 3.8)
    pf.plots.replacement(pf.fit("ball_bearings", "weibull"), 10, figure.add_subplot())


def hydrologist(figure):
    result = pf.compare(pf.load_dataset("floods").time, ["gev", "gumbel"], bayes=False)
    left, right = figure.subplots(1, 2)
    pf.plots.return_level(result, left)
    pf.plots.intervals(result, right)


def modeller(figure):
    rng, batch = np.random.default_rng(1), np.arange(12).repeat(20)
    life = 400 * rng.weibull(2, 240) * np.exp(rng.normal(0, 0.5, 12)[batch])
    data = pf.Lifetimes(np.minimum(life, 500), life < 500, covariates={"batch": batch})
    post = pf.sample(data, "weibull", "(1 | batch)")
    left, right = figure.subplots(1, 2)
    pf.plots.groups(post, left)
    pf.plots.predictive_check(post, right)


def statistician(figure):
    fit = pf.fit("ball_bearings", "frechet")
    left, right = figure.subplots(1, 2)
    pf.plots.profile_likelihood(fit, left)
    pf.plots.qq(fit, right)


def draw(again):
    FOLDER.mkdir(exist_ok=True)
    for plot in (families, engineer, replacement, hydrologist, modeller, statistician):
        path = FOLDER / f"{plot.__name__}.png"
        if again or not path.exists():
            figure = Figure(figsize=(9, 4), layout="constrained")
            plot(figure)
            figure.savefig(path, dpi=85, metadata={"Software": None})


def on_pre_build(config):
    draw(again=False)


if __name__ == "__main__":
    draw(again=True)
