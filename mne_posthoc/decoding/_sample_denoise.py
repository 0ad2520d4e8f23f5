"""The posterior mean of a pattern, under a prior that is learned from it.

The whitened pattern is the true one plus noise with the covariance I ⊗ N, where N is
that between samples. The prior is Cs ⊗ Ct. Cs is any matrix, so that a topography which
is clear at one time helps at all others. Ct is a sum of smooth and sharp processes in
wide and narrow windows. Both follow the evidence by fixed-point updates, in which a
starting guess counts as a few observations.
"""

import math
from itertools import product

import numpy as np
from scipy.linalg import toeplitz

from .._typing import Array
from ..linear.noise._basis import eigenbasis, stationary
from ..linear.noise._samples import SharedNoise

# At first, the signal's variance in a component is that of the noise to these powers.
_SPATIAL_POWERS = (0.5, 1.0, 1.5, 2.0)
# The epoch is covered by this many windows, for each of these numbers.
_WINDOWS = (1, 5, 11)
_N_UPDATES = 6
# A longer epoch is denoised in parts, as the work grows with the cube of the length.
_MOST_SAMPLES = 640
# In units of the noise of one value: the energy to start from, and the least one.
_FIRST_ENERGY, _LEAST_ENERGY = 100.0, 10.0
# The starting guess for Ct counts as this many well-determined values.
_TEMPORAL_TRUST = 10.0
# The share of the leading topographies' own time courses that always stays.
_OWN_SHARE = 0.2
# A power of this many times that of the noise stands clear of it.
_CLEAR = 3.0
# A time with less than this share of the peak's power holds only a trace of it.
_TRACE = 0.02


def denoise(pattern: Array, root: Array, noise: SharedNoise, shared: bool) -> Array:
    """Remove noise from a least-squares pattern.

    Parameters
    ----------
    pattern : ndarray, shape (q, n_channels, n_times)
        Of the scaled data.
    root : ndarray, shape (q, q)
        Mixes the patterns into ones whose noise is independent, with the covariance
        that ``noise`` holds.
    noise : SharedNoise
        The noise of the epochs.
    shared : bool
        Whether the q patterns have one prior, as contrasts of classes do.

    Returns
    -------
    ndarray, shape (q, n_channels, n_times)
    """
    to_unit = root
    if not shared:
        to_unit = np.diag(1 / np.linalg.norm(np.linalg.inv(root), axis=1))
    white = np.tensordot(to_unit, noise.whitener @ pattern, 1)
    mean, n_times = np.empty_like(white), white.shape[2]
    groups = [slice(None)] if shared else [slice(k, k + 1) for k in range(len(white))]
    step = math.ceil(n_times / math.ceil(n_times / _MOST_SAMPLES))
    for group, start in product(groups, range(0, n_times, step)):
        part = slice(start, start + step)
        mean[group, :, part] = _posterior_mean(white[group, :, part], noise, part)
    mean *= pattern.any(axis=(0, 1))  # a flat sample borrows nothing
    return noise.colourer @ np.tensordot(np.linalg.inv(to_unit), mean, 1)


class _TemporalPrior:
    """Covariances between samples, as weighted sums of kernels in windows."""

    def __init__(self, like_noise: Array) -> None:
        n_times = len(like_noise)
        lags = np.arange(n_times)
        n_lengths = max(int(np.log2(n_times / 2.25)), 1)
        lengths = n_times / 5 / 2.0 ** np.arange(n_lengths)
        smooth = [toeplitz(_bell(lags / length)) for length in lengths]
        # A signal may also have the spectrum of the noise, and with it its filters.
        self.kernels = np.array([*smooth, like_noise, np.eye(n_times)])
        windows = [
            _bell((lags - center) * count / (0.6 * n_times) * (count > 1))
            for count in _WINDOWS
            for center in np.linspace(0, n_times - 1, 2 * count + 1)[1::2]
        ]
        self.windows = np.array(windows)
        self.shares = np.outer(
            [0.72 / n_lengths] * n_lengths + [0.25, 0.03],
            1 / np.repeat(_WINDOWS, _WINDOWS) / len(_WINDOWS),
        )

    def matrix(self, sizes: Array) -> Array:
        """Add up the parts, given the (n_kernels, n_windows) size of each."""
        envelopes = (self.windows.T * sizes[:, None]) @ self.windows
        return np.einsum("ktu,ktu->tu", self.kernels, envelopes)

    def traces(self, matrix: Array) -> Array:
        """Return the trace of each part times a symmetric matrix."""
        return np.sum(self.windows @ (self.kernels * matrix) * self.windows, axis=-1)


def _bell(distance: Array) -> Array:
    # The cut keeps subnormal numbers out, which slow matrix products down many times.
    return np.exp(-0.5 * distance**2) * (np.abs(distance) < 10)


def _posterior_mean(white: Array, noise: SharedNoise, part: slice) -> Array:
    """Denoise (q, rank, n_times) patterns that have independent noise of size one."""
    q, rank, n_times = white.shape
    identity, temporal = np.eye(n_times), noise.temporal[part, part]
    # The floor keeps frequencies that a filter has removed from counting as clean.
    between = 0.9 * temporal + 0.1 * stationary(temporal) + 0.05 * identity
    whitener = np.linalg.inv(np.linalg.cholesky(between))
    prior = _TemporalPrior(temporal + 1e-9 * identity)
    guess = prior.shares / prior.traces(identity)
    guess /= np.sum(guess * prior.traces(whitener.T @ whitener))
    trust, energy = _TEMPORAL_TRUST * prior.shares, _FIRST_ENERGY
    sizes = energy * guess

    spreads = noise.variances ** (np.array(_SPATIAL_POWERS)[:, None] - 1)
    spreads *= noise.filled
    spread = np.mean(spreads / spreads.sum(axis=1, keepdims=True), axis=0)
    # More channels leave more room for a topography of mere noise.
    spatial, spatial_trust = np.diag(spread), 2 + rank / 10

    for remaining in range(_N_UPDATES, -1, -1):
        # In these coordinates the noise is white and the prior is diagonal.
        in_time, waves = eigenbasis(whitener @ prior.matrix(sizes) @ whitener.T)
        waves = whitener.T @ waves
        in_space, maps = eigenbasis(spatial)
        in_space = in_space[:, None]
        precision = 1 / (1 + in_space * in_time)
        projected = maps.T @ white
        surprise = projected @ waves * precision
        if not remaining:
            break
        # What each part of Ct explains, and what it would explain by chance.
        pull = (np.sqrt(in_space) * surprise).reshape(-1, n_times) @ waves.T
        found = sizes * prior.traces(pull.T @ pull)
        room = (in_space * precision).sum(axis=0)
        expected = q * sizes * prior.traces((waves * room) @ waves.T)
        energy = max(energy * found.sum() / expected.sum(), _LEAST_ENERGY)
        sizes = (trust * energy * guess + sizes * found) / (trust + expected)

        signal = np.concatenate(in_space * surprise * np.sqrt(in_time), axis=1)
        counts = spatial_trust + q * (1 - precision).sum(axis=1)
        back = maps / np.sqrt(counts)
        total = spatial_trust * (maps.T * spread) @ maps + signal @ signal.T
        spatial = back @ total @ back.T
        spatial /= np.trace(spatial)

    mean = (in_space * in_time * surprise) @ (waves.T @ between)
    mean = maps @ (mean + _OWN_SHARE * in_space / in_space.max() * (projected - mean))
    return _without_traces(mean, white)


def _without_traces(mean: Array, white: Array) -> Array:
    """Turn the pattern of empty times back toward their own noise, and keep it small.

    ROC-AUC ignores a filter's size, so the faintest trace of an effect would decode it
    from the wrong training time: a vertical stripe in the generalization matrix.
    """
    power = np.sum(mean**2, axis=1).mean(axis=0)
    peak, rank = power.max() + 1e-100, mean.shape[1]

    def below(values: Array, level: float) -> Array:
        return 1 - (values / np.hypot(values, level)) ** 2

    # Beside a clear effect, empty is far below its peak. An effect that is clear even
    # without denoising makes every time empty that does not stand clear by itself.
    is_empty = np.maximum(
        (1 - below(peak, _CLEAR)) * below(power, min(_TRACE * peak, _CLEAR)),
        (1 - below(peak, rank * _CLEAR)) * below(power, _CLEAR),
    )
    mixed = mean + is_empty * (white - mean)
    size = np.sum(mixed**2, axis=1).mean(axis=0)
    return mixed * np.sqrt(power / np.where(size > 0, size, 1.0))
