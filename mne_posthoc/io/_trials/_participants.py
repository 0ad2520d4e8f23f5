"""Everything that can be checked before the long work starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import mne
import pandas as pd

from ..._arrays._layout import read_data
from ..._arrays._picks import names_of, pick_channels
from ..._text import listing, note
from ...preprocessing._filter import FILTERED
from ...preprocessing._raw._inputs import set_types
from .._recordings._channels import describe_channels, find_channels, set_channels
from .._recordings._events import are_all_there
from .._recordings._sources import path_of
from ._columns import (
    Columns,
    add_targets,
    as_targets,
    choose_task,
    read_aligned,
    table_paths,
)
from ._cutting import Participant
from ._options import TrialOptions
from ._recipe import Recipe
from ._runs import Run, digest, open_run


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
    """

    participants: dict[str, Participant]
    continuous: bool
    task: str
    target: str


def gather(
    sources: dict[str, list[Any]],
    options: TrialOptions,
    about: Callable[[str, str], Any],
) -> Inputs:
    """Open every file once, and find and check its trials.

    ``about(name, file)`` is a context that tells whose warnings and errors arise in it.
    """
    if options.table and not (options.target or options.groups or options.keep):
        raise ValueError("--table needs --target, the name of a column.")
    tables = table_paths(options, list(sources))
    found = {
        name: find_trials(name, own, tables[name], options, about)
        for name, own in sources.items()
    }
    kinds = {p.recipe.window is not None: path_of(p.sources[0]) for p in found.values()}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} is continuous and {kinds[False]} holds epochs. Name files "
            "of one kind."
        )
    target = options.target_name
    task = choose_task(pd.concat(p.trials["target"] for p in found.values()), options)
    for name, participant in found.items():
        with about(name, path_of(participant.sources[0])):
            trials = participant.trials
            trials["target"] = as_targets(
                trials["target"], task, target, participant.offer
            )
            if options.groups:
                _check_groups(trials, task, options.groups)
    if task == "classification":
        _check_same_classes(list(found.values()))
    return Inputs(found, True in kinds, task, target)


def find_trials(
    name: str,
    sources: list[Any],
    tables: list[str],
    options: TrialOptions,
    about: Callable[[str, str], Any],
) -> Participant:
    """Open one participant's runs, and give each trial its columns and its target."""
    # A run may hold only some of the classes, if the other runs have the rest.
    for need_all in (len(sources) == 1, True):
        runs = []
        for source in sources:
            with about(name, path_of(source)):
                runs.append(
                    open_run(source, options.recipe, options.wishes, need_all=need_all)
                )
        names = {event for run in runs for event in run.trials["event"]}
        if need_all or are_all_there(options.events, names):
            break
    with about(name, path_of(sources[0])):
        digests = [digest(run.data) for run in runs]
        first = _join_channels(sources, runs)
        channels = describe_channels(first.info, options.montage)
        set_channels(first, channels)
        recipe = replace(options.recipe, channels=channels)
        if isinstance(first, mne.BaseEpochs):
            recipe = replace(recipe, window=None)
        times = _check_choices(first, recipe, options)
        trials = pd.concat(
            [run.trials.assign(run=index) for index, run in enumerate(runs)],
            ignore_index=True,
        )
        rows, match = read_aligned(tables, name, runs, options)
        columns = Columns(runs, sources, rows, options.decimal)
        trials, n_missing = add_targets(trials, columns, options)
        metadata = columns.as_frame().iloc[trials.index].reset_index(drop=True)
    offer = f"The events are {runs[0].offer}."
    if metadata.shape[1]:
        offer += f" The columns are {listing(metadata, 40)}."
    return Participant(
        name,
        sources,
        recipe,
        trials.reset_index(drop=True),
        first.info,
        times,
        digests,
        n_missing,
        [run.plan for run in runs],
        metadata,
        match,
        offer,
    )


def _join_channels(sources: list[Any], runs: list[Run]) -> Any:
    """Return the first run, in which a channel is bad or no EEG if it is so in any."""
    first = runs[0].data
    for source, run in zip(sources, runs, strict=True):
        info = run.data.info
        if isinstance(run.data, mne.BaseEpochs) != isinstance(first, mne.BaseEpochs):
            difference = "is continuous where this run holds epochs, or the reverse"
        elif odd := set(info["ch_names"]) ^ set(first.ch_names):
            difference = f"differs from this run in the channels {listing(sorted(odd))}"
        elif info["sfreq"] != first.info["sfreq"]:
            difference = (
                f"has another sampling rate than this run, {info['sfreq']:g} Hz"
            )
        else:
            pairs = zip(info["ch_names"], info.get_channel_types(), strict=True)
            eeg = names_of(first.info, ["eeg"], bads=True)
            set_types(first.info, {name: kind for name, kind in pairs if name in eeg})
            continue
        raise ValueError(
            f"{path_of(source)} {difference}. Decode the files separately."
        )
    _warn_if_unlike([run.data.info for run in runs])
    bads = {name for run in runs for name in run.plan.bads}
    first.info["bads"] = [name for name in first.ch_names if name in bads]
    return first


def _warn_if_unlike(infos: list[mne.Info]) -> None:
    """Warn if the runs were not processed alike, which a model can tell."""
    facts: dict[str, set[Any]] = {
        "filters": {(round(i["highpass"], 3), round(i["lowpass"], 1)) for i in infos},
        "reference": {bool(info["custom_ref_applied"]) for info in infos},
        "projectors": {tuple(proj["desc"] for proj in i["projs"]) for i in infos},
    }
    if unlike := [what for what, kinds in facts.items() if len(kinds) > 1]:
        note(
            f"The runs differ in their {listing(unlike)}. If their targets differ too, "
            "a model can decode the run in place of the target."
        )


def _check_choices(
    data: Any, recipe: Recipe, options: TrialOptions
) -> tuple[float, float]:
    """Raise unless the data have what the flags ask for; return the decoded window."""
    if options.reference not in (None, ["average"], ["none"]):
        find_channels(data.info, options.reference)
    if options.band and max(options.band) >= data.info["sfreq"] / 2:
        raise ValueError(
            f"--band must lie below {data.info['sfreq'] / 2:g} Hz, half of the "
            "sampling rate."
        )
    if options.picks is None and not names_of(data.info, set(FILTERED) - {"eog"}):
        raise ValueError(
            f"None of the good channels is a brain signal: they are "
            f"{listing(data.ch_names, 70)}. Set their types with --channel-types, "
            "or choose some with --picks."
        )
    if recipe.window is not None:
        pick_channels(data.info, options.picks)
        return recipe.window
    _, layout = read_data(data, options.picks, options.tmin, options.tmax)
    assert layout.times is not None
    return float(layout.times[0]), float(layout.times[-1])


def _check_groups(trials: pd.DataFrame, task: str, name: str) -> None:
    """Raise unless whole groups can be left out."""
    if trials["group"].nunique() < 2:
        raise ValueError(f"{name!r} is the same in all epochs.")
    if task == "classification":
        spread = trials.groupby("target")["group"].nunique()
        if len(alone := spread[spread < 2]):
            raise ValueError(
                f"All epochs of {listing(map(repr, alone.index))} lie in one group, so "
                "a fold would have none to train on."
            )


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
