"""Pearson's r and ROC-AUC of out-of-fold outputs."""

import numpy as np
from scipy.stats import rankdata

from .._typing import Array


def score(y: Array, output: Array, classes: Array | None) -> float:
    """Score outputs, or return NaN if these targets cannot be scored.

    Several classes give the mean AUC of each against the rest. A constant output is
    at chance.
    """
    if classes is None:
        if len(y) < 3 or np.ptp(y) == 0:
            return np.nan
        return float(np.corrcoef(y, output)[0, 1]) if np.ptp(output) else 0.0
    if output.ndim == 1:
        return _auc(y == classes[1], output)
    return float(np.mean([_auc(y == c, output[:, i]) for i, c in enumerate(classes)]))


def score_folds(
    y: Array, outputs: list[Array], tests: list[Array], classes: Array | None
) -> tuple[float, float, Array]:
    """Return the score, the score of the pooled outputs, and each fold's score.

    The score is the mean over folds. Pooling compares outputs of different fits, whose
    offsets run against the test targets (what a test fold has more of, its training
    set has less of), so it falls below chance on noise. It stands in only if a fold
    cannot be scored.
    """
    pairs = zip(tests, outputs, strict=True)
    by_fold = np.array([score(y[test], output, classes) for test, output in pairs])
    pooled = score(y[np.concatenate(tests)], np.concatenate(outputs), classes)
    return pooled if np.isnan(by_fold).any() else float(by_fold.mean()), pooled, by_fold


def _auc(positive: Array, output: Array) -> float:
    """Compute the area under the ROC curve from the ranks."""
    n_positive, n_negative = positive.sum(), (~positive).sum()
    if not n_positive or not n_negative:
        return np.nan
    wins = rankdata(output)[positive].sum() - n_positive * (n_positive + 1) / 2
    return float(wins / (n_positive * n_negative))
