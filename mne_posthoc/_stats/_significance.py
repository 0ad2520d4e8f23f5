"""From a statistic and its values under the null hypothesis to p-values and intervals.

To correct for many times or factors, make each null value the maximum over all of them
(Nichols and Holmes, 2002).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array

# Statistics that differ by less are equal, but for the order of their sums.
_ROUNDING = 1e-12
_BATCH = 500  # flips at a time, which bounds the memory


def check_permutations(count: Any, least: int = 1) -> None:
    """Raise unless this is a number of permutations."""
    if not count >= least:
        raise ValueError(f"n_permutations must be {least} or more, got {count!r}.")


def check_confidence(confidence: float) -> None:
    """Raise unless the level is a fraction."""
    if not 0 < confidence < 1:
        raise ValueError(
            f"confidence must lie between 0 and 1, such as 0.95; got {confidence!r}."
        )


def p_values(observed: Array | float, null: Array) -> Array:
    """Return the share of arrangements that reach each statistic.

    The null values are those of the other arrangements: the real one is added here.
    A statistic that is NaN has p = 1.
    """
    observed = np.where(np.isnan(observed), -np.inf, observed)
    lower = np.searchsorted(np.sort(null), np.subtract(observed, _ROUNDING))
    return (1 + len(null) - lower) / (1 + len(null))


def critical_value(null: Array, alpha: float = 0.05) -> float:
    """Return the statistic above which p is at most alpha; infinity if none is."""
    rank = int(alpha * (1 + len(null)) + 1e-9)
    return float(np.sort(null)[-rank]) if rank else np.inf


def flip_signs(
    statistic: Callable[[Array], Array], n: int, n_permutations: int, rng: Any
) -> Array:
    """Return the null values of a statistic of n participants, for :func:`p_values`.

    Parameters
    ----------
    statistic : callable
        From (n_flips, n) signs, each 1 or -1, to one value for each row.
    n : int
        The number of participants, at least two.
    n_permutations : int
        How many flips to draw. If no more are possible, each is taken once.
    rng : numpy.random.Generator
        What draws them.
    """
    if 2**n > n_permutations:
        # SciPy would draw other flips for a seed, and so change published p-values.
        signs = 1.0 - 2 * rng.integers(2, size=(n_permutations + 1, n))[1:]
        batches = np.array_split(signs, 1 + len(signs) // _BATCH)
        return np.concatenate([statistic(batch) for batch in batches])
    every = stats.permutation_test(
        (np.ones(n),),
        lambda signs, axis: statistic(np.atleast_2d(signs)).reshape(signs.shape[:-1]),
        permutation_type="samples",
        vectorized=True,
        n_resamples=np.inf,
        batch=_BATCH,
    )
    null = every.null_distribution
    return np.delete(null, np.abs(null - every.statistic).argmin())


def sign_flip_p(
    gains: Array, n_permutations: int, rng: Any, *, one_sided: bool = False
) -> float:
    """Test whether the mean of participants' gains is above zero, or is not zero."""
    if len(gains) < 2:
        return 0.5 if one_sided and gains.sum() > 0 else 1.0
    shares = gains / (np.abs(gains).sum() or 1.0)

    def total(signs: Array) -> Array:
        return signs @ shares if one_sided else np.abs(signs @ shares)

    null = flip_signs(total, len(gains), n_permutations, rng)
    return float(p_values(total(np.ones(len(gains))), null))


def holm(p: Array) -> Array:
    """Correct p-values for their number (Holm, 1979). NaN stays, and does not count."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def margin(values: Array, confidence: float = 0.95, overlap: float = 0.0) -> Array:
    """Return half the width of Student's interval of the mean over the first axis.

    Folds share training epochs. For them, ``overlap`` is the number of test epochs over
    that of training epochs (Nadeau and Bengio, 2003). One value gives NaN.
    """
    n = len(values)
    if n < 2:
        return np.full(np.shape(values)[1:], np.nan)
    variance = (1 / n + overlap) * np.var(values, axis=0, ddof=1)
    return stats.t.isf((1 - confidence) / 2, n - 1) * np.sqrt(variance)
