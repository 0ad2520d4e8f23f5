"""A saved model's predictions for the trials of a new file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._text import note
from .._recordings._recording import as_events
from ._options import Recipe, TrialOptions
from ._runs import cut, digest, identify, open_run


def predict_file(model: Any, path: Path, options: TrialOptions) -> pd.DataFrame:
    """Cut the file as the training data were cut, and apply the model.

    The options say where this file differs: in its events, and in how it is read.
    """
    recipe = Recipe(**getattr(model, "recipe_", {}))
    recipe = replace(
        recipe,
        events=list(options.events) or recipe.events,
        reading=recipe.reading | options.reading,
    )
    if options.stim_channel or options.event_column:
        recipe = replace(
            recipe, stim_channel=options.stim_channel, event_column=options.event_column
        )
    run = open_run(path, recipe, None, need_all=bool(options.events))
    if digest(run.data) in getattr(model, "trained_on_", ()):
        note(
            f"The model was trained on {path}, so these predictions look "
            "better than they are. The cross-validated ones are in predictions.csv."
        )
    _, event_id = as_events(run.trials["sample"], list(run.trials["label"]))
    epochs = cut(path, run.trials, recipe, run.plan, event_id)
    try:
        outputs = _outputs(model, epochs)
    except ValueError as error:
        if recipe.window is None or not isinstance(run.data, mne.BaseEpochs):
            raise
        raise ValueError(
            "The model was trained on a continuous recording, and its cleaning fails "
            f"on these epochs ({error}). Pass the recording that they were cut from."
        ) from error
    return pd.concat([identify(run.trials), outputs], axis=1)


def _last_step(model: Any, epochs: mne.BaseEpochs) -> tuple[Any, Any]:
    """Return the model behind the cleaning, and the data that reach it."""
    stages, data = [], epochs
    while hasattr(model, "steps"):
        stages += [model[:-1]] * (len(model) > 1)
        model = model[-1]
    is_group = getattr(model, "stage_", None) == "group"
    for stage in stages:  # a group's cleaning is fitted anew for each participant
        data = clone(stage).fit_transform(data) if is_group else stage.transform(data)
    if is_group:
        model = model.align(data)
        note(
            f"The group model was aligned to these {len(epochs)} epochs, without their "
            "labels. Each prediction therefore depends on the other epochs of the file."
        )
    return model, data


def _outputs(model: Any, epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Tabulate the predictions, and the probability of each class."""
    model, data = _last_step(model, epochs)
    predicted = np.reshape(model.predict(data), (len(epochs), -1))
    names = [f"prediction_{index}" for index in range(predicted.shape[1])]
    table = pd.DataFrame(predicted, columns=names if names[1:] else ["prediction"])
    if hasattr(model, "predict_proba") and hasattr(model, "classes_"):
        names = [f"probability_{label}" for label in model.classes_]
        table[names] = model.predict_proba(data)
    return table
