"""Tests of whether one column follows exactly from others, in all the rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.spatial import KDTree

from pymc_frechet.families.functions import quietly

_EXACT = 1e-6
"""The relative error within which a relation holds. Single precision keeps so much."""
_EXACT_CURVE = 1e-11
"""Over a short range one curve comes very near another, and yet is far from it beyond."""
FEW_VALUES = 5
"""With so few distinct values, a curve cannot be told from a coincidence."""
MOST_LEVELS = 20
"""A column of whole numbers or words with so few values may enter a model as dummies."""
_ROWS_TO_FIT = 2000
_MOST_DECIMALS = 6
_FEWEST_NEIGHBOURS = 30


def is_function_of(values: Any, by: Any) -> bool:
    """Whether rows with one value of `by` always have one of the `values`."""
    _, first, which = np.unique(pd.factorize(by)[0], return_index=True, return_inverse=True)
    codes = pd.factorize(values)[0]
    return bool((codes == codes[first][which]).all())


def is_one_to_one(one: Any, other: Any) -> bool:
    """Whether two columns are the same but for their labels."""
    return is_function_of(one, other) and is_function_of(other, one)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds finite numbers alone."""
    return pd.api.types.is_numeric_dtype(column) and bool(np.isfinite(column.astype(float)).all())


def are_equal(one: Any, other: Any) -> bool:
    """Whether two columns have the same numbers, but for rounding."""
    other = np.asarray(other, float)
    return np.allclose(np.asarray(one, float), other, rtol=0, atol=_EXACT * np.abs(other).max())


def _inverse_kelvin(freezing: float, celsius: Any) -> Any:
    return 1 / (celsius + freezing)


def _of_a_transform(polynomial: Polynomial, transform: Callable[[Any], Any], x: Any) -> Any:
    with np.errstate(all="ignore"):
        return polynomial(transform(np.float64(x)))


def _rounding_of(values: np.ndarray) -> float:
    """Half of their last decimal place; zero if they have many. A shift does not hide it."""
    gaps = values - values.min()
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(gaps - gaps.round(decimals)).max() < 1e-9:
            return 0.5 * 10.0**-decimals
    return 0.0


@quietly
def formula_of(x: np.ndarray, y: np.ndarray) -> Callable[[Any], Any] | None:
    """A usual formula that gives y from x, with a value to spare as its proof.

    It is a straight line in x, in its log, its root or its inverse, or in the inverse of an
    absolute temperature; or else a polynomial of low degree. Rounded values can lie on such a curve
    by chance, so it is not taken if a simpler one, once rounded, may give them too.
    """
    if are_equal(x, y):
        return float
    candidates: list[tuple[Callable[[Any], Any], int, float]] = [(np.positive, 1, _EXACT)]
    curves: list[Callable[[Any], Any]] = [np.log, np.log1p, np.sqrt, np.reciprocal]
    curves += [partial(_inverse_kelvin, freezing) for freezing in (273.15, 273)]
    for curve in curves:
        candidates.append((curve, 1, _EXACT_CURVE))
    candidates += [(np.positive, 2, _EXACT_CURVE), (np.positive, 3, _EXACT_CURVE)]

    distinct_values = len(np.unique(x))
    rounding = _rounding_of(y)
    has_a_rival = False
    for transform, degree, tolerance in candidates:
        u = transform(x)
        if distinct_values > degree + 1 and np.isfinite(u).all():
            fitted = Polynomial.fit(u, y, degree)
            miss = np.abs(fitted(u) - y).max()
            if miss <= tolerance * np.ptp(y):
                return None if has_a_rival else partial(_of_a_transform, fitted, transform)
            has_a_rival |= miss <= rounding
    return None


def is_a_curve(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether y may be a curve in x, such as a spline, and not another measurement."""
    in_order_of_x = np.unique(x, return_index=True)[1]
    if len(in_order_of_x) <= FEW_VALUES:
        return True
    directions = np.sign(np.diff(y[in_order_of_x]))
    directions = directions[directions != 0]
    turns = int(np.count_nonzero(np.diff(directions)))
    # An unrelated measurement turns at two values in three. A curve may turn at one in four.
    return turns <= max(len(directions) - 3, 0) // 4


def _some_rows(length: int) -> np.ndarray:
    return np.unique(np.linspace(0, length - 1, _ROWS_TO_FIT).astype(int))


def _sizes(terms: np.ndarray) -> np.ndarray:
    return np.abs(terms).max(axis=0).clip(min=1e-300)


def _residuals(table: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, int]:
    """Those of each column's regression on some terms, and the rank of the terms."""
    rows = _some_rows(len(table))
    scaled = terms[rows] / _sizes(terms)
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, table[rows], rcond=1e-10)
    return table[rows] - scaled @ coefficients, int(rank)


def is_spanned(table: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Whether each column is a linear function of some terms, with rows to spare as its proof."""
    residuals, rank = _residuals(table, terms)
    is_exact = np.abs(residuals).max(axis=0) <= _EXACT * np.ptp(table, axis=0)
    return is_exact & (rank < len(residuals))


def curves_in(column: Any) -> np.ndarray | None:
    """Terms that come near any smooth function of a column: dummies or a cubic, if either."""
    column = pd.Series(column)
    if is_numeric(column) and column.nunique() > FEW_VALUES:
        x = column.to_numpy(float)
        return np.vander((x - x.mean()) / x.std(), 4)
    if column.nunique() > MOST_LEVELS:
        return None
    return pd.get_dummies(column, dummy_na=column.hasnans).to_numpy(float)


def unexplained(table: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The share of each column's variance that is left by all products of two sets of terms.

    It is 1 if the rows are too few to tell.
    """
    terms = (one[:, :, None] * other[:, None, :]).reshape(len(table), -1)
    residuals, rank = _residuals(table, terms)
    if len(residuals) < 2 * rank + FEW_VALUES:
        return np.ones(table.shape[1])
    return residuals.var(axis=0) / table.var(axis=0)


def unlike_their_neighbours(table: np.ndarray, *columns: Any) -> np.ndarray:
    """The share of each column's variance that lies between rows which are nearest in others.

    Unlike a curve, that follows a step too. It is about 1 for an unrelated measurement.
    """
    rows = _some_rows(len(table))
    if len(rows) < _FEWEST_NEIGHBOURS:
        return np.ones(table.shape[1])
    places = []
    for column in map(pd.Series, columns):
        # Rows with other labels lie further apart than any two with the same.
        place = column.rank(pct=True) if is_numeric(column) else 2 * pd.factorize(column)[0]
        places.append(np.asarray(place, float)[rows])
    points = np.column_stack(places)
    first, second = KDTree(points).query(points, 2)[1].T
    nearest = np.where(first == np.arange(len(rows)), second, first)
    return np.mean((table[rows] - table[rows[nearest]]) ** 2, axis=0) / (2 * table.var(axis=0))


def lines_by_level(codes: np.ndarray, z: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """The intercept and the slope by level, if y is a line in z at each and the lines differ."""
    counts = np.bincount(codes)
    z_means = np.bincount(codes, z) / counts
    y_means = np.bincount(codes, y) / counts
    deviations = z - z_means[codes]
    squares = np.bincount(codes, deviations**2)
    if (squares <= (_EXACT * np.ptp(z)) ** 2).any() or len(codes) <= 2 * len(counts):
        return None

    slopes = np.bincount(codes, deviations * y) / squares
    intercepts = y_means - slopes * z_means
    allowed = _EXACT * np.ptp(y)
    is_exact = np.abs(intercepts[codes] + slopes[codes] * z - y).max() <= allowed
    is_one_line = np.abs(intercepts[0] + slopes[0] * z - y).max() <= 100 * allowed
    return np.column_stack([intercepts, slopes]) if is_exact and not is_one_line else None


def products(x: np.ndarray, columns: Sequence[np.ndarray]) -> dict[tuple[int, int], np.ndarray]:
    """The columns that are a + b x + c z + d x z, for another column z.

    The keys are the positions of such a column and of its z. The values are a, b, c and d.
    """
    if len(columns) < 2 or not np.ptp(x):
        return {}
    rows = _some_rows(len(x))
    table = np.column_stack(columns)
    allowed = _EXACT * np.ptp(table, axis=0)

    found = {}
    for partner, z in enumerate(columns):
        terms = np.column_stack([np.ones(len(x)), x, z, x * z])
        sizes = _sizes(terms)
        scaled = np.linalg.lstsq(terms[rows] / sizes, table[rows], rcond=1e-10)[0]
        depends_on_x = np.abs(scaled[[1, 3]]).max(axis=0) > 100 * allowed
        for j in np.flatnonzero(depends_on_x).tolist():
            coefficients = scaled[:, j] / sizes
            if j != partner and np.abs(terms @ coefficients - table[:, j]).max() <= allowed[j]:
                found[j, partner] = coefficients
    return found
