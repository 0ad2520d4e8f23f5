"""The workers' outcomes, laid out as a Study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._stats._metrics import Metric
from ._records import Course, ModelRecord, Records
from ._study import KEYS, Study
from ._worker import Outcome


def make_study(
    outcomes: list[Outcome], models: list[str], metric: Metric, **given: Any
) -> Study:
    """Lay out the outcomes in tables. The keywords are further fields of Records."""
    scores, by_fold, predictions, params, failures = [], [], [], [], []
    records: dict[str, dict[str, ModelRecord]] = {model: {} for model in models}
    about = {}
    for outcome in outcomes:
        name, y, n_folds = outcome.name, outcome.y, len(outcome.tests)
        if outcome.about is not None and outcome.results:
            words = dict.fromkeys(own["averaging"] for own in outcome.results.values())
            about[name] = replace(
                outcome.about,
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
            own = outcome.results[model]
            assert y is not None
            scores.append(
                (*key, metric.name, own["score"], own["pooled"], len(y), n_folds)
            )
            by_fold += [(*key, *row) for row in enumerate(own["by_fold"])]
            refitted = own["declaration"].tuned if own["is_refitted"] else {}
            for fold, tuned in [*enumerate(own["tuned"]), (None, refitted)]:
                params += [(*key, fold, *item) for item in tuned.items()]
            course, chance = None, about[name].chance
            if "course" in own:
                course = Course(**own["course"])
                chance = metric.chance(own["tested"], own["classes"])
            else:
                predictions.append(_predictions(outcome, model))
            records[model][name] = ModelRecord(
                chance,
                own["declaration"],
                own["is_refitted"],
                course,
                own["patterns"],
                own["cleaning"],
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


def _predictions(outcome: Outcome, model: str) -> pd.DataFrame:
    """Lay out one model's out-of-fold outputs, in the order of the epochs."""
    result, epochs = outcome.results[model], np.concatenate(outcome.tests)
    assert outcome.y is not None
    columns = {
        "participant": outcome.name,
        "model": model,
        "fold": np.repeat(range(len(outcome.tests)), [len(t) for t in outcome.tests]),
        "epoch": epochs,
        "y": outcome.y[epochs],
        "prediction": np.concatenate(result["predicted"]),
    }
    if outcome.classes is not None:
        output = np.concatenate(result["outputs"])
        if output.ndim == 1:
            columns["output"] = output
        else:
            for label, column in zip(outcome.classes, output.T, strict=True):
                columns[f"output_{label}"] = column
    return pd.DataFrame(columns).sort_values(["epoch", "fold"])
