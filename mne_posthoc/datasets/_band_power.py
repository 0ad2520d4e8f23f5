"""Simulated MEG whose classes differ in band power."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import fft
from scipy.spatial.distance import cdist

from .._typing import Array
from ..features._band_power import BANDS

_SFREQ = 100.0


def simulate_band_power(
    n_epochs: int = 700,
    *,
    n_classes: int = 5,
    n_days: int = 2,
    n_channels: int = 204,
    duration: float = 1.0,
    effect: float = 1.5,
    day_shift: float = 3.0,
    random_state: Any = None,
) -> tuple[mne.EpochsArray, dict[str, mne.EvokedArray]]:
    """Simulate gradiometer epochs whose classes differ in band power.

    The background is spatially correlated 1/f noise at 100 Hz, whose power in each of
    the five default bands of :class:`~mne_posthoc.features.BandPower` wanders from
    epoch to epoch. Each class raises the power of one patch of sensors in one band,
    and lowers that of another patch in the next band. Each day has a gain of its own
    for each channel and band. The defaults have the size of the data in
    :footcite:`Jylanki2011`.

    Parameters
    ----------
    n_epochs : int
        The number of epochs, shared evenly among the days and classes.
    n_classes : int
        The number of classes.
    n_days : int
        The number of recording days.
    n_channels : int
        The number of planar gradiometers. They come in pairs, on a spherical helmet.
    duration : float
        The length of an epoch, in seconds.
    effect : float
        The change of power at the centre of a patch, in decibels.
    day_shift : float
        The standard deviation of a day's gains, in decibels.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
        With the events "class 1", "class 2", ... and the metadata column "day".
    patterns : dict of mne.EvokedArray
        For each class, its power minus the mean of the other classes, in decibels,
        with one sample for each band. Power measured in short epochs shows less, since
        neighbouring bands leak into each other.

    See Also
    --------
    mne_posthoc.LatentGPClassifier, mne_posthoc.features.BandPower

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_band_power
    >>> epochs, patterns = simulate_band_power(40, n_classes=2, random_state=0)
    >>> epochs.get_data().shape
    (40, 204, 100)
    >>> list(patterns)
    ['class 1', 'class 2']
    """
    if n_channels < 4 or n_channels % 2:
        raise ValueError(f"n_channels must be even and at least 4, got {n_channels}.")
    if n_classes < 2 or n_days < 1 or n_epochs < n_classes * n_days:
        raise ValueError(
            "There must be two classes or more, one day or more, and an epoch for each "
            f"class on each day. Got {n_classes=}, {n_days=} and {n_epochs=}."
        )
    if duration < 0.5:
        raise ValueError(f"duration must be at least 0.5 s, got {duration}.")
    rng = np.random.default_rng(random_state)
    info, positions = _helmet(n_channels)
    patches = np.exp(-cdist(positions, positions, "sqeuclidean") / (2 * 0.04**2))
    mixing = patches / np.linalg.norm(patches, axis=1, keepdims=True)
    n_bands, n_times = len(BANDS), round(duration * _SFREQ)

    effects = np.zeros((n_classes, n_channels, n_bands))
    for index, (up, down) in enumerate(rng.integers(n_channels, size=(n_classes, 2))):
        effects[index, :, index % n_bands] = effect * patches[up]
        effects[index, :, (index + 1) % n_bands] = -effect * patches[down]
    shifts = day_shift * rng.normal(size=(n_days, n_channels, n_bands))
    days = np.arange(n_epochs) * n_days // n_epochs
    labels = np.arange(n_epochs) % n_classes
    for index in range(n_days):
        labels[days == index] = rng.permutation(labels[days == index])

    frequencies = fft.rfftfreq(n_times, 1 / _SFREQ)
    band_of = np.searchsorted([high for _, high in BANDS.values()][:-1], frequencies)
    amplitude = 1e-11 / np.sqrt(frequencies.clip(min=1))
    data = np.empty((n_epochs, n_channels, n_times))
    for epoch, label, day in zip(data, labels, days, strict=True):
        shared, own = rng.normal(size=(2, n_channels, n_times))
        wander = mixing @ rng.normal(size=(n_channels, n_bands))
        gain = 10 ** ((effects[label] + shifts[day] + wander) / 20)
        spectrum = fft.rfft(0.6 * mixing @ shared + 0.8 * own) * amplitude
        epoch[:] = fft.irfft(spectrum * gain[:, band_of], n_times)

    names = [f"class {index + 1}" for index in range(n_classes)]
    epochs = mne.EpochsArray(
        data,
        info,
        np.c_[np.arange(n_epochs) * n_times, np.zeros(n_epochs, int), labels + 1],
        event_id={name: index + 1 for index, name in enumerate(names)},
        metadata=pd.DataFrame({"day": days + 1}),
        verbose="error",
    )
    contrasts = (effects - effects.mean(axis=0)) * n_classes / (n_classes - 1)
    return epochs, {
        name: mne.EvokedArray(contrast, info, comment=name, verbose="error")
        for name, contrast in zip(names, contrasts, strict=True)
    }


def _helmet(n_channels: int) -> tuple[mne.Info, Array]:
    """Spread pairs of planar gradiometers evenly over a half sphere."""
    sites = np.arange(n_channels // 2)
    height = 1 - (sites + 0.5) / len(sites)
    angle = sites * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    normals = np.c_[radius * np.cos(angle), radius * np.sin(angle), height]
    east = np.c_[-np.sin(angle), np.cos(angle), np.zeros(len(sites))]
    north = np.cross(normals, east)
    names = [f"MEG {site + 1:03d}{coil}" for site in sites for coil in (2, 3)]
    info = mne.create_info(names, _SFREQ, "grad")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for index, channel in enumerate(info["chs"]):
        site = index // 2
        plane = (north[site], -east[site]) if index % 2 else (east[site], north[site])
        channel["loc"][:] = np.r_[0.11 * normals[site], *plane, normals[site]]
    return info, np.repeat(0.11 * normals, 2, axis=0)
