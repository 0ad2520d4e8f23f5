"""The ``predict`` command."""

import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._storage._atomic import atomic_write, check_writable
from ..io import read_model
from ..io._recordings import is_folder
from ._console import Notes, note, say
from ._output import to_csv, write_csv
from ._recordings import Recipe, cut, digest, identify, open_run


def run(options: Namespace) -> int:
    """Write a prediction for each epoch of a file."""
    if options.out is not None:
        if options.out.is_file() and not options.overwrite:
            raise FileExistsError(f"{options.out} exists. Replace it with --overwrite.")
        check_writable(options.out, overwrite=True)
    if is_folder(options.file):
        raise ValueError(f"{options.file} is a folder. Name one recording.")
    notes = Notes()
    with notes.collect(options.verbose):
        model = read_model(options.model)
        if not hasattr(model, "predict"):
            raise ValueError(
                f"The {type(model).__name__} in {options.model} does not predict."
            )
        with notes.about("", options.file):
            table = _predict_file(model, options)
        if hasattr(model, "predicts_"):
            say(f"The predictions are of {model.predicts_}.")
        notes.show()
    if options.out is None:
        sys.stdout.write(to_csv(table))
        sys.stdout.flush()
        return 0
    with atomic_write(options.out, overwrite=options.overwrite) as path:
        write_csv(table, path)
    say(f"Wrote {len(table)} predictions to {options.out}")
    return 0


def _predict_file(model: Any, options: Namespace) -> pd.DataFrame:
    """Cut the file as the training data were cut, and apply the model."""
    recipe = Recipe(**getattr(model, "recipe_", {}))
    run = open_run(
        options.file,
        replace(recipe, events=options.events or recipe.events),
        choose_epochs=bool(options.events),
        need_all=bool(options.events),
    )
    if digest(run.data) in getattr(model, "trained_on_", ()):
        note(
            f"The model was trained on {options.file}, so these predictions look "
            "better than they are. The cross-validated ones are in predictions.csv."
        )
    epochs = cut(run.data, run.trials, recipe)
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


def _outputs(model: Any, epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Tabulate the predictions, and the probability of each class."""
    data: Any = epochs
    while hasattr(model, "steps"):  # clean once for both
        data = model[:-1].transform(data) if len(model) > 1 else data
        model = model[-1]
    predicted = np.reshape(model.predict(data), (len(epochs), -1))
    names = [f"prediction_{index}" for index in range(predicted.shape[1])]
    table = pd.DataFrame(predicted, columns=names if names[1:] else ["prediction"])
    if hasattr(model, "predict_proba") and hasattr(model, "classes_"):
        names = [f"probability_{label}" for label in model.classes_]
        table[names] = model.predict_proba(data)
    return table
