"""Shuffles of the targets."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ._folds import Folds


def shuffle(y: Array, groups: Array | None, rng: np.random.Generator) -> Array:
    """Shuffle within groups, or between them if the target is constant in each."""
    if groups is None:
        return rng.permutation(y)
    codes = pd.factorize(groups)[0]
    of_group = y[np.unique(codes, return_index=True)[1]]
    if np.array_equal(of_group[codes], y):
        return rng.permutation(of_group)[codes]
    shuffled = np.empty_like(y)
    shuffled[np.argsort(codes)] = y[np.lexsort((rng.random(len(y)), codes))]
    return shuffled


def count_permutations(count: Any, alpha: float, is_cheap: bool) -> int:
    """Resolve "auto", and check that the test can reach its level."""
    if count == "auto":
        count = 1000 if is_cheap else 100
    if not isinstance(count, Integral) or count < 0:
        raise ValueError(
            f"n_permutations must be 'auto' or a count from 0, got {count!r}."
        )
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, got {alpha!r}.")
    if count and alpha * (1 + int(count)) + 1e-9 < 1:
        raise ValueError(
            f"{count} permutations cannot reach alpha={alpha:g}. Set "
            f"`n_permutations` to {int(np.ceil(1 / alpha)) - 1} or more."
        )
    return int(count)


def permute(
    y: Array, count: int, folds: Folds | None, groups: Any, random_state: Any
) -> Array:
    """Return (n_epochs, 1 + count) labels: the true ones, then the permutations."""
    blocks = np.zeros(len(y), dtype=int)
    if groups is not None:
        blocks = groups
    elif folds is not None and len(folds) < len(y):
        # Within folds, so that a permutation is as well stratified as the true labels.
        for index, (_, test) in enumerate(folds):
            blocks[test] = index
    members = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
    if count and not any(np.ptp(y[rows]) for rows in members):
        raise ValueError(
            "Each group or fold holds only one class, so permuting within them changes "
            "nothing. Use groups that hold both classes, or set `n_permutations=0`."
        )
    rng = np.random.default_rng(random_state)
    labels = np.repeat(y[:, None], 1 + count, axis=1)
    for rows in members:
        labels[rows, 1:] = rng.permuted(labels[rows, 1:], axis=0)
    return labels


def pseudo_trials(data: Array, codes: Array, size: int, seed: Any) -> Array:
    """Replace each epoch by the mean of itself and size - 1 others of its class.

    The epochs of a class stand in a circle, in random order, and each is averaged with
    those that follow. So every epoch counts equally and none is left over.
    """
    rng = np.random.default_rng(seed)
    partners = np.empty((size, len(data)), dtype=int)
    for code in np.unique(codes):
        circle = rng.permutation(np.flatnonzero(codes == code))
        partners[:, circle] = [np.roll(circle, -shift) for shift in range(size)]
    means = np.empty_like(data)
    for mean, rows in zip(means, partners.T, strict=True):
        # In one order, so that the same epochs give exactly the same mean.
        data[np.sort(rows)].mean(axis=0, out=mean)
    return means
