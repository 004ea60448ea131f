"""Generators as objects: each turns any family into a new one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from pymc_frechet.families import structures
from pymc_frechet.families.family import Family, Part
from pymc_frechet.families.formulas import transforms
from pymc_frechet.families.parameter import Parameter
from pymc_frechet.families.standard import Generated, Mirrored, Rule

RESERVED_NAMES = frozenset(
    ["median", "spread", "name", "shape", "size", "dims", "observed", "rng", "initval", "transform"]
)


def require_parameter_names(names: list[str], taken: Collection[str] = ()) -> None:
    """Refuse names that repeat, or that could not be passed as arguments."""
    for name in names:
        if not name.isidentifier() or name in RESERVED_NAMES or [*names, *taken].count(name) > 1:
            raise ValueError(f"{name!r} cannot name a parameter: it is reserved, taken or no word.")


def _resolve(family: Family | str) -> Family:
    if isinstance(family, Family):
        return family
    from pymc_frechet.families import catalogue  # The catalogue is built from generators.

    return catalogue.family(family)


@dataclass(frozen=True)
class Generator:
    """A rule that makes a new family from any parent. Call it with the parent or its key.

    The generator's parameters come first. One whose name the parent already uses gets the first
    free suffix of `_2`, `_3`, ...; the parent's names never change. Keywords choose other names:
    `marshall_olkin("altf", alpha="tilt")`.
    """

    name: str
    records: tuple[Parameter, ...]
    rule: Rule
    formula: str = ""

    def __repr__(self) -> str:
        return f"<Generator {self.name}({', '.join(r.name for r in self.records)})>"

    def __call__(self, family: Family | str, **names: str) -> Family:
        """Apply the generator to a family."""
        parent = _resolve(family)
        if strangers := set(names) - {record.name for record in self.records}:
            raise TypeError(f"{self.name} has no parameter {sorted(strangers)[0]!r} to rename.")
        records: list[Parameter] = []
        for record in self.records:
            taken = {*parent.parameters, *(other.name for other in records)}
            name = names.get(record.name) or record.renamed_apart(taken).name
            records.append(replace(record, name=name))
        own_names = tuple(record.name for record in records)
        require_parameter_names(list(own_names), parent.parameters)
        kind = structures.Regenerated if parent.parts else Family
        return kind(
            key=f"{self.name}({parent.key})",
            name=f"{self.name.replace('_', ' ')} {parent.name}",
            records=(*records, *parent.records),
            standard=Generated(parent.standard, self.rule, own_names),
            placement=replace(parent.placement, spread_parameter=None),
            formula=f"{self.formula}; G is the cdf of {parent.key}",
            redundant=parent.redundant,
            identified=parent.identified,
            has_scale=parent.has_scale,
            real=parent.real,
            parts=(Part(parent),) if parent.parts else (),
        )


def inverted(family: Family | str) -> Family:
    """The family of 1/X, where X follows the parent with the same parameters.

    Parameters
    ----------
    family : str or Family
        A key, such as "weibull", or a family.

    Returns
    -------
    Family
    """
    parent = _resolve(family)
    if parent.parts or parent.real:
        raise ValueError(f"inverted takes a plain family of lifetimes, not {parent.key}.")
    return replace(
        parent,
        key=f"inverted({parent.key})",
        name=f"inverted {parent.name}",
        standard=Mirrored(parent.standard),
        placement=replace(parent.placement, reciprocal=not parent.placement.reciprocal),
        formula=f"the distribution of 1/X, where X follows {parent.key}",
        equals=None,
        class_name=None,
    )


def defective(family: Family | str) -> Family:
    """The family in which only a `fraction` of the units ever fails, and does so as the parent.

    A life that lies beyond that share is infinite.

    Parameters
    ----------
    family : str or Family
        A key, such as "weibull", or a family.

    Returns
    -------
    Family
    """
    parents = [_resolve(family)]
    formula = "F = fraction G; G is the cdf of the parent"
    return structures.build(
        structures.Defective, "defective", [structures.FRACTION], parents, formula
    )


def threshold(family: Family | str) -> Family:
    """The family of the parent's life, after a time `threshold` that is free of failures.

    Parameters
    ----------
    family : str or Family
        A key, such as "weibull", or a family.

    Returns
    -------
    Family
    """
    parents = [_resolve(family)]
    formula = "F(x) = G(x - threshold); G is the cdf of the parent"
    return structures.build(
        structures.Threshold, "threshold", [structures.THRESHOLD], parents, formula
    )


def mixture(first: Family | str, second: Family | str) -> Family:
    """The family of two populations, a share `weight` of the units being from the first.

    The parts' parameters end in `_1` and `_2`. A fit orders two parts of one family by median.

    Parameters
    ----------
    first : str or Family
        One part.
    second : str or Family
        The other.

    Returns
    -------
    Family
    """
    parents = [_resolve(first), _resolve(second)]
    formula = "F = weight G1 + (1 - weight) G2"
    return structures.build(structures.Mixture, "mixture", [structures.WEIGHT], parents, formula)


def competing(first: Family | str, second: Family | str) -> Family:
    """The family of the earlier of two independent failures, whose cause is not known.

    The parts' parameters end in `_1` and `_2`. A fit orders two parts of one family by median.

    Parameters
    ----------
    first : str or Family
        One part.
    second : str or Family
        The other.

    Returns
    -------
    Family
    """
    parents = [_resolve(first), _resolve(second)]
    formula = "S = (1 - G1) (1 - G2)"
    return structures.build(structures.Competing, "competing", [], parents, formula)


def _with_formula_on(name: str, parent: Family, family: Family, *targets: str) -> Family:
    words = name.replace("_", " ")
    key = f"{name}({parent.key})"
    title = f"{family.name}, {words}"
    return replace(family, key=key, name=title, formula_on=targets, equals=None, class_name=None)


def varying_spread(family: Family | str) -> Family:
    """The same laws, with a plain formula acting on the spread as well as on time."""
    parent = _resolve(family)
    return _with_formula_on("varying_spread", parent, parent, "time", "spread")


def spread_by_group(family: Family | str) -> Family:
    """The same laws, with a formula's first grouping acting on the spread too."""
    parent = _resolve(family)
    return replace(_with_formula_on("spread_by_group", parent, parent), groups_on="spread")


def multiplied(family: Family | str) -> Family:
    """The same laws, with a plain formula multiplying them as `index ~` does."""
    parent = _resolve(family)
    return _with_formula_on("multiplied", parent, parent, "index")


def varying_fraction(family: Family | str) -> Family:
    """The defective laws, with a plain formula acting on the fraction as well as on time."""
    parent = _resolve(family)
    return _with_formula_on("varying_fraction", parent, defective(parent), "time", "fraction")


alpha_log = Generator(
    "alpha_log",
    (Parameter("alpha", prior=(0.0, 2.5), starts=(-6.0, 0.0, 4.0, 8.0, 25.0)),),
    transforms.ALPHA_LOG,
    "S = log(1 + (alpha - 1) (1 - G)) / log(alpha)",
)
xgamma = Generator(
    "xgamma",
    # A very small theta is a wall at the least observation, which searches and samplers crawl on.
    (Parameter("theta", (1.5, 1.25), reach=(-9.0, 30.0), starts=(-4.0, -1.5, 0.5, 2.5, 8.0)),),
    transforms.XGAMMA,
    "S = exp(-t) (1 + theta + t + t^2/2) / (1 + theta), t = -theta log(1 - G)",
)
extended_odd_frechet = Generator(
    "extended_odd_frechet",
    (Parameter("theta"), Parameter("alpha")),
    transforms.EXTENDED_ODD_FRECHET,
    "F = exp(-(G^-alpha - 1)^theta)",
)
marshall_olkin = Generator(
    "marshall_olkin",
    (Parameter("alpha", prior=(0.0, 2.0)),),
    transforms.MARSHALL_OLKIN,
    "F = G / (G + alpha (1 - G))",
)
_SF_EXPONENT = Parameter("theta", prior=(1.0, 1.5))
cdf_power = Generator("cdf_power", (Parameter("a"),), transforms.CDF_POWER, "F = G^a")
sf_power = Generator("sf_power", (_SF_EXPONENT,), transforms.SF_POWER, "S = (1 - G)^theta")
kumaraswamy = Generator(
    "kumaraswamy",
    (Parameter("a"), replace(_SF_EXPONENT, name="b")),
    transforms.KUMARASWAMY,
    "S = (1 - G^a)^b",
)
beta = Generator(
    "beta",
    # With a and b both huge the density is a small difference of large terms, so one is bounded.
    (Parameter("a", prior=(0.0, 1.0), reach=(-30.0, 14.0)), Parameter("b", prior=(0.5, 1.0))),
    transforms.BETA,
    "F = I_G(a, b), the regularised incomplete beta function",
)
gompertz = Generator(
    "gompertz",
    (Parameter("a", prior=(0.0, 2.5)), Parameter("b")),
    transforms.GOMPERTZ,
    "S = exp(-(a/b) ((1 - G)^-b - 1))",
)

BUILT_IN_GENERATORS = {
    generator.name: generator
    for generator in (
        alpha_log,
        xgamma,
        extended_odd_frechet,
        marshall_olkin,
        cdf_power,
        sf_power,
        kumaraswamy,
        beta,
        gompertz,
    )
}
