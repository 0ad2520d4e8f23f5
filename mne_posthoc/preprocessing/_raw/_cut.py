"""Filter each unbroken stretch of a recording, and cut padded windows from it."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..._arrays._picks import clear_window, mark_window, names_of
from ..._typing import Array
from .._channels import rows_of
from .._filter import FILTERED, butterworth
from ._breaks import Span, unbroken, window_in_samples


def with_band(info: mne.Info, highpass: float, lowpass: float) -> mne.Info:
    """Return an info that says these filters were applied."""
    band = {"highpass": float(highpass), "lowpass": float(lowpass)}
    return mne.Info({**info.copy(), **band})


def edges_to_apply(
    info: mne.Info, l_freq: float | None, h_freq: float | None
) -> tuple[float | None, float | None]:
    """Leave out the edges that the recording meets already."""
    # FIF files keep these in single precision.
    if l_freq and info["highpass"] >= l_freq * (1 - 1e-6):
        l_freq = None
    if h_freq and min(info["lowpass"], info["sfreq"] / 2) <= h_freq * (1 + 1e-6):
        h_freq = None
    return l_freq, h_freq


def cut_epochs(
    raw: mne.io.BaseRaw,
    info: mne.Info,
    events: Array,
    breaks: Sequence[Span],
    *,
    window: tuple[float, float],
    baseline: tuple[float | None, float | None] | None,
    band: tuple[float | None, float | None],
    pad: float,
    **more: Any,
) -> mne.EpochsArray:
    """Make an epoch for each event, all of whose windows lie inside the data.

    ``info`` has the channels' true types, and ``more`` goes to ``mne.EpochsArray``.
    """
    sfreq = info["sfreq"]
    first, length = window_in_samples(*window, sfreq)
    if baseline is not None:
        start = first / sfreq if baseline[0] is None else baseline[0]
        stop = (first + length - 1) / sfreq if baseline[1] is None else baseline[1]
        if start >= stop:
            raise ValueError(
                f"The baseline {baseline} is empty in epochs from {window[0]:g} to "
                f"{window[1]:g} s. Choose an earlier tmin, or baseline=None."
            )
        baseline = (start, stop)
    starts = events[:, 0] - raw.first_samp + first
    stretches = unbroken(raw.n_times, breaks)
    data = np.require(raw.get_data(verbose="error"), requirements="O")
    for row in rows_of(info, info["bads"]):  # or interpolation would spread the NaN
        np.nan_to_num(data[row], copy=False, posinf=0.0, neginf=0.0)
    ordered = np.sort(starts)
    used = np.searchsorted(ordered, stretches - [length - 1, 0])
    info = _filter(data, info, stretches[used[:, 1] > used[:, 0]], band)
    margin = round(pad * sfreq)
    epochs = mne.EpochsArray(
        _cut(data, starts, length, margin, stretches),
        info,
        events,
        tmin=(first - margin) / sfreq,
        proj=False,
        on_missing="ignore",
        verbose="error",
        **more,
    )
    if baseline is not None:
        epochs.apply_baseline(baseline, verbose="error")
    clear_window(epochs.info)
    if margin:
        mark_window(epochs.info, *window)
    return epochs


def _filter(
    data: Array,
    info: mne.Info,
    stretches: Array,
    band: tuple[float | None, float | None],
) -> mne.Info:
    """Filter each stretch on its own, in place; return an info that says so."""
    low, high = edges_to_apply(info, *band)
    names = names_of(info, FILTERED, bads=True) or names_of(info, ["misc"], bads=True)
    if not (names and (low or high)):
        return info
    rows, sfreq = rows_of(info, names), info["sfreq"]
    how = {"method": "iir", "verbose": "warning"}
    design = mne.filter.create_filter(
        None, sfreq, low, high, iir_params=butterworth(4), **how
    )
    for start, stop in stretches:
        piece = data[:, start:stop]
        piece[:] = mne.filter.filter_data(
            piece, sfreq, low, high, rows, iir_params=design, copy=False, **how
        )
    return with_band(info, low or info["highpass"], high or info["lowpass"])


def _cut(
    data: Array, starts: Array, length: int, margin: int, stretches: Array
) -> Array:
    """Cut windows with a margin, mirrored where their stretch of recording ends."""
    seams = np.unique(np.r_[0, stretches.ravel(), data.shape[1]])
    lows = seams[np.searchsorted(seams, starts, side="right") - 1]
    highs = seams[np.searchsorted(seams, starts + length)]
    epochs = np.empty((len(starts), len(data), length + 2 * margin))
    for epoch, start, low, high in zip(epochs, starts, lows, highs, strict=True):
        low, high = max(start - margin, low), min(start + length + margin, high)
        missing = (low - start + margin, start + length + margin - high)
        piece = data[:, low:high]
        epoch[:] = np.pad(piece, ((0, 0), missing), "reflect", reflect_type="odd")
    return epochs
