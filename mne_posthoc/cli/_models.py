"""The models and the cleaning that the flags ask for."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from sklearn.base import clone

from ..evaluation import GrandAverage, make_ladder
from ..features._checks import listing
from ..features._padding import read_window
from ..io._channels import find_channels
from ..io._recordings import reading
from ..patterns import Template
from ..preprocessing import make_preprocessor
from ._console import note
from ._inputs import Inputs
from ._recordings import has_baseline


def make_models(inputs: Inputs, options: Namespace) -> dict[str, Any]:
    """Make the models by name: the baseline first, the one to report on last."""
    data = {"picks": options.picks}
    if not inputs.continuous:
        data |= {"tmin": options.tmin, "tmax": options.tmax}
    in_group = len(inputs.participants) > 1
    models = make_ladder(inputs.task, templates=options.ladder and in_group, **data)
    default = models.pop("default")
    if not options.ladder:
        models = dict([next(iter(models.items()))])
    models["post-hoc"] = default
    if options.template is not None:
        if options.template == "others" and not in_group:
            raise ValueError("--template others needs several participants.")
        template = GrandAverage()
        if options.template != "others":
            template = _read_template(Path(options.template).expanduser(), inputs)
        # A denoised pattern is close already, and few epochs overfit a free weight.
        priors = ["auto", Template(template, weight=(0, 0.3))]
        models["post-hoc with template"] = clone(default).set_params(pattern=priors)
    return models


def _read_template(path: Path, inputs: Inputs) -> Any:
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


def make_cleaning(inputs: Inputs, options: Namespace) -> Any:
    """Make the preprocessing chain, or None if the epochs are to stay as they are."""
    first = next(iter(inputs.participants.values()))
    # Saved epochs may still have the padding that only the chain takes off.
    uncut = (
        inputs.continuous or read_window(first.info, np.array([-1e9, 1e9])) is not None
    )
    clean = uncut if options.clean is None else options.clean
    usual = "auto" if clean or uncut else None
    if not (usual or options.reference or options.band or options.resample):
        return None
    reference = options.reference or ("auto" if clean else None)
    if reference in (["average"], ["none"]):
        reference = "average" if reference == ["average"] else None
    elif options.reference:
        reference = find_channels(first.info, options.reference)
    band: Any = usual
    if options.band:
        band = tuple(edge or None for edge in options.band)
        band = band if any(band) else None
    rate = options.resample or usual
    if options.band and rate == "auto" and not 0 < options.band[1] <= 20:
        rate = None  # 50 Hz would not carry this band
    artefacts = "auto" if clean else None
    window = first.recipe.window
    return make_preprocessor(
        baseline=usual if window is None or has_baseline(window) else None,
        ransac=artefacts,
        reference=reference,
        eog=artefacts,
        ica=artefacts,
        filter=band,
        resample=rate,
        repair=artefacts,
        random_state=options.seed,
    )
