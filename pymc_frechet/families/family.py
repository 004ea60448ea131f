"""A family as users hold it: a definition that makes laws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from pymc_frechet.families.definition import Definition
from pymc_frechet.families.law import Law
from pymc_frechet.families.ops import Array
from pymc_frechet.families.real_law import RealLaw
from pymc_frechet.families.standard import LogParams


class Part(NamedTuple):
    """A family within a structured one, whose parameters there end in `suffix`."""

    family: "Family"
    suffix: str = ""

    def taken_from(self, whole: Mapping[str, Array]) -> dict[str, Array]:
        """Its entries in a mapping of the whole's, under its own names."""
        names = (name for name in self.family.parameters if name + self.suffix in whole)
        return {name: whole[name + self.suffix] for name in names}

    def given_to_whole(self, own: Mapping[str, Array]) -> dict[str, Array]:
        """Undo `taken_from`."""
        return {name + self.suffix: value for name, value in own.items()}


@dataclass(frozen=True, repr=False, eq=False)
class Family(Definition):
    """A family of lifetime distributions. Call it with parameters to get a `Law`.

    Get one from `pf.family`, `pf.generators` or `pf.define_baseline`.

    Attributes
    ----------
    key
        The short name, such as `"altf"`.
    name
        The full name.
    formula
        The definition, as text.
    redundant
        Pairs of a parameter that no data can determine, which estimation holds at 1, and the
        partner that may be fixed in its place.
    equals
        The key of the simpler family that has exactly the same distributions, if there is one.
    has_scale
        Whether a change of the unit of time stays within the family.
    real
        Whether it is a distribution of any real number, as for maxima, and not of a positive time.
    parts
        The families that a structured one is made of.
    formula_on
        What a plain formula acts on, where that is not time alone.
    groups_on
        What a formula's first grouping acts on besides, if anything.
    symbols
        The symbols of its parameters in the paper that introduced it, for the five papers.
    identified
        The combinations through which alone a redundant pair acts, as text.
    """

    parts: tuple[Part, ...] = ()

    @property
    def distribution(self) -> Any:
        """The family as a PyMC distribution class."""
        from pymc_frechet.plugin.distribution_base import family_class

        return family_class(self)

    def __call__(self, *args: ArrayLike, **params: ArrayLike) -> Law:
        """Make the law with these parameters, which broadcast. `median=` may replace the scale."""
        return (RealLaw if self.real else Law).of(self, self.bind(args, params))

    def law(self, log_params: LogParams, shift: Array = 0.0) -> Law:
        """The distribution with these `log_params`, moved along the family's axis by `shift`."""
        return (RealLaw if self.real else Law)(self, log_params, shift)
