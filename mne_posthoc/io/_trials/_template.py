"""A template file that fits the trials."""

from pathlib import Path
from typing import Any

import mne

from ..._text import listing, note
from .._recordings._open import reading
from ._participants import Inputs


def read_template(path: Path, inputs: Inputs) -> Any:
    """Read one Evoked, or one for each of more than two classes."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no template file {path}.")
    with reading(path):
        evokeds = mne.read_evokeds(path, proj=False)
    if not evokeds:
        raise ValueError(f"{path} holds no average. A template is an -ave.fif file.")
    first, last = evokeds[0].times[[0, -1]]
    for participant in inputs.participants.values():
        tmin, tmax = participant.times
        if last < tmin or first > tmax:
            raise ValueError(
                f"{path} runs from {first:g} to {last:g} s, which is outside the "
                f"epochs of {participant.name} ({tmin:g} to {tmax:g} s)."
            )
    note(
        f"The scores with the template hold only if {path} was made without the "
        "epochs that are decoded here."
    )
    targets = next(iter(inputs.participants.values())).trials["target"]
    classes = sorted(set(targets)) if inputs.task == "classification" else []
    if len(classes) <= 2 and len(evokeds) == 1:
        return evokeds[0]
    by_class = {evoked.comment.removesuffix(" - rest"): evoked for evoked in evokeds}
    if len(classes) > 2 and set(classes) <= set(by_class):
        return {label: by_class[label] for label in classes}
    wanted = f"one named after each of {listing(classes)}" if classes[2:] else "one"
    raise ValueError(
        f"{path} holds the averages {listing(repr(e.comment) for e in evokeds)}, but a "
        f"template is {wanted}: the difference that the model should look for."
    )
