"""The coordinates of a structured family: its own parameters', and then each part's."""

from collections.abc import Collection
from functools import cached_property, lru_cache

from pymc_frechet.families.family import Family, Part
from pymc_frechet.families.ops import Array, Ops
from pymc_frechet.families.standard import LogParams
from pymc_frechet.families.structures import Defective, Mixture, Structured, Threshold
from pymc_frechet.model.coordinates import SHAPE, Coordinates, Frame, MaximaCoordinates


class StructuredCoordinates(Coordinates):
    """A share stands as its logit, and so does a threshold, as a share of the first failure."""

    family: Structured

    @cached_property
    def parts(self) -> list[tuple[Part, Coordinates]]:
        """Each part, with its own coordinates."""
        fixed = dict.fromkeys(self.fixed)
        below_one = dict.fromkeys(self.below_one)
        return [
            (part, coordinates_of(part.family, part.taken_from(fixed), part.taken_from(below_one)))
            for part in self.family.parts
        ]

    @cached_property
    def own(self) -> list[str]:
        """The free parameters that belong to no part."""
        return [record.name for record in self.family.own if record.name not in self.fixed]

    @cached_property
    def roles(self) -> dict[str, str]:
        """The free parameters, in the order of the coordinates, with what stands for each."""
        roles = dict.fromkeys(self.own, SHAPE)
        for part, coordinates in self.parts:
            roles |= part.given_to_whole(coordinates.roles)
        return roles

    @property
    def is_movable(self) -> bool:
        """Whether the free parameters can take up a shift along the axis."""
        pinned = isinstance(self.family, Threshold) and not self.own
        return not pinned and all(coordinates.is_movable for _, coordinates in self.parts)

    @property
    def is_widenable(self) -> bool:
        """Whether they can take up a change of the spread."""
        return all(coordinates.is_widenable for _, coordinates in self.parts)

    def _frame_of_parts(self, frame: Frame) -> Frame:
        # A population's failures are not the whole's share of its units.
        return frame.at_quartiles() if isinstance(self.family, Defective | Mixture) else frame

    def placed(
        self,
        xp: Ops,
        stand_ins: LogParams,
        known: LogParams,
        frame: Frame,
        exact: Collection[str] = (),
    ) -> dict[str, Array]:
        """All the `log_params`, from some that are `known` and stand-ins for the others."""
        logs = dict(known)
        inner = self._frame_of_parts(frame)
        for name in set(self.own) - set(known):
            if isinstance(self.family, Threshold):
                logs[name] = xp.exp(frame.least - xp.softplus(-stand_ins[name]))
            else:
                logs[name] = self._shape_of(xp, name, stand_ins[name])
        for part, coordinates in self.parts:
            own = coordinates.placed(xp, part.taken_from(stand_ins), part.taken_from(known), inner)
            logs |= part.given_to_whole(own)
        return logs

    def with_knots(self, xp: Ops, log_params: LogParams, frame: Frame) -> dict[str, Array]:
        """The same, with the knots of any part at the frame's ages."""
        logs = dict(log_params)
        for part, coordinates in self.parts:
            logs |= part.given_to_whole(coordinates.with_knots(xp, part.taken_from(logs), frame))
        return logs

    def stand_ins(
        self, xp: Ops, log_params: LogParams, frame: Frame, exact: Collection[str] = ()
    ) -> dict[str, Array]:
        """Undo `placed`."""
        found = {}
        inner = self._frame_of_parts(frame)
        for name in self.own:
            if isinstance(self.family, Threshold):
                log_share = xp.minimum(xp.log(log_params[name]) - frame.least, -1e-12)
                found[name] = log_share - xp.log1mexp(log_share)
            else:
                found[name] = self._stand_in_for(xp, name, log_params[name])
        for part, coordinates in self.parts:
            found |= part.given_to_whole(
                coordinates.stand_ins(xp, part.taken_from(log_params), inner)
            )
        return found


# A study specifies the same model thousands of times, and coordinates remember what they work out.
@lru_cache(maxsize=256)
def _shared(family: Family, fixed: tuple[str, ...], below_one: tuple[str, ...]) -> Coordinates:
    if family.parts:
        return StructuredCoordinates(family, fixed, below_one)
    return (MaximaCoordinates if family.real else Coordinates)(family, fixed, below_one)


def coordinates_of(
    family: Family, fixed: Collection[str], below_one: Collection[str] = ()
) -> Coordinates:
    """The coordinates of any family."""
    return _shared(family, tuple(sorted(fixed)), tuple(sorted(below_one)))
