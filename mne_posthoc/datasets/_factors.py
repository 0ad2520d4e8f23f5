"""Epochs that respond to some of several correlated factors."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._typing import Array
from ._head import biosemi_info, pink_noise

_EFFECTS = {"cause": 1.0, "correlate": 0.0}


def simulate_factors(
    n_epochs: int = 100,
    *,
    effects: Mapping[str, float] | None = None,
    correlation: float | Array = 0.8,
    categorical: Sequence[str] = (),
    n_channels: int = 30,
    n_times: int = 200,
    sfreq: float = 250.0,
    white: float = 1.0,
    pink: float = 1.0,
    random_state: Any = None,
) -> tuple[mne.EpochsArray, dict[str, mne.EvokedArray]]:
    """Simulate EEG epochs with correlated factors.

    This follows :footcite:t:`Saurabh2021`.

    Each factor has a response in the shape of a Hann window, 40 % of the epoch long,
    with a smooth topography of its own. The peaks are spread evenly over the middle of
    the epoch, in the order of the factors that have an effect. The noise grows
    linearly over the channels: it has 0.5 times the given level in the first channel,
    and 1.5 times in the last.

    Parameters
    ----------
    n_epochs : int
        The number of epochs.
    effects : dict | None
        For each factor's name, the peak of its response in µV per unit, as the root
        mean square over channels. None is ``{"cause": 1, "correlate": 0}``.
    correlation : float | array, shape (n_factors, n_factors)
        The correlation matrix of the standard normal factors. A number is the
        correlation of the first two; any others are independent.
    categorical : list of str
        The factors that are 1 (present) where their normal value is positive, and
        else 0. That weakens their correlation with a continuous factor by a fifth.
    n_channels : int
        The number of electrodes, up to 256.
    n_times : int
        The number of samples, from 0 s.
    sfreq : float
        The sampling rate, in Hz.
    white, pink : float
        The standard deviations of the white noise and of the 1/f noise, in µV.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
        With the factors as metadata.
    patterns : dict of mne.EvokedArray
        The true response to each factor, in volts per unit.

    See Also
    --------
    mne_posthoc.BackToBack, mne_posthoc.encoding.EncodingModel

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_factors
    >>> effects = {"length": 1.0, "frequency": 0.0}
    >>> epochs, patterns = simulate_factors(500, effects=effects, random_state=0)
    >>> print(epochs.metadata.corr().round(1))
               length  frequency
    length        1.0        0.8
    frequency     0.8        1.0
    """
    effects = dict(_EFFECTS if effects is None else effects)
    categorical = [categorical] if isinstance(categorical, str) else list(categorical)
    if not effects or not set(categorical) <= set(effects):
        raise ValueError(
            f"effects must name at least one factor and all of categorical; got "
            f"{list(effects)} and {categorical}."
        )
    if n_epochs < 1 or n_times < 2 or not 1 <= n_channels <= 256:
        raise ValueError(
            "Need at least 1 epoch, 2 samples, and 1 to 256 channels; got "
            f"{n_epochs}, {n_times} and {n_channels}."
        )
    if not (white >= 0 and pink >= 0):
        raise ValueError(f"white and pink cannot be negative, got {white} and {pink}.")
    rng = np.random.default_rng(random_state)
    root = _correlation_root(correlation, len(effects))
    values = rng.standard_normal((n_epochs, len(effects))) @ root.T
    metadata = pd.DataFrame(values, columns=list(effects))
    for name in categorical:
        metadata[name] = (metadata[name] > 0).astype(int)

    info = biosemi_info(n_channels, sfreq)
    patterns = _responses(np.array(list(effects.values())), info, n_times, rng)
    shape = (n_epochs, n_channels, n_times)
    noise = white * rng.standard_normal(shape)
    if pink:
        slow = pink_noise(rng, shape, sfreq)
        noise += pink * slow / slow.std()
    noise *= 1e-6 * np.linspace(0.5, 1.5, n_channels)[:, None]
    data = np.tensordot(metadata.to_numpy(float), patterns, 1) + noise
    return mne.EpochsArray(data, info, metadata=metadata, verbose="error"), {
        name: mne.EvokedArray(pattern, info, comment=name, verbose="error")
        for name, pattern in zip(effects, patterns, strict=True)
    }


def _correlation_root(correlation: Any, n_factors: int) -> Array:
    """Check a correlation matrix, and return its Cholesky factor."""
    if isinstance(correlation, Real):
        matrix = np.eye(n_factors)
        if n_factors > 1:
            matrix[0, 1] = matrix[1, 0] = correlation
    else:
        matrix = np.asarray(correlation, float)
    if not (
        matrix.shape == (n_factors, n_factors)
        and np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > 1e-12
    ):
        raise ValueError(
            "correlation must be a number between -1 and 1, or a symmetric, positive "
            f"definite matrix of {n_factors} by {n_factors} with ones on its diagonal."
        )
    return np.linalg.cholesky(matrix)


def _responses(
    effects: Array, info: mne.Info, n_times: int, rng: np.random.Generator
) -> Array:
    """Draw the (n_factors, n_channels, n_times) responses, in volts."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    centres = positions[rng.integers(len(positions), size=len(effects))]
    maps = np.exp(-np.sum((positions - centres[:, None]) ** 2, axis=2) / 0.08**2)
    maps /= np.sqrt(np.mean(maps**2, axis=1, keepdims=True))
    active = effects != 0
    peaks = 0.2 + 0.6 * np.cumsum(active) / (active.sum() + 1)
    phase = (np.arange(n_times) / n_times - peaks[:, None]) / 0.4
    hann = np.cos(np.pi * phase) ** 2 * (np.abs(phase) < 0.5)
    return 1e-6 * effects[:, None, None] * maps[:, :, None] * hann[:, None]
