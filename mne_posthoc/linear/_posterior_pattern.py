"""The posterior mean of a pattern, averaged over many priors by their evidence.

A pattern from n epochs is the true one plus noise whose covariance is known: that of
the data over yᵀy. With a Gaussian prior Cs ⊗ Ct on the true pattern, both the posterior
mean and the evidence for that prior are sums over coordinates in which noise and prior
are diagonal together. No prior is chosen: each counts by its evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from .._typing import Array
from .noise._basis import along_time, eigenbasis
from .noise._components import Noise

# The signal's variance in a spatial component is that of the noise to these powers.
_SPATIAL_POWERS = (0.5, 1.0, 1.5, 2.0)
# Windows as (how many of their widths make an epoch, how many positions).
_WINDOWS = ((6, 5), (14, 11))
_SIZE_STEP = 3.0
_LENGTH_STEP = 2.0
# The smooth priors of a longer epoch are laid out on this many samples.
_MOST_SAMPLES = 256
# The share of a found time course's power that is looked for again.
_SECOND_LOOK = 0.3


@dataclass(frozen=True)
class _Prior:
    """One prior over time, in coordinates where it and the noise are diagonal.

    Attributes
    ----------
    waves : ndarray, shape (n_samples, r) | None
        The coordinates, as mixtures of the first temporal components. None is all
        components as they are.
    power : ndarray, shape (r,)
        The share of the signal in each.
    level : ndarray, shape (rank, r)
        The noise in each.
    """

    waves: Array | None
    power: Array
    level: Array

    def project(self, white: Array) -> Array:
        if self.waves is None:
            return white.copy()
        return along_time(white[..., : len(self.waves)], self.waves)

    def add(self, projected: Array, white: Array) -> None:
        if self.waves is None:
            white += projected
        else:
            white[..., : len(self.waves)] += along_time(projected, self.waves.T)


class PosteriorPattern:
    """Shrink patterns toward what the noise cannot explain.

    Parameters
    ----------
    noise : Noise
        That of the epochs behind the patterns.
    """

    def __init__(self, noise: Noise) -> None:
        self._basis = noise.basis
        # A component that held nothing but signal has only rounding error left.
        scatter = noise.scatter + 1e-14 * noise.scatter.max()
        variances = scatter.mean(axis=1, keepdims=True)
        spectrum = (scatter / variances).mean(axis=0)
        # The floor keeps frequencies that a filter has removed from counting as clean.
        floored = spectrum + 0.02
        self._size = np.sqrt(variances * floored / noise.n_epochs)
        own = scatter / (variances * floored)

        variances = variances[:, 0] / variances.mean()
        # Whitening divides by the variance; the weakest components hold no signal.
        spatial = variances ** np.array(_SPATIAL_POWERS)[:, None] / (variances + 0.01)
        self._spatial = spatial / spatial.sum(axis=1, keepdims=True)
        energy = own.sum() + np.sum(noise.signal / self._size**2)
        n_sizes = int(np.log(4 * energy + 16) / np.log(_SIZE_STEP))
        self._sizes = 2 * _SIZE_STEP ** np.arange(n_sizes)

        # Any shape at all, for when the evidence is strong: with the same power at all
        # frequencies, or with the spectrum of the noise.
        share = spectrum / floored
        self._priors = [
            _Prior(None, 1 / floored / np.sum(1 / floored), np.maximum(own, 1)),
            _Prior(None, share / share.sum(), np.maximum(own, share)),
        ]
        weights, n_samples = [1.0, 1.0], min(len(spectrum), _MOST_SAMPLES)
        # The signal went through the same frequency filters as the noise.
        whitener = (np.sqrt(spectrum) / floored)[:n_samples]
        into_basis = noise.basis.rotate_time(np.eye(n_samples)) * whitener
        for factor, weight in _temporal_priors(n_samples):
            whitened = into_basis.T @ factor
            power, mixing = np.linalg.eigh(whitened.T @ whitened)
            keep = power > 1e-3 * power[-1]
            waves = whitened @ (mixing[:, keep] / np.sqrt(power[keep]))
            # Real noise is not quite separable. Where it is larger, believe the data.
            level = np.maximum(own[:, :n_samples] @ waves**2, 1.0)
            self._priors.append(_Prior(waves, power[keep] / power.sum(), level))
            weights.append(weight)
        self._log_weights = np.log(weights)

    def _totals(self, prior: _Prior) -> Iterator[Array]:
        """Yield 1 + signal / noise in parts of (n_sizes · n_spatial, rank · r)."""
        shapes = (self._spatial[:, :, None] * (prior.power / prior.level)).ravel()
        step = max(2**16 // shapes.size, 1)
        for start in range(0, len(self._sizes), step):
            totals = self._sizes[start : start + step, None] * shapes
            totals += 1
            yield totals.reshape(-1, prior.level.size)

    def __call__(self, patterns: Array) -> Array:
        """Return the posterior means of (n_splits, q, c, t) patterns.

        Each must have the noise of one epoch, independent of the other q - 1. Those q
        share their priors' weights; the splits share nothing.
        """
        white = self._basis.rotate(patterns) / self._size
        weights = self._weigh_priors(white)
        mean = self._average(white, weights)
        by_spatial = weights.reshape(len(white), -1, len(self._spatial)).sum(axis=1)
        white -= mean
        mean += _second_look(white, mean, by_spatial @ self._spatial)
        mean *= self._size
        return self._basis.restore(mean)

    def _weigh_priors(self, white: Array) -> Array:
        """Return the weights, as (n_splits, n_temporal, n_sizes · n_spatial)."""
        n_splits, q = white.shape[:2]
        evidence = []
        for prior in self._priors:
            projected = prior.project(white).reshape(n_splits, q, -1)
            energy = np.einsum("sqm,sqm->sm", projected, projected)
            energy /= prior.level.ravel()
            costs = [
                q * _log_product(part) + energy @ np.reciprocal(part, out=part).T
                for part in self._totals(prior)
            ]
            evidence.append(energy.sum(axis=1, keepdims=True) - np.hstack(costs))
        logs = np.stack(evidence, axis=1) / 2
        # None of the priors is true, and strong evidence would still pick just one.
        # So the weights are flattened.
        temperature = np.sqrt(
            np.maximum(logs.max(axis=(1, 2), keepdims=True) / 2.25, 2.25)
        )
        weights = softmax(logs / temperature + self._log_weights[:, None], axis=(1, 2))
        weights[weights.sum(axis=2) < 1e-5] = 0
        return weights / weights.sum(axis=(1, 2), keepdims=True)

    def _average(self, white: Array, weights: Array) -> Array:
        """Return the weighted sum of each prior's posterior mean."""
        mean = np.zeros_like(white)
        for index in np.flatnonzero(weights.any(axis=(0, 2))):
            prior, own, start = self._priors[index], weights[:, index], 0
            gain = own.sum(axis=1, keepdims=True)
            for part in self._totals(prior):
                np.reciprocal(part, out=part)
                gain = gain - own[:, start : start + len(part)] @ part
                start += len(part)
            projected = prior.project(white)
            projected *= gain.reshape(len(white), 1, *prior.level.shape)
            prior.add(projected, mean)
        return mean


def _log_product(values: Array) -> Array:
    """Return the log of each row's product, with few logarithms and no overflow."""
    whole = values.shape[1] // 8 * 8
    products = values[:, :whole].reshape(len(values), 8, -1).prod(axis=1)
    return np.log(products).sum(axis=1) + np.log(values[:, whole:].prod(axis=1))


def _second_look(residual: Array, mean: Array, spatial: Array) -> Array:
    """Find what the residual still holds of the time courses of the mean.

    A time course that is plain in the strong components is probably in the others too,
    and is sharper than a smooth prior lets it be. So the mean's own covariance over
    time is the prior for the residual, shared out by the (n_splits, rank) ``spatial``.
    """
    n_splits, q, rank, n_times = mean.shape
    courses = mean.reshape(n_splits, q * rank, n_times) * np.sqrt(_SECOND_LOOK / q)
    # The waves are orthogonal, and each has the length of the root of its power.
    if q * rank < n_times:
        power, mixing = np.linalg.eigh(courses @ courses.transpose(0, 2, 1))
        waves = mixing.transpose(0, 2, 1) @ courses
    else:
        power, mixing = np.linalg.eigh(courses.transpose(0, 2, 1) @ courses)
        waves = (mixing * np.sqrt(np.abs(power))[:, None]).transpose(0, 2, 1)
    gain = spatial[:, :, None] / (1 + spatial[:, :, None] * np.abs(power)[:, None])
    waves = waves[:, None]
    return (residual @ waves.swapaxes(2, 3) * gain[:, None]) @ waves


def _temporal_priors(n_times: int) -> Iterator[tuple[Array, float]]:
    """Yield the priors Ct = F Fᵀ, each a smooth process in a window.

    An item is F and its weight. Sizes are shares of the epoch, and no latency is
    preferred.
    """
    samples = np.arange(n_times)
    windows = [(np.ones(n_times), 1.0)]
    for n_widths, count in _WINDOWS:
        width = max(n_times / n_widths, 0.5)
        for center in np.linspace(0, n_times - 1, 2 * count + 1)[1::2]:
            window = np.exp(-0.5 * ((samples - center) / width) ** 2)
            windows.append((window, 1 / count))
    longest, shortest = n_times / 6, max(0.7, n_times / 200)
    n_lengths = int(np.ceil(np.log(longest / shortest) / np.log(_LENGTH_STEP))) + 1
    for length in np.geomspace(longest, shortest, max(n_lengths, 1)):
        power, waves = eigenbasis(
            np.exp(-0.5 * ((samples[:, None] - samples) / length) ** 2)
        )
        keep = power > 1e-3 * power[-1]
        factor = waves[:, keep] * np.sqrt(power[keep])
        for window, weight in windows:
            yield window[:, None] * factor, weight
