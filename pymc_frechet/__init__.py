"""Fréchet generalisations and their rivals: PyMC distributions, classical fits, and comparison.

Importing the package loads neither PyMC nor Matplotlib; the names that need them load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymc_frechet import generators
from pymc_frechet.classical.fit_result import Fit
from pymc_frechet.classical.fitting import fit
from pymc_frechet.classical.nested import likelihood_ratio_test
from pymc_frechet.comparison.average import average
from pymc_frechet.comparison.by_group import Fleet
from pymc_frechet.comparison.by_mode.modes import Modes
from pymc_frechet.comparison.comparison import Comparison
from pymc_frechet.comparison.run_comparison import compare
from pymc_frechet.data.bundled import list_datasets, load_dataset
from pymc_frechet.data.curves import kaplan_meier, mean_cumulative, total_time_on_test, turnbull
from pymc_frechet.data.lifetimes import Lifetimes
from pymc_frechet.errors import DataError
from pymc_frechet.families.catalogue import family, list_families
from pymc_frechet.families.composition import competing, mixture
from pymc_frechet.families.custom import define_baseline, define_generator
from pymc_frechet.families.family import Family
from pymc_frechet.families.law import Law
from pymc_frechet.families.properties.relations import stochastic_order, stress_strength
from pymc_frechet.reading.source import read_lifetimes
from pymc_frechet.results.planning import plan_test
from pymc_frechet.simulation.run_study import simulate
from pymc_frechet.simulation.study import Study
from pymc_frechet.threads import alone
from pymc_frechet.version import __version__
from pymc_frechet.wording.cautions import Caution

if TYPE_CHECKING:
    from pymc_frechet import plots
    from pymc_frechet.bayes.loo import unit_loo
    from pymc_frechet.bayes.posterior import Posterior
    from pymc_frechet.bayes.pymc_model import build_model
    from pymc_frechet.bayes.sampling import sample
    from pymc_frechet.own.result import PyMCPosterior, from_pymc
    from pymc_frechet.plugin.bambi_support import bambi_family
    from pymc_frechet.plugin.distributions import (
        AlphaLogFrechet,
        BetaExponentiatedFrechet,
        BetaFrechet,
        Exponential,
        ExponentiatedFrechet,
        ExtendedOddFrechetInvertedExponential,
        ExtendedWeightedInvertedRayleigh,
        Frechet,
        Gamma,
        GeneralizedExtremeValue,
        GeneralizedInvertedExponential,
        GeneralizedMarshallOlkinFrechet,
        GeneralizedPareto,
        Gompertz,
        GompertzExponential,
        GompertzInvertedExponential,
        GompertzLomax,
        Gumbel,
        InverseGompertz,
        InversePowerFrechet,
        InversePowerLindley,
        InverseXgamma,
        InvertedExponential,
        InvertedRayleigh,
        KumaraswamyFrechet,
        KumaraswamyMarshallOlkinFrechet,
        LogLogistic,
        LogNormal,
        MarshallOlkinFrechet,
        MarshallOlkinKumaraswamyFrechet,
        Weibull,
        WeightedFrechet,
        XgammaFrechet,
    )
    from pymc_frechet.plugin.observe import observe_lifetimes
    from pymc_frechet.plugin.piecewise import PiecewiseExponential
    from pymc_frechet.storage.loading import Saved, load

__all__ = [
    "AlphaLogFrechet",
    "BetaExponentiatedFrechet",
    "BetaFrechet",
    "Caution",
    "Comparison",
    "DataError",
    "Exponential",
    "ExponentiatedFrechet",
    "ExtendedOddFrechetInvertedExponential",
    "ExtendedWeightedInvertedRayleigh",
    "Family",
    "Fit",
    "Fleet",
    "Frechet",
    "Gamma",
    "GeneralizedExtremeValue",
    "GeneralizedInvertedExponential",
    "GeneralizedMarshallOlkinFrechet",
    "GeneralizedPareto",
    "Gompertz",
    "GompertzExponential",
    "GompertzInvertedExponential",
    "GompertzLomax",
    "Gumbel",
    "InverseGompertz",
    "InversePowerFrechet",
    "InversePowerLindley",
    "InverseXgamma",
    "InvertedExponential",
    "InvertedRayleigh",
    "KumaraswamyFrechet",
    "KumaraswamyMarshallOlkinFrechet",
    "Law",
    "Lifetimes",
    "LogLogistic",
    "LogNormal",
    "MarshallOlkinFrechet",
    "MarshallOlkinKumaraswamyFrechet",
    "Modes",
    "PiecewiseExponential",
    "Posterior",
    "PyMCPosterior",
    "Saved",
    "Study",
    "Weibull",
    "WeightedFrechet",
    "XgammaFrechet",
    "__version__",
    "average",
    "bambi_family",
    "build_model",
    "compare",
    "competing",
    "define_baseline",
    "define_generator",
    "family",
    "fit",
    "from_pymc",
    "generators",
    "kaplan_meier",
    "likelihood_ratio_test",
    "list_datasets",
    "list_families",
    "load",
    "load_dataset",
    "mean_cumulative",
    "mixture",
    "observe_lifetimes",
    "plan_test",
    "plots",
    "read_lifetimes",
    "sample",
    "simulate",
    "stochastic_order",
    "stress_strength",
    "total_time_on_test",
    "turnbull",
    "unit_loo",
]

_LAZY_MODULES = {
    "build_model": "bayes.pymc_model",
    "observe_lifetimes": "plugin.observe",
    "PiecewiseExponential": "plugin.piecewise",
    "Posterior": "bayes.posterior",
    "sample": "bayes.sampling",
    "bambi_family": "plugin.bambi_support",
    "from_pymc": "own.result",
    "PyMCPosterior": "own.result",
    "load": "storage.loading",
    "Saved": "storage.loading",
    "unit_loo": "bayes.loo",
}

if not TYPE_CHECKING:  # Hidden, so that a type checker still reports a misspelt name.

    @alone  # Two threads that import the same circle of modules can each get half of it.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "plots":
            return import_module(f"{__name__}.plots")
        module = _LAZY_MODULES.get(name, "plugin.distributions")
        return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
