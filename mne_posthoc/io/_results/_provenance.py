"""What leads from results back to the files that they came from."""

from dataclasses import asdict

import pandas as pd

from ...evaluation import Study
from .._recordings._sources import path_of
from .._trials._runs import identify
from .._trials._study import StudyTrials
from ._analysis import Results


def remember_cutting(results: Results, inputs: StudyTrials) -> None:
    """Note in each fitted model how to cut a new file, and what it was trained on."""
    for name, model in results.fitted.items():
        model.recipe_ = asdict(inputs.participants[name].recipe_for_new_files)
        model.trained_on_ = inputs.participants[name].digests
        model.predicts_ = inputs.target
    if (group := results.group_model) is not None:
        people = list(inputs.participants.values())
        group.recipe_ = asdict(people[0].recipe_for_new_files)
        group.trained_on_ = [digest for own in people for digest in own.digests]
        group.predicts_ = inputs.target


def locate_predictions(study: Study, inputs: StudyTrials) -> pd.DataFrame:
    """List the out-of-fold predictions, each with its place in the file."""
    tables = []
    for name, own in study.predictions.groupby("participant", sort=False):
        participant, own = inputs.participants[name], own.reset_index(drop=True)
        trials = participant.trials.iloc[own["epoch"]].reset_index(drop=True)
        where = identify(trials)
        where.insert(
            0, "file", [path_of(participant.sources[i]) for i in trials["run"]]
        )
        first, rest = own[["participant", "model", "fold"]], own.loc[:, "y":]
        tables.append(pd.concat([first, where, rest], axis=1))
    return pd.concat(tables)
