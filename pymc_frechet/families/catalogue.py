"""The built-in families."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pymc_frechet.errors import unknown
from pymc_frechet.families import composition as g
from pymc_frechet.families.definition import Placement
from pymc_frechet.families.family import Family
from pymc_frechet.families.formulas import baselines
from pymc_frechet.families.formulas.flexible import BENDS, SPLINE
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import Baseline, LogParams, Mirrored, Standard

_FAMILIES: dict[str, Family] = {}
ALIASES = {
    "eir": "ir",
    "eiw": "frechet",
    "inverse_weibull": "frechet",
    "eie": "ie",
    "kuie": "gie",
    "ofie": "eofie",
}


def _base(standard: Standard, *parameters: str | Parameter, **placement: Any) -> Family:
    records = tuple(Parameter(p) if isinstance(p, str) else p for p in parameters)
    return Family("", "", records, standard, Placement(**placement))


def _add(key: str, name: str, class_name: str | None, definition: Family, **facts: Any) -> Family:
    _FAMILIES[key] = replace(definition, key=key, name=name, class_name=class_name, **facts)
    return _FAMILIES[key]


def _ipfr_log_scale(xp: Ops, p: LogParams) -> Array:
    return -p["lam"] * xp.exp(-p["alpha"])


def _ewird_log_scale(xp: Ops, p: LogParams) -> Array:
    return (p["theta"] + xp.softplus(-2 * p["alpha"])) / 2


def _ipl_log_scale(xp: Ops, p: LogParams) -> Array:
    return p["theta"] * xp.exp(-p["alpha"])


def _ixg_log_scale(xp: Ops, p: LogParams) -> Array:
    return p["theta"]


def _loc(xp: Ops, p: LogParams) -> Array:
    return p["loc"]


_LOC = Parameter("loc", floor=-math.inf, link="identity")
_BY_LOC_AND_SCALE = {
    "log_scale": _loc,
    "scale_parameter": "loc",
    "power_exponents": (("scale", -1),),
}
_WEIBULL = Baseline(baselines.WEIBULL)
_FRECHET = Mirrored(_WEIBULL)
_INVERTED_EXPONENTIAL = replace(_base(_FRECHET, "scale", power_exponents=()), key="ie")
_EXPONENTIAL = replace(_base(_WEIBULL, "scale", power_exponents=()), key="exponential")
_LOMAX = _base(Baseline(baselines.LOMAX, ("power",)), "power", "scale", power_exponents=())
_ODD = g.extended_odd_frechet(_INVERTED_EXPONENTIAL)
# A shape that alone sets the spread needs a wider prior than one that only bends the law.
_WIDE = (1.0, 3.0)

_frechet = _add(
    "frechet",
    "Fréchet",
    "Frechet",
    _base(_FRECHET, "power", "scale"),
    formula="F = exp(-(scale/x)^power)",
)
_add(
    "altf",
    "Alpha logarithm transformed Fréchet",
    "AlphaLogFrechet",
    g.alpha_log(_frechet),
    symbols=("α", "β", "λ"),
)
_add("xgfr", "Xgamma Fréchet", "XgammaFrechet", g.xgamma(_frechet), symbols=("θ", "b", "a"))
_add(
    "eofie",
    "Extended odd Fréchet inverted exponential",
    "ExtendedOddFrechetInvertedExponential",
    _ODD,
    # theta times the spread lies between 0.84 and 1.02, whatever theta is.
    placement=replace(_ODD.placement, spread_parameter=("theta", 0.92)),
    formula="F = exp(-(exp(alpha scale/x) - 1)^theta)",
    redundant=(("alpha", "scale"),),
    identified="alpha * scale",
    symbols=("θ", "α", "β"),
)
_add(
    "ipfr",
    "Inverse power Fréchet",
    "InversePowerFrechet",
    _base(
        _WEIBULL,
        *("alpha", "theta", "lam"),
        log_scale=_ipfr_log_scale,
        scale_parameter="lam",
        power_exponents=(("alpha", 1), ("theta", 1)),
    ),
    formula="S = exp(-(lam x^alpha)^theta)",
    redundant=(("theta", "alpha"),),
    identified="alpha * theta and lam**theta",
    symbols=("α", "θ", "λ"),
    equals="weibull",
)
_add(
    "ewird",
    "Extended weighted inverted Rayleigh",
    "ExtendedWeightedInvertedRayleigh",
    _base(
        _FRECHET,
        *("alpha", "theta"),
        log_scale=_ewird_log_scale,
        scale_parameter="theta",
        power_exponents=(),
        power_factor=2.0,
    ),
    formula="F = exp(-theta (1 + alpha^2) / (alpha x)^2)",
    redundant=(("alpha", "theta"),),
    identified="theta * (1 + 1 / alpha**2)",
    symbols=("α", "θ"),
    equals="ir",
)
_mofr = _add("mofr", "Marshall-Olkin Fréchet", "MarshallOlkinFrechet", g.marshall_olkin(_frechet))
_efr = _add("efr", "Exponentiated Fréchet", "ExponentiatedFrechet", g.sf_power(_frechet))
_kwfr = _add(
    "kwfr",
    "Kumaraswamy Fréchet",
    "KumaraswamyFrechet",
    g.kumaraswamy(_frechet),
    redundant=(("a", "scale"),),
    identified="a * scale**power",
    equals="efr",
)
_add("bfr", "Beta Fréchet", "BetaFrechet", g.beta(_frechet))
_add("befr", "Beta exponentiated Fréchet", "BetaExponentiatedFrechet", g.beta(_efr))
_add(
    "gmofr",
    "Generalized Marshall-Olkin Fréchet",
    "GeneralizedMarshallOlkinFrechet",
    g.sf_power(_mofr),
)
_add(
    "kwmofr",
    "Kumaraswamy Marshall-Olkin Fréchet",
    "KumaraswamyMarshallOlkinFrechet",
    g.kumaraswamy(_mofr),
)
_add(
    "mokwfr",
    "Marshall-Olkin Kumaraswamy Fréchet",
    "MarshallOlkinKumaraswamyFrechet",
    g.marshall_olkin(_kwfr),
)
_add(
    "wfr",
    "Weighted Fréchet",
    "WeightedFrechet",
    _base(
        Mirrored(Baseline(baselines.LENGTH_BIASED, ("power",))),
        *(Parameter("power", (0.0, 2.0), floor=1.0), "scale"),
    ),
    formula="F = Q(1 - 1/power, (scale/x)^power), the upper regularised gamma function",
)
_add(
    "ie",
    "Inverted exponential",
    "InvertedExponential",
    _INVERTED_EXPONENTIAL,
    formula="F = exp(-scale/x)",
)
_add(
    "ir",
    "Inverted Rayleigh",
    "InvertedRayleigh",
    _base(_FRECHET, "scale", power_exponents=(), power_factor=2.0),
    formula="F = exp(-(scale/x)^2)",
)
_add(
    "gie",
    "Generalized inverted exponential",
    "GeneralizedInvertedExponential",
    g.sf_power(_INVERTED_EXPONENTIAL),
    records=(Parameter("theta", _WIDE), Parameter("scale")),
)
_add(
    "ipl",
    "Inverse power Lindley",
    "InversePowerLindley",
    _base(
        Mirrored(Baseline(baselines.LINDLEY, ("theta",))),
        *("alpha", "theta"),
        log_scale=_ipl_log_scale,
        scale_parameter="theta",
        power_exponents=(("alpha", 1),),
    ),
    formula="F = exp(-t) (1 + t / (1 + theta)), t = theta x^-alpha",
    has_scale=False,
)
_add(
    "ixg",
    "Inverse xgamma",
    "InverseXgamma",
    _base(
        Mirrored(Baseline(baselines.XGAMMA, ("theta",))),
        "theta",
        log_scale=_ixg_log_scale,
        scale_parameter="theta",
        power_exponents=(),
    ),
    formula="F = exp(-t) (1 + (t + t^2/2) / (1 + theta)), t = theta/x",
    has_scale=False,
)
_add(
    "igo",
    "Inverse Gompertz",
    "InverseGompertz",
    _base(
        Mirrored(Baseline(baselines.GOMPERTZ, ("eta",))),
        *(Parameter("eta", (-1.0, 3.0)), "scale"),
        power_exponents=(),
    ),
    formula="F = exp(-eta (exp(scale/x) - 1))",
)
_add(
    "goie",
    "Gompertz inverted exponential",
    "GompertzInvertedExponential",
    g.gompertz(_INVERTED_EXPONENTIAL),
)
_add(
    "golo",
    "Gompertz Lomax",
    "GompertzLomax",
    g.gompertz(_LOMAX),
    formula="S = exp(-(a/b) ((1 + x/scale)^(b power) - 1))",
    redundant=(("b", "power"),),
    identified="b * power and a / b",
)
_GOMPERTZ_RATE = (-2.0, 3.0)
"""Wear that is slow to start puts the first hazard far below the rate at which it grows."""
_add(
    "goe",
    "Gompertz exponential",
    "GompertzExponential",
    g.gompertz(_EXPONENTIAL),
    records=(Parameter("a", _GOMPERTZ_RATE), Parameter("b"), Parameter("scale")),
    formula="S = exp(-(a/b) (exp(b x/scale) - 1))",
    equals="gompertz",
    redundant=(("b", "scale"),),
    identified="b / scale and a / b",
)
_add(
    "gompertz",
    "Gompertz",
    "Gompertz",
    _base(
        Baseline(baselines.GOMPERTZ, ("eta",)),
        *(Parameter("eta", _GOMPERTZ_RATE), "scale"),
        power_exponents=(),
    ),
    formula="S = exp(-eta (exp(x/scale) - 1))",
)
_add(
    "loglogistic",
    "Log-logistic",
    "LogLogistic",
    _base(Baseline(baselines.LOGLOGISTIC), "power", "scale"),
    formula="F = 1 / (1 + (scale/x)^power)",
)
_add(
    "weibull",
    "Weibull",
    "Weibull",
    _base(_WEIBULL, "power", "scale"),
    formula="S = exp(-(x/scale)^power)",
)
_add("exponential", "Exponential", "Exponential", _EXPONENTIAL, formula="S = exp(-x/scale)")
_add(
    "lognormal",
    "Lognormal",
    "LogNormal",
    _base(Baseline(baselines.LOGNORMAL), "sigma", "scale", power_exponents=(("sigma", -1),)),
    formula="log x ~ Normal(log scale, sigma)",
)
_add(
    "gamma",
    "Gamma",
    "Gamma",
    _base(
        Baseline(baselines.GAMMA, ("k",)),
        *(Parameter("k", _WIDE, reach=(-30.0, 20.0)), "scale"),
        power_exponents=(),
    ),
    formula="F = P(k, x/scale), the lower regularised gamma function",
)


_TAIL_SHAPE = Parameter("shape", (0.0, 0.3), (-16.0, 16.0), (-1.2, 0.0, 1.5), -math.inf, "identity")
_add(
    "gev",
    "Generalized extreme value",
    "GeneralizedExtremeValue",
    _base(
        Baseline(baselines.GEV, ("shape",)),
        *(_LOC, "scale", _TAIL_SHAPE),
        **_BY_LOC_AND_SCALE,
    ),
    formula="F = exp(-(1 + shape (x - loc)/scale)^(-1/shape))",
    real=True,
)
_add(
    "gumbel",
    "Gumbel",
    "Gumbel",
    _base(_FRECHET, _LOC, "scale", **_BY_LOC_AND_SCALE),
    formula="F = exp(-exp(-(x - loc)/scale))",
    real=True,
)
_add(
    "gpd",
    "Generalized Pareto",
    "GeneralizedPareto",
    _base(
        Baseline(baselines.PARETO, ("shape",)),
        *(_LOC, "scale", _TAIL_SHAPE),
        begins_at_loc=True,
        **_BY_LOC_AND_SCALE,
    ),
    formula="S = (1 + shape (x - loc)/scale)^(-1/shape)",
    real=True,
)

_OF_SPLINE = (
    *(
        Parameter(f"bend_{i + 1}", reach=(-12.0, 12.0), starts=(0.0,), smooths=True)
        for i in range(BENDS)
    ),
    Parameter("knot", floor=-math.inf, link="identity", is_knot=True),
    *(Parameter(f"gap_{i + 1}", is_knot=True) for i in range(BENDS + 1)),
)
FLEXIBLE = replace(
    _base(Baseline(SPLINE, tuple(r.name for r in _OF_SPLINE)), "power", "scale", *_OF_SPLINE),
    key="flexible",
    name="Flexible hazard",
    formula="log(-log S) is a rising cubic spline in log x, with straight ends",
)
"""Not in the list of families, as it has no formula of its own until data place its knots."""
_KNOWN = _FAMILIES | {FLEXIBLE.key: FLEXIBLE}

_COMPOSITIONS: dict[str, Any] = g.BUILT_IN_GENERATORS | {
    function.__name__: function
    for function in (
        g.inverted,
        g.defective,
        g.threshold,
        g.mixture,
        g.competing,
        g.varying_spread,
        g.varying_fraction,
        g.multiplied,
        g.spread_by_group,
    )
}


def split_keys(text: str) -> list[str]:
    """Split a list of keys at the commas that lie outside brackets."""
    keys = [""]
    depth = 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == "," and depth == 0:
            keys.append("")
        else:
            keys[-1] += character
    return [key.strip() for key in keys if key.strip()]


def list_families() -> list[str]:
    """The keys of the built-in families.

    Returns
    -------
    list
    """
    return list(_FAMILIES)


def family(key: str | Family) -> Family:
    """Look up a family by its key or an alias, in any letter case.

    A composition, such as `"marshall_olkin(weibull)"` or `"mixture(weibull, gamma)"`, is a key too.
    A `Family` is returned as it is.

    Parameters
    ----------
    key : str
        One of `list_families`, or a structure such as "defective(weibull)".

    Returns
    -------
    Family

    Examples
    --------
    >>> float(pf.family("weibull")(power=2, scale=100).sf(100).round(3))
    0.368
    """
    if isinstance(key, Family):
        return key
    if not isinstance(key, str):
        raise TypeError(f"A family is a key such as 'altf', or a Family, not {key!r}.")
    plain = key.strip().lower().replace("é", "e")
    if composed := re.fullmatch(r"(\w+)\s*\((.+)\)", plain):
        name = composed[1]
        parents = split_keys(composed[2])
        if name not in _COMPOSITIONS:
            raise ValueError(unknown("generator", name, _COMPOSITIONS))
        if len(parents) != (2 if name in ("mixture", "competing") else 1):
            raise ValueError(
                f"In {key!r}: mixture and competing take two families, and the rest one."
            )
        return _COMPOSITIONS[name](*parents)
    plain = ALIASES.get(plain, plain)
    if plain not in _KNOWN:
        raise ValueError(unknown("family", key, _KNOWN))
    return _KNOWN[plain]


def family_among(key: str, own: Mapping[str, Family]) -> Family:
    """The same, where some families of the user's own may be the whole or any part."""
    composed = re.fullmatch(r"(\w+)\((.+)\)", key)
    if key in own or not composed or composed[1] not in _COMPOSITIONS:
        return own.get(key) or family(key)
    return _COMPOSITIONS[composed[1]](*(family_among(k, own) for k in split_keys(composed[2])))


def _formulas(each: Family) -> tuple[Any, ...]:
    return each.standard, each.placement, each.records


def same_laws(first: Family, second: Family) -> bool:
    """Whether two families are known to hold exactly the same distributions."""
    a, b = (family(each.equals or each) for each in (first, second))
    if a.parts or b.parts or (a.formula_on, a.groups_on) != (b.formula_on, b.groups_on):
        return a == b
    return _formulas(a) == _formulas(b)


def is_built_in(candidate: Family) -> bool:
    """Whether this has the formulas of one of the catalogue's families."""
    known = _KNOWN.get(candidate.key) is candidate
    return known or _formulas(candidate) in map(_formulas, _KNOWN.values())
