"""What was done to make the trials, in sentences."""

import pandas as pd

from ..._text import listing
from ...preprocessing._raw._cut import edges_to_apply
from .._recordings._sources import path_of
from .._tables._conditions import as_conditions
from ._options import TrialOptions
from ._participants import Inputs
from ._recipe import has_baseline


def describe_data(inputs: Inputs) -> pd.DataFrame:
    """List each participant's files, events and bad channels."""
    return pd.DataFrame(
        {
            "Participant": name,
            "Files": ", ".join(map(path_of, own.sources)),
            "Epochs": len(own.trials),
            "Events": count_labels(own.trials["event"]),
            "Bad channels": ", ".join(own.info["bads"]) or "none marked",
        }
        | ({"Table": own.match} if own.match else {})
        for name, own in inputs.participants.items()
    )


def count_labels(labels: pd.Series) -> str:
    """List the classes with their sizes."""
    counts = labels.value_counts().sort_index()
    return listing((f"{label} ({n})" for label, n in counts.items()), 40)


def describe_cutting(inputs: Inputs) -> str:
    """Say how continuous data became epochs."""
    people = inputs.participants.values()
    recipe = next(iter(people)).recipe
    if recipe.window is None:
        return ""
    applied = zip(*(edges_to_apply(p.info, *recipe.band) for p in people), strict=True)
    edges = [
        f"{kind}-passed at {edge:g} Hz"
        for kind, edge, own in zip(("high", "low"), recipe.band, applied, strict=True)
        if any(own)
    ]
    filtered = " and ".join(edges) + " (zero-phase 4th-order Butterworth), then "
    events = sorted({event for p in people for event in p.trials["event"]})
    baseline = ", and the mean before the event was subtracted"
    n_breaks = sum(len(plan.breaks) for p in people for plan in p.plans)
    breaks = f" No filter or epoch crossed a break ({n_breaks} in all)." * bool(
        n_breaks
    )
    if any(not proj["active"] for p in people for proj in p.info["projs"]):
        breaks += " The recordings' pending projectors were applied."
    return (
        f"The continuous data were {filtered if edges else ''}cut from "
        f"{recipe.window[0]:g} to {recipe.window[1]:g} s around the events "
        f"{listing(events, 20)}{baseline if has_baseline(recipe.window) else ''}."
        f"{breaks}"
    )


def describe_matches(inputs: Inputs) -> str:
    """Say how the rows of each table met the events, one line a participant."""
    return "\n".join(own.match for own in inputs.participants.values() if own.match)


def describe_targets(inputs: Inputs, options: TrialOptions) -> str:
    """Say what was done to the targets."""
    sentences = []
    for flag in (options.where, options.keep):
        if conditions := as_conditions(flag):
            sentences.append(f"Only trials with {listing(conditions)} were used.")
    if n := sum(p.n_missing for p in inputs.participants.values()):
        sentences.append(f"Epochs without a target were left out ({n} in all).")
    if options.transform:
        plus = "one plus " if options.transform == "log1p" else ""
        sentences.append(
            f"The target was the natural logarithm of {plus}{options.target}."
        )
    return " ".join(sentences)
