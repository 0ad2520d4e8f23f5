"""From what each fold gave to one participant's score with one model."""

from typing import Any

import numpy as np

from .._stats._metrics import (
    Metric,
    are_small,
    diagonal_of,
    score_folds,
    unbiased_r,
)
from .._text import note
from .._typing import Array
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


def single_score(result: dict[str, Any]) -> float:
    """Return the score of summed folds, but refuse one that is a mean over times."""
    if "course" in result:
        raise ValueError(
            f"The model gives {result['course']['scores'].size} predictions for each "
            "epoch, so it has no single score. Use permutation_test_over_time."
        )
    return float(result["score"])
