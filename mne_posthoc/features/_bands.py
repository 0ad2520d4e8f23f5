"""Frequency bands, and the power of epochs in them."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from scipy import fft, signal

from .._typing import Array

Bands = dict[str, tuple[float, float]]

BANDS: Bands = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


def resolve_bands(bands: Any, info: mne.Info, n_times: int) -> Bands:
    """Name and check the bands, or choose those that the data can hold."""
    nyquist, duration = info["sfreq"] / 2, n_times / info["sfreq"]
    if isinstance(bands, str) and bands == "auto":
        return _fitting_bands(info, duration)
    try:
        if not isinstance(bands, Mapping):
            bands = {f"{low:g}-{high:g} Hz": (low, high) for low, high in bands}
        named = {str(k): (float(low), float(high)) for k, (low, high) in bands.items()}
    except (TypeError, ValueError):
        named = {}
    if not named:
        raise ValueError(
            "bands must be 'auto', a dict such as {'alpha': (8, 13)} or a list such as "
            f"[(8, 13)], in hertz. Got {bands!r}."
        )
    for name, (low, high) in named.items():
        if not 0 <= low < high <= nyquist:
            raise ValueError(
                f"The band {name!r} runs from {low:g} to {high:g} Hz. It must rise, "
                f"between 0 and the Nyquist frequency, {nyquist:g} Hz."
            )
        if high * duration < 1:
            raise ValueError(
                f"The epochs last {duration:g} s, less than one cycle of the band "
                f"{name!r}. Use a longer window, or leave the band out."
            )
    return named


def _fitting_bands(info: mne.Info, duration: float) -> Bands:
    """Cut the usual bands to the data's range; keep those of which half is left."""
    lowest = max(info["highpass"], 1 / duration)
    highest = min(info["lowpass"], info["sfreq"] / 2)
    bands = {}
    for name, (low, high) in BANDS.items():
        cut = float(max(low, lowest)), float(min(high, highest))
        if cut[1] - cut[0] >= (high - low) / 2:
            bands[name] = cut
    if not bands:
        raise ValueError(
            f"None of the usual bands (1 to 45 Hz) fits epochs of {duration:g} s, "
            f"filtered from {info['highpass']:g} to {highest:g} Hz. Give bands, such "
            "as {'high gamma': (70, 150)}, or use a longer window."
        )
    return bands


def log_band_power(data: Array, sfreq: float, bands: Bands) -> Array:
    """Compute the natural logarithm of the mean squared amplitude in each band.

    Parameters
    ----------
    data : ndarray, shape (n_epochs, n_channels, n_times)
        The signals. Each loses its mean, and is tapered at the ends.
    sfreq : float
        The sampling rate, in hertz.
    bands : dict
        The edges of each band, in hertz.

    Returns
    -------
    ndarray, shape (n_epochs, n_channels, n_bands)
        NaN where a channel is flat.
    """
    n_times = data.shape[2]
    taper = signal.windows.tukey(n_times, 0.5, sym=False)
    # A frequency bin counts for the share of its width that lies inside the band.
    width = sfreq / n_times
    centres = fft.rfftfreq(n_times, 1 / sfreq)[:, None]
    low, high = np.array(list(bands.values())).T
    inside = np.minimum(centres + width / 2, high) - np.maximum(
        centres - width / 2, low
    )
    weights = 2 * inside.clip(min=0) / (sfreq * np.sum(taper**2))
    power = np.empty((*data.shape[:2], len(bands)))
    for epoch, out in zip(data, power, strict=True):
        spectrum = fft.rfft((epoch - epoch.mean(axis=1, keepdims=True)) * taper)
        out[:] = (spectrum.real**2 + spectrum.imag**2) @ weights
        out[np.ptp(epoch, axis=1) <= 1e-12 * np.abs(epoch[:, 0])] = np.nan
    return np.log(np.where(power > 0, power, np.nan))
