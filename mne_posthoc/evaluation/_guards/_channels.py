"""Which steps of a model would read channels that are not data.

This package's steps pick their own channels. Those of ``mne.decoding`` read all. Any
other step may do either, or may need the EOG to clean the data, so it is tried out.
"""

from typing import Any

import mne
import numpy as np
from sklearn.base import clone

from ..._arrays._epochs import take
from ..._arrays._picks import is_padded
from ..._text import listing, note
from ...features._data_channels import DataChannels, data_channels

_N_PROBES = 20


def picker_before(step: Any, X: Any) -> DataChannels | None:
    """Return what must precede a step of mne.decoding, given its input."""
    takes_all = type(step).__module__.startswith("mne.") and (
        getattr(step, "picks", None) is None
    )
    if not takes_all or not isinstance(X, mne.BaseEpochs):
        return None
    names = [X.ch_names[index] for index in data_channels(X.info)]
    needed = names != X.ch_names or is_padded(X.info)
    return DataChannels(names, crop=True) if needed else None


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
    if any(c.__module__.startswith("mne_posthoc.") for c in type(fitted).__mro__):
        _check_own_picks(fitted, X.info, others)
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


def _check_own_picks(fitted: Any, info: mne.Info, others: Any) -> None:
    """Warn of picks that let in a trigger, or take all. Picking the EOG is a choice."""
    used = getattr(getattr(fitted, "_layout", None), "info", None)
    picks = getattr(fitted, "picks", None)
    everything = isinstance(picks, str) and picks == "all"
    names = [
        info.ch_names[index]
        for index in others
        if used is not None
        and info.ch_names[index] in used.ch_names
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
