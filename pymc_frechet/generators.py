"""Generators: each takes any family, or its key, and gives a new family. They nest.

```python
import pymc_frechet as pf

mine = pf.generators.marshall_olkin(pf.generators.alpha_log("weibull"))
assert mine.parameters == ("alpha_2", "alpha", "power", "scale")
```
"""

from pymc_frechet.families.composition import (
    alpha_log,
    beta,
    cdf_power,
    defective,
    extended_odd_frechet,
    gompertz,
    inverted,
    kumaraswamy,
    marshall_olkin,
    sf_power,
    threshold,
    xgamma,
)

__all__ = [
    "alpha_log",
    "beta",
    "cdf_power",
    "defective",
    "extended_odd_frechet",
    "gompertz",
    "inverted",
    "kumaraswamy",
    "marshall_olkin",
    "sf_power",
    "threshold",
    "xgamma",
]
