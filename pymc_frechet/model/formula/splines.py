"""`bs()`, with the same columns under every version of the formulae library.

A full B-spline basis sums to one, so beside an intercept it has a column too many. Older versions
of the library drop the first column, as R does, and newer ones centre the basis. The curves are the
same, but the coefficients are not, and a saved result holds those.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import signature
from typing import Any

import numpy as np
from formulae.transforms import BSpline

_CAN_CENTRE = "center" in signature(BSpline.__call__).parameters
_WHOLE_BASIS = {"center": False} if _CAN_CENTRE else {"intercept": True}
_is_centred_by_default: ContextVar[bool] = ContextVar("is_centred_by_default", default=False)


@contextmanager
def centred_by_default() -> Iterator[None]:
    """Give new splines the basis that version 1.3.0 had under the newer library."""
    token = _is_centred_by_default.set(True)
    try:
        yield
    finally:
        _is_centred_by_default.reset(token)


def _orthogonal_to(means: np.ndarray) -> np.ndarray:
    """Directions at right angles to a vector: the later columns of its Householder reflection."""
    return np.linalg.qr(means[:, None], mode="complete")[0][:, 1:]


class Spline(BSpline):
    """A basis that learns its knots from the first data."""

    _kept: np.ndarray | None = None

    def __call__(
        self,
        x: Any,
        df: int | None = None,
        knots: Any = None,
        degree: int = 3,
        intercept: bool | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        center: bool | None = None,
    ) -> np.ndarray:
        """The columns at some values. `intercept=True` or `center=False` keeps the whole basis."""
        is_whole = bool(intercept) or center is False
        size = df if df is None or is_whole else df + 1
        bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
        whole = super().__call__(x, size, knots, degree, **bounds, **_WHOLE_BASIS)
        if is_whole:
            return whole
        if self._kept is None and (center or _is_centred_by_default.get()):
            self._kept = _orthogonal_to(whole.mean(axis=0))
        elif self._kept is None:
            self._kept = np.eye(whole.shape[1])[:, 1:]
        return whole @ self._kept
