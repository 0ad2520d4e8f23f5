"""Everything that can be checked before the long work starts."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import mne
import pandas as pd

from ..features._checks import listing
from ..features._layout import pick_channels, read_data
from ..io._channels import describe_channels, find_channels, set_channels
from ._console import Notes, note
from ._recordings import WIDE_BAND, Participant, Recipe, Run, digest, open_run, path_of
from ._targets import (
    Columns,
    add_targets,
    as_targets,
    choose_task,
    group_in_time,
    read_aligned,
    table_paths,
)


@dataclass(frozen=True)
class Inputs:
    """The participants, and what is asked of them.

    Attributes
    ----------
    participants : dict of Participant
        By name, each with a target for every trial.
    continuous : bool
        Whether the files are continuous recordings.
    task : str
        "classification" or "regression".
    target : str
        The name of the target.
    folds : dict of str
        How each participant's folds are made, in words.
    """

    participants: dict[str, Participant]
    continuous: bool
    task: str
    target: str
    folds: dict[str, str]


def gather(sources: dict[str, list[Any]], options: Namespace, notes: Notes) -> Inputs:
    """Open every file once, and find and check its trials."""
    _check_flags(options)
    tables = table_paths(options, list(sources))
    found = {}
    for name, own in sources.items():
        runs = []
        for source in own:
            with notes.about(name, path_of(source)):
                runs.append(open_run(source, _recipe(options)))
        with notes.about(name, path_of(own[0])):
            found[name] = _participant(name, own, runs, tables[name], options)
    kinds = {p.recipe.window is not None: path_of(p.sources[0]) for p in found.values()}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} is continuous and {kinds[False]} holds epochs. Name files "
            "of one kind."
        )
    target = options.target or "the event"
    target = f"{options.transform}({target})" if options.transform else target
    task = choose_task(pd.concat(p.trials["target"] for p in found.values()), options)
    folds = {}
    for name, participant in found.items():
        with notes.about(name, path_of(participant.sources[0])):
            trials = participant.trials
            trials["target"] = as_targets(trials["target"], task, target)
            folds[name] = _plan_folds(participant, task, options)
    if task == "classification":
        _check_same_classes(list(found.values()))
    return Inputs(found, True in kinds, task, target, folds)


def _check_flags(options: Namespace) -> None:
    """Refuse flags that contradict each other, or that would do nothing."""
    needs = {
        "target": ("transform", "drop_missing"),
        "table": ("participant_column", "sheet", "decimal", "encoding"),
    }
    for needed, flags in needs.items():
        for flag in flags:
            if getattr(options, flag) and not getattr(options, needed):
                raise ValueError(f"--{flag.replace('_', '-')} needs --{needed}.")
    if options.task == "regression" and not options.target:
        raise ValueError("--task regression needs --target, the name of a column.")
    if options.table and not (options.target or options.groups):
        raise ValueError("--table needs --target, the name of a column.")
    if options.transform and options.task == "classification":
        raise ValueError("--transform is for graded targets, not for classes.")
    if options.groups and options.blocks:
        raise ValueError("Choose either --groups or --blocks.")
    low, high = options.band or (0, 0)
    if min(low, high) < 0 or 0 < high <= low:
        raise ValueError(f"--band takes 0 <= LOW < HIGH, got {low:g} and {high:g} Hz.")
    if options.resample is not None and options.resample <= 0:
        raise ValueError(f"--resample takes a rate in Hz, got {options.resample:g}.")


def _recipe(options: Namespace) -> Recipe:
    """Say how continuous data would be cut."""
    tmin = -0.2 if options.tmin is None else options.tmin
    tmax = 1.0 if options.tmax is None else options.tmax
    recipe = Recipe(options.events, (tmin, tmax), stim_channel=options.stim_channel)
    if options.band is None:
        return recipe
    # The first filter must not cut into the band that was asked for.
    low, high = options.band
    band = (
        min(low, WIDE_BAND[0]) or None,
        WIDE_BAND[1] if 0 < high < WIDE_BAND[1] else None,
    )
    return replace(recipe, band=band, pad=max(2.0, 1 / low) if low else 2.0)


def _participant(
    name: str, sources: list[Any], runs: list[Run], path: str | None, options: Namespace
) -> Participant:
    """Join a participant's runs, and give each trial its target."""
    first, recipe = runs[0].data, _recipe(options)
    for source, run in zip(sources, runs, strict=True):
        same_rate = run.data.info["sfreq"] == first.info["sfreq"]
        if run.data.ch_names != first.ch_names or not same_rate:
            raise ValueError(
                f"{path_of(source)} has other channels or another sampling rate than "
                "this run. Name the files, to decode them separately."
            )
    digests = [digest(run.data) for run in runs]
    channels = describe_channels(first.info, options.montage, options.eog)
    set_channels(first, channels)
    if options.reference not in (None, ["average"], ["none"]):
        find_channels(first.info, options.reference)
    if isinstance(first, mne.BaseEpochs):
        recipe = replace(recipe, window=None)
        _, layout = read_data(first, options.picks, options.tmin, options.tmax)
        assert layout.times is not None
        times = (float(layout.times[0]), float(layout.times[-1]))
    else:
        assert recipe.window is not None
        times = recipe.window
        pick_channels(first.info, options.picks)
    if options.band and max(options.band) >= first.info["sfreq"] / 2:
        raise ValueError(
            f"--band must lie below {first.info['sfreq'] / 2:g} Hz, half of the "
            "sampling rate."
        )
    trials = pd.concat(
        [run.trials.assign(run=index) for index, run in enumerate(runs)],
        ignore_index=True,
    )
    table = None if path is None else read_aligned(path, name, runs, options)
    trials = add_targets(
        trials, Columns(runs, sources, table, options.decimal), options
    )
    recipe = replace(recipe, channels=channels)
    n_missing = sum(len(run.trials) for run in runs) - len(trials)
    return Participant(
        name, sources, recipe, trials, first.info, times, digests, n_missing
    )


def _plan_folds(participant: Participant, task: str, options: Namespace) -> str:
    """Add the groups that overlap calls for, and describe the folds."""
    trials, window = participant.trials, participant.recipe.window
    if options.groups:
        words = f"made of whole groups by {options.groups}"
        if trials["group"].nunique() < 2:
            raise ValueError(f"{options.groups!r} is the same in all epochs.")
    else:
        duration = None if window is None else window[1] - window[0]
        groups, words = group_in_time(trials, duration, options.folds, options.blocks)
        if groups is None:
            kind = "shuffled, stratified" if task == "classification" else "shuffled"
            return f"({kind}, seed {options.seed})"
        trials["group"] = groups
        if not options.blocks:
            note(
                "Some epochs overlap in time, so shuffling would test on samples that "
                f"were trained on. Instead, the folds are {words}."
            )
    if task == "classification":
        spread = trials.groupby("target")["group"].nunique()
        if len(alone := spread[spread < 2]):
            raise ValueError(
                f"All epochs of {listing(map(repr, alone.index))} lie in one group or "
                "block, so a fold would have none to train on."
            )
    return f"({words}, seed {options.seed})"


def _check_same_classes(participants: list[Participant]) -> None:
    """Raise unless scores and patterns mean the same for everyone."""
    first = set(participants[0].trials["target"])
    for other in participants[1:]:
        if (own := set(other.trials["target"])) != first:
            raise ValueError(
                f"{path_of(other.sources[0])} has the classes {listing(sorted(own))}, "
                f"but {path_of(participants[0].sources[0])} has "
                f"{listing(sorted(first))}. Choose those that all have with --events."
            )
