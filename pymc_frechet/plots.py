"""Plots of a fit, a posterior or a comparison. Each takes an optional `ax`, and returns it.

With a formula, `at` gives the covariates of the unit to draw (typical ones by default), and the
data are stretched to that unit. For a `population()`, the survival, the hazard, the density, the
return levels and the cost of replacement are its averages.
"""

from pymc_frechet.report.calibration_plot import calibration
from pymc_frechet.report.check_plots import predictive_check
from pymc_frechet.report.curve_plots import (
    cumulative_hazard,
    density,
    hazard,
    pp,
    probability_paper,
    qq,
    return_level,
    survival,
    total_time_on_test,
)
from pymc_frechet.report.fleet_plots import (
    forecast,
    group_effects,
    groups,
    life_stress,
    replacement,
)
from pymc_frechet.report.prior_plots import prior_and_posterior
from pymc_frechet.report.result_plots import (
    incidence,
    intervals,
    profile_likelihood,
    ranking,
    study,
    threshold,
)

__all__ = [
    "calibration",
    "cumulative_hazard",
    "density",
    "forecast",
    "group_effects",
    "groups",
    "hazard",
    "incidence",
    "intervals",
    "life_stress",
    "pp",
    "predictive_check",
    "prior_and_posterior",
    "probability_paper",
    "profile_likelihood",
    "qq",
    "ranking",
    "replacement",
    "return_level",
    "study",
    "survival",
    "threshold",
    "total_time_on_test",
]
