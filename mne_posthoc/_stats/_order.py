"""Whether the targets follow the order of recording.

EEG and MEG drift, so a model can tell early from late epochs, and an epoch from all but
its neighbours. Targets that follow the order can then be decoded without any effect.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._typing import Array

# A finding must be large, and be reached by at most four shuffles (p = 0.0005).
_LEAST_TREND = 0.2
_CLEAR_TREND = 0.65  # one class after the other gives 0.75
_LEAST_LIKENESS = 0.3
_N_SHUFFLES = 10_000
_MOST_REACHED = 4
_BATCH = 200
_LEAST_GROUP_SIZE = 10
_FEWEST_EPOCHS = 5  # a handful of odd epochs, as in a rare class, has no order
_DRIFT = (
    "Slow changes in the recording, such as drift or fatigue, can then look like an "
    "effect."
)
_WARNINGS = {
    "trend": "{} the order of recording: early and late epochs differ in {}. "
    f"{_DRIFT} No choice of folds rules that out, so mention it with the result. If "
    "the epochs were only sorted after the recording, this does not apply: give them "
    "their true event samples, or ignore this warning.",
    "streaks": "{} the order of recording: neighbouring epochs are alike in {}. "
    f"{_DRIFT} Pass `groups` that keep each block or run together.",
}


def word_order(kind: str, classify: bool, name: str = "target") -> str:
    """Make a warning of what :func:`find_order` found."""
    if classify:
        return _WARNINGS[kind].format("The classes follow", "class")
    return _WARNINGS[kind].format(f"The {name} follows", "value")


def find_order(
    y: Array,
    groups: Array | None,
    parted: Array,
    *,
    classify: bool,
    by_position: bool = False,
) -> str | None:
    """Test the targets, in the order of recording.

    Parameters
    ----------
    y : ndarray, shape (n_epochs,)
        The targets.
    groups : ndarray, shape (n_epochs,) | None
        The groups that splits keep whole.
    parted : ndarray of bool, shape (n_epochs - 1,)
        Whether a split comes between each epoch and the next.
    classify : bool
        Whether the targets are classes.
    by_position : bool
        Whether the splits were made without knowing which epochs belong together.

    Returns
    -------
    {"trend", "streaks"} | None
        Whether the targets change from early to late, or are alike in neighbours.
    """
    n = len(y)
    values = pd.factorize(y)[0] if classify else _standard(rankdata(y))
    counts = np.unique(values, return_counts=True)[1]
    if n - counts.max() < _FEWEST_EPOCHS or (classify and len(counts) == n):
        return None
    clocks, least = [np.arange(n, dtype=float)], _LEAST_TREND
    if classify:  # many classes in a few streaks each show a trend in any order
        least += (len(counts) - 2) / np.count_nonzero(np.diff(values))
    if groups is not None:
        by_group = pd.Series(values).groupby(groups)
        if (by_group.nunique() == 1).all():
            # A few groups in a random order often show some trend.
            least = max(12 / by_group.ngroups, least)
        elif n >= _LEAST_GROUP_SIZE * by_group.ngroups:
            clocks.append((by_group.cumcount() / by_group.transform("size")).to_numpy())
    least = min(least, _CLEAR_TREND)
    for clock in clocks:
        if _stands_out(partial(_trend, _standard(clock), classify), values, least):
            return "trend"
    likeness = partial(_likeness, np.flatnonzero(parted), classify)
    if parted.mean() > 0.25 and _stands_out(likeness, values, _LEAST_LIKENESS):
        return "streaks"
    # Folds of consecutive epochs part few neighbours, but may cut through every streak.
    alike = np.diff(values) == 0
    if classify and by_position and np.sum(alike & parted) > np.sum(~alike):
        likeness = partial(_likeness, np.arange(n - 1), classify)
        return "streaks" if _stands_out(likeness, values, _LEAST_LIKENESS) else None
    return None


def _standard(values: Array) -> Array:
    """Scale to zero mean and unit variance."""
    return (values - values.mean()) / (values.std() or 1.0)


def _trend(clock: Array, classify: bool, rows: Array) -> Array:
    """Return the share of the clock's variance that each row of targets explains."""
    n = len(clock)
    if not classify:
        return (rows @ clock / n) ** 2
    counts = np.bincount(rows[0])
    cells = rows + len(counts) * np.arange(len(rows))[:, None]
    sums = np.bincount(cells.ravel(), np.tile(clock, len(rows))).reshape(len(rows), -1)
    share = (sums**2 / counts).sum(axis=1) / n
    return 1 - (1 - share) * (n - 1) / (n - len(counts))  # many classes explain much


def _likeness(first: Array, classify: bool, rows: Array) -> Array:
    """Return Cohen's kappa, or the rank correlation, of each target with the next."""
    own, following = rows[:, first], rows[:, first + 1]
    if not classify:
        return (own * following).mean(axis=1)
    expected = np.sum((np.bincount(rows[0]) / rows.shape[1]) ** 2)
    return ((own == following).mean(axis=1) - expected) / (1 - expected)


def _stands_out(measure: Callable[[Array], Array], values: Array, least: float) -> bool:
    """Tell whether a measure is large, and larger than in shuffled targets."""
    found = measure(values[None])[0]
    if found < least:
        return False
    rng, reached = np.random.default_rng(0), 0
    for _ in range(_N_SHUFFLES // _BATCH):
        shuffled = rng.permuted(np.tile(values, (_BATCH, 1)), axis=1)
        reached += np.sum(measure(shuffled) >= found - 1e-12)
        if reached > _MOST_REACHED:
            return False
    return True
