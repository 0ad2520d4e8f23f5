"""From what each fold gave to one participant's score with one model."""

import copy
from typing import Any

import mne
import numpy as np
from mne.decoding import GeneralizingEstimator, SlidingEstimator

from .._arrays._checks import warn_if_high_passed
from .._stats._metrics import (
    Metric,
    Replay,
    are_small,
    diagonal_of,
    responses_of,
    roc_auc,
    score_folds,
    unbiased_r,
)
from .._text import note
from .._typing import Array
from ..decoding._time_resolved import TimeResolvedModel
from ._guards._recording import Recording

_MEAN = "averaged over folds"
_TOO_FEW = "fold has too few epochs or classes to be scored"


def sum_up(
    parts: list[dict[str, Any]],
    recording: Recording,
    tests: list[Array],
    metric: Metric,
) -> dict[str, Any]:
    """Join the results of `Fold.run`, as plain data that the cache can hold."""
    tuned = {"tuned": [part["tuned"] for part in parts]}
    if "course" in parts[0]:
        return tuned | _sum_courses(parts, tests, metric)
    y, classes = recording.y, recording.classes
    outputs, averaging = [part["output"] for part in parts], _MEAN
    if metric.scoring is None:
        mean, pooled, by_fold = score_folds(y, outputs, tests, classes)
        if classes is None and are_small(tests):
            averaging = (
                "computed over all folds together, after taking out each fold's mean"
            )
    else:
        by_fold = np.array([part["score"] for part in parts])
        responses = {
            method: np.concatenate([part["responses"][method] for part in parts])
            for method in parts[0]["responses"]
        }
        pooled = metric.score_responses(responses, y[np.concatenate(tests)], classes)
        mean = pooled if np.isnan(by_fold).any() else float(by_fold.mean())
        if metric.needs_large_folds and are_small(tests) and mean != pooled:
            note(
                f"The {metric.label} of a fold with fewer than ten epochs is much too "
                "low, and so is its mean over folds. Use fewer folds."
            )
    if np.isnan(mean):
        raise ValueError(f"A {_TOO_FEW}, nor can the pooled outputs. Use larger folds.")
    if np.isnan(by_fold).any():
        averaging = "computed from the pooled outputs of all folds"
        note(
            f"A {_TOO_FEW}, so the score is that of the pooled outputs, which is "
            "biased downward. Use larger folds to avoid this."
        )
    return tuned | {
        "predicted": [part["predicted"] for part in parts],
        "outputs": outputs,
        "score": mean,
        "pooled": pooled,
        "by_fold": by_fold,
        "averaging": averaging,
    }


def _sum_courses(
    parts: list[dict[str, Any]], tests: list[Array], metric: Metric
) -> dict[str, Any]:
    """Average time courses or matrices over the folds that could be scored."""
    scored = [index for index, part in enumerate(parts) if part["course"] is not None]
    if not scored:
        raise ValueError(
            f"Every {_TOO_FEW}, and a time-resolved model's outputs are not pooled. "
            "Use larger folds, each with all classes."
        )
    times, averaging = parts[scored[0]]["times"], _MEAN
    if not all(np.array_equal(parts[index]["times"], times) for index in scored):
        raise ValueError("The model's times differ from fold to fold.")
    if len(scored) < len(parts):
        averaging = f"averaged over the {len(scored)} folds that could be scored"
        note(f"A {_TOO_FEW}, so the time course is {averaging}.")
    courses = [parts[index]["course"] for index in scored]
    if metric == Metric("r") and are_small(tests):
        sizes = [len(tests[index]) for index in scored]
        courses = list(map(unbiased_r, courses, sizes))
        averaging += ", after Olkin and Pratt's correction for small folds"
    folds = np.array([diagonal_of(course) for course in courses])
    by_fold = np.full(len(parts), np.nan)
    by_fold[scored] = folds.mean(axis=1)
    return {
        "course": {
            "times": times,
            "scores": sum(courses) / len(courses),
            "folds": folds,
        },
        "classes": parts[0]["classes"],
        "tested": np.concatenate([parts[index]["tested"] for index in scored]),
        "score": float(folds.mean()),
        "pooled": np.nan,
        "by_fold": by_fold,
        "averaging": averaging,
    }


def has_time_axis(model: Any, X: Any) -> bool:
    """Tell whether a fitted model gives an output for each time."""
    if isinstance(model, SlidingEstimator):
        return True
    return hasattr(model, "times_") and np.ndim(model.predict(X[:1])) > 1


def single_score(result: dict[str, Any]) -> float:
    """Return the score of summed folds, but refuse one that is a mean over times."""
    if "course" in result:
        raise ValueError(
            f"The model gives {result['course']['scores'].size} predictions for each "
            "epoch, so it has no single score. Use permutation_test_over_time."
        )
    return float(result["score"])


def score_over_time(
    model: Any, X: Any, y: Array, classes: Array | None, metric: Metric
) -> Array | None:
    """Return (n_times,) or (n_train_times, n_test_times); None if y is too uniform.

    The outputs of all epochs at all pairs of times are never held at once.
    """
    if hasattr(model, "times_") and hasattr(model, "scoring"):
        model = copy.copy(model)
        model.scoring = metric.scoring or metric.name
        scores = model.score(X, y)
    elif not metric.can_score(y, classes):
        return None
    elif isinstance(model, SlidingEstimator):
        scores = _score_mne(model, X, y, classes, metric)
    else:
        scores = _score_columns(responses_of(model, X), y, classes, metric)
    return None if np.isnan(scores).all() else np.asarray(scores, dtype=float)


def tested_targets(model: Any, X: Any, y: Array) -> Array:
    """Return the targets that a model is scored on, which set the chance level."""
    return model._select_test(X, y)[1] if isinstance(model, TimeResolvedModel) else y


def times_of(model: Any, n_times: int, epochs: mne.BaseEpochs) -> Array:
    """Return the model's times. MNE's have none: take the last epochs' before it."""
    if not hasattr(model, "times_"):  # ours warn in fit
        warn_if_high_passed(epochs.info)
    times = np.array(getattr(model, "times_", epochs.times), dtype=float)
    if len(times) == n_times:
        return times
    note(
        f"{type(model).__name__} has {n_times} outputs, but the epochs have "
        f"{len(times)} samples. Its times are therefore given as 0, 1, 2 and so on, "
        "and not in seconds."
    )
    return np.arange(n_times, dtype=float)


def _score_mne(
    model: SlidingEstimator, X: Any, y: Array, classes: Array | None, metric: Metric
) -> Any:
    """Score the models inside one of MNE's, one training time at a time.

    Its own score for a matrix holds all outputs, and in MNE 1.13 gives accuracy when it
    is asked for a scorer that scikit-learn did not make.
    """
    data = X.get_data(copy=False) if isinstance(X, mne.BaseEpochs) else np.asarray(X)
    data = np.moveaxis(np.atleast_3d(data), getattr(model, "axis", -1), 1)
    if not isinstance(model, GeneralizingEstimator):
        inner = enumerate(model.estimators_)
        return [metric.score(own, data[:, time], y, classes) for time, own in inner]
    rows, samples = [], data.reshape(-1, *data.shape[2:])
    for own in model.estimators_:
        responses = {
            method: values.reshape(*data.shape[:2], *values.shape[1:])
            for method, values in responses_of(own, samples).items()
        }
        rows.append(_score_columns(responses, y, classes, metric))
    return rows


def _score_columns(
    responses: dict[str, Array], y: Array, classes: Array | None, metric: Metric
) -> Any:
    """Score outputs whose second axis is time."""
    values = responses.get("decision_function", np.empty(0))
    if metric.scoring is None and classes is not None and values.ndim == 2:
        return roc_auc(y == classes[1], values)  # the usual case, all times at once
    replays = (
        Replay({method: own[:, time] for method, own in responses.items()}, classes)
        for time in range(responses["predict"].shape[1])
    )
    return [metric.score(replay, np.arange(len(y)), y, classes) for replay in replays]
