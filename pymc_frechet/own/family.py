"""What a result says of the family of a modeller's own distribution."""

from typing import Any, NoReturn

from pymc_frechet.families.definition import Placement
from pymc_frechet.families.family import Family
from pymc_frechet.own.graphs.laws import Laws
from pymc_frechet.plugin.forms import OfFamily


class OwnFamily(Family):
    """It has a name and an axis. Its parameters and its laws are the model's alone."""

    @classmethod
    def of(cls, key: str, laws: Laws) -> "OwnFamily":
        """Describe some laws, under the name of the variable that has them."""
        form = laws.form
        is_of_peaks = isinstance(form, OfFamily) and form.family.placement.begins_at_loc
        return cls(
            key=key,
            name=f"{form.name} in a PyMC model",
            records=(),
            standard=None,  # type: ignore[arg-type]
            placement=Placement(begins_at_loc=is_of_peaks),
            formula=form.family.formula if isinstance(form, OfFamily) else "",
            real=laws.like.real,
        )

    def _refuse(self) -> NoReturn:
        raise TypeError(f"The laws of {self.key!r} are those of your model. Ask the result itself.")

    @property
    def distribution(self) -> NoReturn:
        """Stop: the distribution is the one in the model."""
        self._refuse()

    def __call__(self, *args: Any, **params: Any) -> NoReturn:
        """Stop: only the model knows its parameters."""
        self._refuse()

    def law(self, *args: Any, **options: Any) -> NoReturn:
        """Stop: only the model knows its parameters."""
        self._refuse()
