"""The workers' outcomes, laid out as a Study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._stats._metrics import Metric
from ._records import Course, ModelRecord, Records
from ._study import KEYS, Study
from ._worker import ModelResult, ParticipantOutcome


def make_study(
    outcomes: list[ParticipantOutcome], models: list[str], metric: Metric, **given: Any
) -> Study:
    """Lay out the outcomes in tables. The keywords are further fields of Records."""
    scores, by_fold, predictions, params, failures = [], [], [], [], []
    records: dict[str, dict[str, ModelRecord]] = {model: {} for model in models}
    about = {}
    for outcome in outcomes:
        name, y, n_folds = outcome.name, outcome.y, len(outcome.tests)
        if outcome.record is not None and outcome.results:
            words = dict.fromkeys(
                own.validation.averaging for own in outcome.results.values()
            )
            about[name] = replace(
                outcome.record,
                notes=list(dict.fromkeys(outcome.notes)),
                chance=metric.chance(y, outcome.classes),
                averaging=", or ".join(words),
            )
        for model in models:
            key = (name, model)
            if model in outcome.failures:
                failure = outcome.failures[model]
                failures.append((*key, failure.message, failure.traceback))
                continue
            result: ModelResult = outcome.results[model]
            own, is_refitted = result.validation, result.cleaning is not None
            course, chance, score = None, about[name].chance, float(own.scores.mean())
            if own.times is None:
                predictions.append(_predictions(outcome, model))
            else:
                scored = own.diagonals[~np.isnan(own.diagonals).all(axis=1)]
                course, score = Course(own.times, own.scores, scored), scored.mean()
                chance = metric.chance(own.tested, own.classes)
            scores.append(
                (*key, metric.name, score, own.pooled, about[name].n_epochs, n_folds)
            )
            by_fold += [(*key, *row) for row in enumerate(own.diagonals.mean(axis=1))]
            refitted = result.declaration.tuned if is_refitted else {}
            for fold, tuned in [*enumerate(result.tuned), (None, refitted)]:
                params += [(*key, fold, *item) for item in tuned.items()]
            fit = result.patterns, result.cleaning or []
            records[model][name] = ModelRecord(
                chance, result.declaration, is_refitted, course, *fit
            )
    columns = ["metric", "score", "pooled", "n_epochs", "n_folds"]
    none = _table([], ["fold", "epoch", "y", "prediction"])
    return Study(
        _table(scores, columns),
        _table(by_fold, ["fold", "score"]),
        pd.concat(predictions or [none], ignore_index=True),
        _table(params, ["fold", "parameter", "value"]).astype({"fold": "Int64"}),
        _table(failures, ["error", "traceback"]),
        {outcome.name: outcome.models for outcome in outcomes if outcome.models},
        Records(
            Metric(metric.name),
            about,
            {model: own for model, own in records.items() if own},
            **given,
        ),
    )


def _table(rows: list[Any], columns: list[str]) -> pd.DataFrame:
    """Make a table that begins with participant and model."""
    return pd.DataFrame(rows, columns=KEYS + columns)


def _predictions(outcome: ParticipantOutcome, model: str) -> pd.DataFrame:
    """Lay out one model's out-of-fold outputs, in the order of the epochs."""
    own, epochs = outcome.results[model].validation, np.concatenate(outcome.tests)
    columns = {
        "participant": outcome.name,
        "model": model,
        "fold": np.repeat(range(len(outcome.tests)), [len(t) for t in outcome.tests]),
        "epoch": epochs,
        "y": own.tested,
        "prediction": own.predicted,
    }
    if own.output.ndim > 1:
        for label, column in zip(own.classes, own.output.T, strict=True):
            columns[f"output_{label}"] = column
    elif own.classes is not None:
        columns["output"] = own.output
    return pd.DataFrame(columns).sort_values(["epoch", "fold"])
