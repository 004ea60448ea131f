"""The likelihood-ratio test with few failures."""

from scipy.special import chdtrc


def small_sample_p_value(statistic: float, freedom: int, failures: float, spare: float) -> float:
    """The chi-square p-value of a statistic that is first shrunk, as an F test's is.

    With few failures the statistic is too large on average. `spare` is the number of failures less
    those that the parameters use up.
    """
    return float(chdtrc(freedom, max(statistic, 0) * max(spare, 0) / failures))
