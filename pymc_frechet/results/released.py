"""Names that version 1.2 had for its own use. They still work, and nothing here calls them."""

import warnings
from typing import Any

from pymc_frechet.answers.facts import any_of
from pymc_frechet.answers.intervals import bounds
from pymc_frechet.answers.parts import Parts, parts_of
from pymc_frechet.wording.cautions import sentences


def _parts(result: Any) -> Parts:
    advice = "This name is deprecated. For draws, ask any question with summary=False."
    warnings.warn(advice, DeprecationWarning, stacklevel=3)
    return parts_of(result)


class ReleasedHooks:
    """Deprecated delegates."""

    @property
    def of_fleet(self) -> bool:
        """Deprecated."""
        return _parts(self).predictive.over_groups

    @property
    def best_method(self) -> str | None:
        """Deprecated."""
        return _parts(self).best_method

    @property
    def has_one_fit(self) -> bool:
        """Deprecated."""
        return _parts(self).limits(None).name in ("wald", "profile")

    def facts_at(self, case: Any) -> Any:
        """Deprecated."""
        return _parts(self).facts_at(case)

    def doubts_on_cutoff(self) -> list[str]:
        """Deprecated."""
        return sentences(any_of(_parts(self).facts_at(None), "open_cutoff"))

    def pooled_draws(self, most: int) -> Any:
        """Deprecated."""
        return [] if _parts(self).modes else parts_of(self).predictive.source.pieces(most)

    def typical_draws(self, count: int) -> Any:
        """Deprecated."""
        point = _parts(self).predictive.source.point
        return [point] if point else self.pooled_draws(count)

    def known_shapes(self) -> Any:
        """Deprecated."""
        return _parts(self).predictive.source.known_shapes()

    def unfailed(self, case: Any) -> Any:
        """Deprecated."""
        return bounds.unfailed_like(_parts(self).predictive, case)

    def typical_laws(self, rows: Any) -> Any:
        """Deprecated."""
        return _parts(self).predictive.but(arrival=None, is_reflected=False).typical(rows)

    def point_law(self, rows: Any) -> Any:
        """Deprecated."""
        return _parts(self).predictive.but(is_reflected=False).estimate(rows)

    def laws_of_the_living(self, rows: Any, seed: int, most: int = 8000) -> Any:
        """Deprecated."""
        return _parts(self).predictive.but(arrival=None, is_reflected=False).laws(rows, most, seed)

    def drawn_laws(self, rows: Any, seed: int, most: int = 8000) -> Any:
        """Deprecated."""
        return _parts(self).predictive.but(is_reflected=False).laws(rows, most, seed)

    def plausible_laws(self, rows: Any, seed: int) -> Any:
        """Deprecated."""
        predictive = _parts(self).predictive
        source = predictive.source.for_forecast(seed)
        return predictive.but(source=source, is_reflected=False).laws(rows, seed=seed)

    def limits(self, question: Any, level: float, method: str | None) -> Any:
        """Deprecated."""
        return _parts(self).limits(method)(question, parts_of(self).predictive, level)

    def unbounded_limits(self, question: Any, level: float, method: str | None) -> Any:
        """Deprecated."""
        limits: Any = _parts(self).limits(method)
        return limits.unbounded(question, parts_of(self).predictive, level)
