"""The noise covariance between channels at each sample.

All arrays are scaled by channel, and covariances have the size of a scatter matrix.
"""

import numpy as np
from sklearn.isotonic import isotonic_regression

from ..._typing import Array
from ._basis import RANK_TOLERANCE, blocks, eigenbasis
from ._covariance import CovarianceModel

_N_PARTS = 5
# Added to each component's variance, as a share of their mean.
_FLOOR = 0.005


class SharedNoise:
    """One covariance for all samples, whose size alone changes over time.

    The strongest principal components of a sample look stronger than they are, and the
    weakest weaker. So the variance of each is measured on epochs that did not shape it.

    Parameters
    ----------
    residuals : ndarray, shape (n_epochs, n_channels, n_times)
        The noise.
    signal : ndarray, shape (q, n_channels, n_times)
        What was taken from the epochs to leave it, in the same size.

    Attributes
    ----------
    variances : ndarray, shape (rank,)
        Of the components, with a floor.
    filled : ndarray, shape (rank,)
        The share of each that is not floor.
    whitener, colourer : ndarray, shape (rank, n_channels) and its transpose
        To components of unit variance, and back.
    temporal : ndarray, shape (n_times, n_times)
        The covariance between samples, with a mean variance of one.
    """

    def __init__(self, residuals: Array, signal: Array) -> None:
        n_times = residuals.shape[2]
        # Dealt out by their power, so that the order of the epochs does not matter.
        order = np.argsort(np.einsum("ict,ict->i", residuals, residuals))
        parts = np.array(
            [
                _scatter(residuals, order[k::_N_PARTS])
                for k in range(min(_N_PARTS, len(order)))
            ]
        )
        total = parts.sum(axis=0) + _scatter(signal, np.arange(len(signal)))
        sizes, span = eigenbasis(total)
        span = span[:, sizes > RANK_TOLERANCE * sizes[-1]]
        parts = span.T @ parts @ span
        pooled = parts.sum(axis=0)
        held_out = np.zeros(len(pooled))
        for part in parts:
            vectors = eigenbasis(pooled - part)[1]
            held_out += np.sum(part @ vectors * vectors, axis=0)
        held_out = np.maximum(isotonic_regression(held_out), 1e-12 * sizes[-1])
        self.variances = held_out + _FLOOR * held_out.mean()
        self.filled = held_out / self.variances
        basis = span @ eigenbasis(pooled)[1]
        self.whitener = (basis / np.sqrt(self.variances)).T
        self.colourer = basis * np.sqrt(self.variances)

        temporal = np.zeros((n_times, n_times))
        for block in blocks(residuals):
            series = (self.whitener @ residuals[block]).reshape(-1, n_times)
            temporal += series.T @ series
        self.temporal = temporal / (np.trace(temporal) / n_times or 1.0)

    def solve(self, patterns: Array, samples: slice) -> Array:
        """Return Σₜ⁻¹ pₜ for (q, n_channels, n_times) patterns, at these samples."""
        filters = self.whitener.T @ (self.whitener @ patterns[:, :, samples])
        return filters / np.maximum(np.diag(self.temporal)[samples], 0.01)


def _scatter(data: Array, rows: Array) -> Array:
    """Return the scatter between channels of these epochs, as a mean over time."""
    total = np.zeros((data.shape[1],) * 2)
    for block in blocks(data[: len(rows)]):
        samples = np.concatenate(data[rows[block]], axis=1)
        total += samples @ samples.T
    return total / data.shape[2]


class SampleNoise:
    """The blocks on the diagonal of a modified covariance of whole epochs.

    Parameters
    ----------
    model : CovarianceModel
        The modification, prepared on the residuals.
    residuals : ndarray, shape (n_epochs, n_channels, n_times)
        The noise.
    samples : slice
        The samples that are to get a filter.
    """

    def __init__(
        self, model: CovarianceModel, residuals: Array, samples: slice = slice(None)
    ) -> None:
        self._model, self._samples = model, samples
        self._shape = residuals.shape[1:]
        by_time = (sample.copy() for sample in residuals[:, :, samples].T)
        self._scatters = np.array([sample @ sample.T for sample in by_time])

    def solve(self, patterns: Array, values: Array) -> Array:
        """Return Σ̃ₜ⁻¹ pₜ for (q, n_channels, n_times) patterns, at the samples."""
        model, patterns = self._model, patterns[:, :, self._samples]
        diagonal, weight = model.terms(values)
        if diagonal is None:
            inverses = np.linalg.pinv(self._scatters, RANK_TOLERANCE, hermitian=True)
            return (inverses @ patterns.T).T
        diagonal = diagonal.reshape(self._shape)
        if model.temporal is not None:
            diagonal = diagonal @ model.temporal.T**2
        basis = np.eye(len(diagonal)) if model.spatial is None else model.spatial
        blocks = zip(diagonal.T[self._samples], self._scatters, patterns.T, strict=True)
        return np.array(
            [
                np.linalg.solve((basis * target) @ basis.T + weight * scatter, pattern)
                for target, scatter, pattern in blocks
            ]
        ).T
