"""A permutation test of two independent groups that need not have the same variance.

Regrouping the participants is exact if the groups differ in nothing. With unequal
variances it needs a studentised statistic (Janssen, 1997), and even then a sum over
times comes out too large. Flipping each participant about the common mean keeps each
group's variance, but needs symmetric scores. So both are done, and the larger p counts.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array
from ._significance import flip_signs


def welch(centred: Array, members: Array) -> tuple[Array, Array]:
    """Return Welch's t of the first group minus the second, and the z with its p.

    The degrees of freedom change from one arrangement to the next, so only z can be
    compared between them. It is the approximation of Wallace (1959).

    Parameters
    ----------
    centred : ndarray, shape (n_participants, n_values)
        The values of both groups, less their common mean.
    members : ndarray, shape (..., 2, n_participants)
        For each group, the sign of each member, and zero for all others.
    """
    sizes = np.abs(members).sum(axis=-1, keepdims=True)
    means, squares = members @ centred / sizes, np.abs(members) @ centred**2 / sizes
    least = 1e-12 * squares.sum(axis=-2, keepdims=True)  # for a group without spread
    errors = (np.maximum(squares - means**2, least) + 1e-300) / (sizes - 1)
    total = errors.sum(axis=-2, keepdims=True)
    df = 1 / np.sum((errors / total) ** 2 / (sizes - 1), axis=-2)
    t = (means[..., 0, :] - means[..., 1, :]) / np.sqrt(total[..., 0, :])
    z = np.sign(t) * np.sqrt(df * np.log1p(t**2 / df)) * (8 * df + 1) / (8 * df + 3)
    return t, z


def welch_margin(groups: list[Array], confidence: float) -> Array:
    """Return half the width of Welch's interval of the difference between two means."""
    errors, sizes = np.array([[g.var(ddof=1) / len(g), len(g)] for g in groups]).T
    df = 1 / np.sum((errors / errors.sum()) ** 2 / (sizes - 1)) if errors.any() else 1
    return stats.t.isf((1 - confidence) / 2, df) * np.sqrt(errors.sum())


def stack_groups(first: Array, second: Array) -> tuple[Array, Array]:
    """Return the arguments of :func:`welch` for the groups as they are."""
    values = np.concatenate([first, second]).reshape(len(first) + len(second), -1)
    members = np.repeat(np.eye(2), [len(first), len(second)], axis=1)
    return values - values.mean(axis=0), members


def two_group_nulls(
    statistic: Callable[[Array], Array], members: Array, n_permutations: int, rng: Any
) -> list[Array]:
    """Return the null values from regrouping and from flipping, for ``p_values``.

    The statistic takes (n_arrangements, 2, n_participants) members. If no more than
    n_permutations arrangements are possible, each is taken once.
    """
    n, everyone = int(members[0].sum()), np.arange(members.shape[1])
    if comb(len(everyone), n) <= n_permutations:
        first = np.array([np.isin(everyone, c) for c in combinations(everyone, n)][1:])
    else:
        first = rng.permuted(np.tile(everyone < n, (n_permutations - 1, 1)), axis=1)
    flipped = flip_signs(
        lambda signs: statistic(signs[:, None] * members),
        len(everyone),
        n_permutations,
        rng,
    )
    return [statistic(np.stack([first, ~first], axis=1).astype(float)), flipped]
