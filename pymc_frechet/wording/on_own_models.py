"""Sentences on how far a modeller's own model could be read."""

from collections.abc import Sequence

from pymc_frechet.errors import in_words

DECLARE = (
    "Say what was observed: pf.from_pymc(model, idata, data=pf.Lifetimes(time, failed), "
    "life=pm.Weibull.dist(shape, scale)), with all the units, and with your own distribution of "
    "each one's life."
)


def _listed(names: Sequence[str]) -> str:
    return in_words(map(repr, names))


def units_elsewhere(variable: str, terms: Sequence[str]) -> str:
    return (
        f"{variable!r} is only a part of the likelihood: {_listed(terms)} may hold more units, "
        "such as the censored ones. A life for a stated case is right. Averages over the rows, "
        f"forecasts, checks, plots of the data and LOO would leave those out. {DECLARE}"
    )


def law_elsewhere(variable: str, terms: Sequence[str]) -> str:
    return (
        f"The distribution of {variable!r} may not be that of a whole life: {_listed(terms)} "
        f"combines it with data and with further parameters, as a cured share does. {DECLARE}"
    )


def likelihood_differs(variable: str) -> str:
    return (
        f"The model's log-likelihood of {variable!r} is not that of its values under its "
        f"distribution function, so it holds something more, such as weights. {DECLARE}"
    )


def broken_cdf(name: str, value: float, falls: bool, is_of_maxima: bool) -> str:
    fault = "falls" if falls else "disagrees with its logp"
    example = "pm.Weibull.dist(shape, scale)"
    if is_of_maxima:
        example = "pf.GeneralizedExtremeValue.dist(mu, sigma, xi)"
    return (
        f"The logcdf of {name} {fault} at {value:.4g}, so lives and levels from it would be wrong. "
        f"Mend it, or give that law in another form: pf.from_pymc(model, idata, life={example})."
    )


def imputed_times(names: Sequence[str]) -> str:
    return (
        f"The model imputes its censored times, in {_listed(names)}. The failures were verified "
        "against its likelihood, but the censoring times in data= could not be."
    )


def on_the_real_line(variable: str) -> str:
    return (
        f"The distribution of {variable!r} has negative values, as no lifetime does, and the "
        "answers are on its own scale. If it is of log times, pass the times as data=, and their "
        "distribution as life=."
    )


def not_the_likelihood(terms: Sequence[str]) -> str:
    return (
        "The log-likelihood of data= under life= is not the model's own, which is in "
        f"{_listed(terms or ['no term'])}. Check that life= has the model's distribution and "
        "parameters, that its rows are in the order of the data's, and that the data have the same "
        "censoring, entry and counts. A model of log or rescaled time needs life=, as the law of "
        "the time itself. If all that holds, check the model: a potential must hold the log of a "
        "survival probability, and not the probability itself."
    )


def left_over(terms: Sequence[str]) -> str:
    return (
        f"data= and life= account for only a part of the model's likelihood: {_listed(terms)} is "
        "left over. Give all the units, with their censoring and entry, and the distribution of a "
        "whole life. If that is a prior or other data, name the variable that holds the units as "
        "var_name=, beside data=."
    )
