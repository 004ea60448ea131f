"""A Weibull slope that the user already knows, as a number or as a prior."""

from collections.abc import Iterator

from scipy.special import chdtrc

from pymc_frechet.answers.facts import Fact, fact
from pymc_frechet.classical.fitting import fit_specification
from pymc_frechet.comparison.findings import Findings
from pymc_frechet.model.search.status import too_thin
from pymc_frechet.model.specification import Specification

_FALSE_ALARMS = 0.01


def facts_on_held_slope(findings: Findings) -> Iterator[Fact]:
    """Test a held slope against the data, by the likelihood ratio to a Weibull with a free one."""
    held = findings.fits.get("weibull")
    if held is None or "power" not in held.fixed or held.status == "failed":
        return
    others = {name: value for name, value in held.fixed.items() if name != "power"}
    spec = Specification(findings.data, held.family, findings.design, others)
    if too_thin(spec):
        return
    free = fit_specification(spec)
    if free.status != "converged":
        return

    # With few failures the statistic is too large on average, so it is shrunk as an F test is.
    failures = findings.data.failures
    statistic = 2 * max(free.loglik - held.loglik, 0) * max(failures - spec.k + 1, 0) / failures
    p_value = float(chdtrc(1, statistic))
    if p_value < _FALSE_ALARMS:
        yield fact(
            "slope_refuted", held=held.fixed["power"], fitted=free.params["power"], p_value=p_value
        )
