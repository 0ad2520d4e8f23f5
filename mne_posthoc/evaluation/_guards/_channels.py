"""Which steps of a model would read channels that are not data.

This package's steps pick their own channels. Those of MNE and pyRiemann read all. Any
other step may do either, or may need the EOG to clean the data, so it is tried out.
"""

from typing import Any

import mne
import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from ..._arrays._epochs import take
from ..._arrays._picks import is_padded
from ..._text import listing, note
from ...features._data_channels import DataChannels, data_channels
from .._adapters import needs_array, picked_channels, reads_all

_N_PROBES = 20


def steps_before(step: Any, X: Any) -> list[tuple[str, Any]]:
    """Return what must precede a step of MNE or pyRiemann, given its input."""
    if not isinstance(X, mne.BaseEpochs):
        return []
    as_array = needs_array(step)
    if not as_array and not reads_all(step):
        return []
    names = [X.ch_names[index] for index in data_channels(X.info)]
    steps = [("datachannels", DataChannels(names, crop=True))]
    if as_array:
        return [*steps, ("asarray", FunctionTransformer(np.asarray))]
    return steps if names != X.ch_names or is_padded(X.info) else []


def picker_after_trial(fitted: Any, X: Any) -> tuple[DataChannels, str] | None:
    """If a fitted step's output depends on non-data channels, return their removal.

    The second item names those channels.
    """
    if not isinstance(X, mne.BaseEpochs):
        return None
    info = X.info.copy()
    info["bads"] = []
    data = data_channels(info)
    others = np.setdiff1d(np.arange(info["nchan"]), data)
    if not len(others):
        return None
    if picked := picked_channels(fitted):
        _check_own_picks(fitted, X.info, others, *picked)
        return None
    probes = take(X, slice(None, None, -(-len(X) // _N_PROBES)))
    if not _reads(fitted, probes, others):
        return None
    picker = DataChannels([X.ch_names[index] for index in data])
    return picker, listing(X.ch_names[index] for index in others)


def with_info_of(step: Any, picker: DataChannels) -> Any:
    """Copy a step, and give each Info among its parameters the picked channels."""
    infos = {
        name: mne.pick_info(info, [info.ch_names.index(n) for n in picker.names])
        for name, info in step.get_params().items()
        if isinstance(info, mne.Info) and set(picker.names) < set(info.ch_names)
    }
    return clone(step).set_params(**infos) if infos else step


def _check_own_picks(
    fitted: Any, info: mne.Info, others: Any, used: list[str], everything: bool
) -> None:
    """Warn of picks that let in a trigger, or take all. Picking the EOG is a choice."""
    names = [
        info.ch_names[index]
        for index in others
        if info.ch_names[index] in used
        and (everything or mne.channel_type(info, index) == "stim")
    ]
    if names:
        note(
            f"The picks of {type(fitted).__name__} include {listing(names)}. Channels "
            "that are not data can give the target away. Leave picks at None."
        )


def _reads(fitted: Any, epochs: mne.BaseEpochs, channels: Any) -> bool:
    """Tell whether other values in these channels change the output."""
    methods = ("decision_function", "predict_proba", "predict", "transform")
    method = next(getattr(fitted, name) for name in methods if hasattr(fitted, name))
    changed = epochs.copy()
    data = changed.get_data(copy=False, verbose="error")
    noise = np.random.default_rng(0).normal(size=data[:, channels].shape)
    sizes = np.abs(data[:, channels]).max(axis=(0, 2))
    data[:, channels] = noise * np.where(sizes > 0, sizes, 1)[:, None]
    try:
        with np.errstate(all="ignore"):
            return not np.array_equal(method(epochs), method(changed))
    except Exception:
        return True
