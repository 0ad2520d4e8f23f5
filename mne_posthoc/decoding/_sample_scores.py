"""Scores of many linear models at once.

Outputs are (..., n_outputs, n_epochs), with one output for two classes. The truth is
the index of each epoch's class, or the (n_targets, n_epochs) targets.
"""

from collections.abc import Callable
from inspect import isfunction
from typing import Any

import numpy as np
from scipy.special import log_softmax
from scipy.stats import rankdata
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import get_scorer, get_scorer_names

from .._typing import Array

# The outputs that are held at a time.
_BLOCK = 2**17


def _roc_auc(outputs: Array, truth: Array) -> Array:
    if outputs.shape[-2] == 1:
        return _area(outputs[..., 0, :], truth == 1)
    # One class's output means nothing without the others.
    logs = log_softmax(outputs, axis=-2)
    areas = [_area(logs[..., k, :], truth == k) for k in range(logs.shape[-2])]
    return np.mean(areas, axis=0)


def _area(outputs: Array, positive: Array) -> Array:
    """Compute the ROC-AUC along the last axis, from the ranks of the positives."""
    n, n_positive = len(positive), positive.sum()
    # Sorting is several times faster than ranking, so the class rides along in the last
    # bit. Where that bit decides the order, there may be a tie: rank that row exactly.
    marked = outputs.astype(np.float32, order="C") + 0  # no negative zero
    bits = marked.view(np.int32)
    bits &= -2
    bits |= positive
    marked.sort()
    ranks = np.einsum("...n,n->...", bits & 1, np.arange(1, n + 1)).astype(float)
    tied = (bits[..., 1:] ^ bits[..., :-1] == 1).any(axis=-1)
    if tied.any():
        ranks[tied] = rankdata(outputs[tied], axis=-1) @ positive
    return (ranks - n_positive * (n_positive + 1) / 2) / (n_positive * (n - n_positive))


def _hits(outputs: Array, truth: Array) -> Array:
    two = outputs.shape[-2] == 1
    return (outputs[..., 0, :] > 0 if two else outputs.argmax(axis=-2)) == truth


def _accuracy(outputs: Array, truth: Array) -> Array:
    return _hits(outputs, truth).mean(axis=-1)


def _balanced_accuracy(outputs: Array, truth: Array) -> Array:
    counts = np.bincount(truth)
    return _hits(outputs, truth) @ (1 / counts[truth] / len(counts))


def correlation(outputs: Array, truth: Array) -> Array:
    """Compute Pearson's r, as a mean over targets. A constant output has r = 0."""
    varies = np.ptp(outputs, axis=-1) > 0
    outputs = outputs - outputs.mean(axis=-1, keepdims=True)
    truth = truth - truth.mean(axis=-1, keepdims=True)
    size = np.linalg.norm(outputs, axis=-1) * np.linalg.norm(truth, axis=-1)
    products = np.einsum("...kn,kn->...k", outputs, truth)
    return (products / np.where(varies, size, np.inf)).mean(axis=-1)


def _r2(outputs: Array, truth: Array) -> Array:
    return 1 - (((outputs - truth) ** 2).mean(-1) / truth.var(-1)).mean(axis=-1)


_OF_CLASSES = {
    "accuracy": _accuracy,
    "balanced_accuracy": _balanced_accuracy,
    "roc_auc": _roc_auc,
    "roc_auc_ovr": _roc_auc,
}
_OF_TARGETS = {"r": correlation, "r2": _r2}


def check_scoring(scoring: Any, classify: bool) -> Any:
    """Return the name or the scorer that the argument stands for."""
    if scoring is None:
        return "accuracy" if classify else "r2"
    own, other = (_OF_CLASSES, _OF_TARGETS)[:: 1 if classify else -1]
    is_metric = isfunction(scoring) and scoring.__module__.startswith("sklearn.metrics")
    if (callable(scoring) and not is_metric) or (
        isinstance(scoring, str)
        and scoring not in other
        and scoring in (*own, *get_scorer_names())
    ):
        return scoring
    kind = "a classifier" if classify else "a regressor"
    raise ValueError(
        f"scoring={scoring!r} is no scorer for {kind}. Use one of {list(own)}, "
        "another name from sklearn.metrics.get_scorer_names(), or make_scorer(...)."
    )


def score_filters(
    weights: Array,
    intercept: Array,
    data: Array,
    truth: Array,
    classes: Array | None,
    scoring: Any,
    generalize: bool,
) -> Array:
    """Score each time's filter at its own time, or at all times.

    Parameters
    ----------
    weights : ndarray, shape (n_outputs, n_channels, n_times)
    intercept : ndarray, shape (n_outputs, n_times)
    data : ndarray, shape (n_epochs, n_channels, n_times)
    truth : ndarray, shape (n_epochs,) or (n_targets, n_epochs)
        Every class is present (but for accuracy), and no target is constant.
    classes : ndarray | None
        The labels that the truth points to.
    scoring : str | callable
        From :func:`check_scoring`.
    generalize : bool
        Whether to test at all times.

    Returns
    -------
    ndarray, shape (n_times,) or (n_train_times, n_test_times)
    """
    fast = _OF_TARGETS if classes is None else _OF_CLASSES
    if not isinstance(scoring, str) or scoring not in fast:
        scorer = get_scorer(scoring)
        if (
            isinstance(scoring, str)
            and classes is not None
            and 1 not in classes.tolist()
        ):
            classes = np.arange(len(classes))  # F1 and its kin take 1 as positive
        return _one_by_one(weights, intercept, data, truth, classes, scorer, generalize)
    if not generalize:
        outputs = np.einsum("kct,nct->tkn", weights, data, order="C")
        return fast[scoring](outputs + intercept.T[:, :, None], truth)
    (k, _, n_times), n = weights.shape, len(data)
    stacked = weights.transpose(2, 0, 1).reshape(n_times * k, -1)
    # A test time is one matrix product, for the filters of all training times.
    step = max(_BLOCK // (n * k * n_times), 1)
    scores = np.empty((n_times, n_times))
    for start in range(0, n_times, step):
        samples = np.ascontiguousarray(data[:, :, start : start + step].T)
        outputs = (stacked @ samples).reshape(-1, n_times, k, n)
        outputs += intercept.T[:, :, None]
        scores[:, start : start + step] = fast[scoring](outputs, truth).T
    return scores


def _one_by_one(
    weights: Array,
    intercept: Array,
    data: Array,
    truth: Array,
    classes: Array | None,
    scorer: Callable[..., float],
    generalize: bool,
) -> Array:
    """Hand each time's filter to a scorer, dressed as a model of scikit-learn."""
    n_times = weights.shape[2]
    model = LinearRegression() if classes is None else LogisticRegression()
    model.n_features_in_ = weights.shape[1]
    rows: Any = 0 if classes is None and len(truth) == 1 else slice(None)
    y = truth[rows].T if classes is None else classes[truth]
    if classes is not None:
        model.classes_ = classes
    scores = []
    for t in range(n_times):
        model.coef_, model.intercept_ = weights[rows, :, t], intercept[rows, t]
        tested = range(n_times) if generalize else [t]
        scores.append([scorer(model, data[:, :, u], y) for u in tested])
    return np.array(scores) if generalize else np.ravel(scores)
