"""Spatial discriminants in which every sample of an epoch is an observation.

The data are (n_epochs, n_channels, n_times), centred and scaled by channel, and the
labels are zeros and ones. ``counts`` are the weights of the epochs.

A held-out score is the epoch's mean less that of the training epochs, times a filter
whose output has unit variance on the training samples (the ridge counted in). The
intercept and the length of a filter that was learned without an epoch both depend on
that epoch's label, and either would drag the pooled ROC curve below chance.
"""

import numpy as np
from scipy import linalg
from scipy.special import expit
from sklearn.utils import gen_batches

from .._typing import Array
from ..linear._bayesian_logistic import logistic_mode
from ..linear.noise._basis import spatial_scatter
from ..linear.noise._covariance import DenseNoise

# Enough to keep rank-deficient and separable data finite.
_LEAST_SHRINKAGE = 1e-7
# One Newton step is trusted while it moves the log odds less than this (RMS).
_SMALL_STEP = 0.2
_EPOCHS_AT_ONCE = 64  # bounds the memory


def as_samples(data: Array) -> Array:
    """Return (n_epochs * n_times, n_channels), epoch after epoch."""
    return data.transpose(0, 2, 1).reshape(-1, data.shape[1])


def ledoit_wolf_shrinkage(data: Array, counts: Array) -> float:
    """Estimate the shrinkage, with epochs and not samples as the independent units."""
    (n_epochs, n_channels, n_times), total = data.shape, counts.sum()
    covariance = spatial_scatter(data, counts) / total
    size = np.sum(covariance**2)
    spread = size - np.trace(covariance) ** 2 / n_channels
    each = 0.0
    for rows in gen_batches(n_epochs, _EPOCHS_AT_ONCE):
        block = data[rows]
        products = block.mT @ block if n_times < n_channels else block @ block.mT
        each += counts[rows] @ np.sum(products**2, axis=(1, 2))
    error = (each / n_times**2 / total - size) / total
    return float(np.clip(error / spread, 0, 1)) if spread > 0 else 1.0


def _sample_noise(data: Array, ridge: float, counts: Array | None = None) -> DenseNoise:
    """Factorise the scatter of the samples, plus the ridge."""
    return DenseNoise(spatial_scatter(data, counts) * data.shape[2], ridge)


def label_variance(y: Array, counts: Array) -> float:
    """Return the variance of the labels, which scales a logistic penalty to LDA's."""
    share = np.average(y, weights=counts)
    return float(share * (1 - share))


def ridge_penalty(n_samples: float, shrinkage: float) -> float:
    """Return what shrinking adds to the diagonal of the samples' scatter matrix."""
    shrinkage = np.clip(shrinkage, _LEAST_SHRINKAGE, 0.999)
    return float(shrinkage / (1 - shrinkage) * n_samples)


def fit_lda(data: Array, y: Array, ridge: float, counts: Array) -> tuple[Array, float]:
    """Return the filter and intercept of a sample's Gaussian log odds."""
    members = counts * (y == [[0], [1]])
    totals = members.sum(axis=1)
    means = members @ data.mean(axis=2) / totals[:, None]
    noise = _sample_noise(data - means[y][:, :, None], ridge, counts)
    weights = totals.sum() * data.shape[2] * noise.solve(means[1] - means[0])
    return weights, np.log(totals[1] / totals[0]) - weights @ means.mean(axis=0)


def fit_logistic(
    data: Array, y: Array, ridge: float, counts: Array
) -> tuple[Array, float]:
    """Return the filter and intercept of a logistic regression of the samples."""
    design, targets, prior = _logistic_problem(
        data, y, ridge * label_variance(y, counts)
    )
    weights = logistic_mode(design, targets, prior, None, counts.repeat(data.shape[2]))[
        0
    ]
    return weights[:-1], weights[-1]


def lda_left_out(data: Array, labels: Array, ridge: float) -> Array:
    """Leave out each epoch in closed form, for labels (n_epochs, n_labellings).

    The total scatter gives the filter the same direction as the scatter within the
    classes. No label enters it, so another labelling costs only matrix products.
    """
    n_epochs, n_channels, n_times = data.shape
    white = _sample_noise(data, ridge).whiten(np.eye(n_channels)).T @ data
    means, centred = white.mean(axis=2), labels - labels.mean(axis=0)
    total = means.T @ centred  # (n_channels, n_labellings)
    scores = np.empty(labels.shape)
    for rows in gen_batches(n_epochs, _EPOCHS_AT_ONCE):
        factor = _downdate(_removed(white[rows], n_epochs))
        test = means[rows] * n_epochs / (n_epochs - 1)
        solved = _solve_downdated(factor, test)
        # Without the epoch, total loses label * test. The scatter's inverse is the
        # inner product in which the rest is multiplied by test, and by itself.
        label, cross = centred[rows], solved @ total
        own = np.sum(solved * test, axis=1, keepdims=True)
        power = np.sum(total**2, axis=0) + np.sum((factor @ total) ** 2, axis=1)
        power = power - 2 * label * cross + label**2 * own
        scores[rows] = per_deviation(cross - label * own, power)
    return scores * np.sqrt((n_epochs - 1) * n_times)


def lda_held_out(
    train: Array, labels: Array, test: Array, ridge: float, counts: Array
) -> Array:
    """Score test epochs as :func:`lda_left_out` does, for each labelling."""
    means = train.mean(axis=2)
    centre = np.average(means, 0, counts)
    total = (counts * means.T) @ (labels - np.average(labels, 0, counts))
    weights = _sample_noise(train - centre[:, None], ridge, counts).solve(total.T).T
    variance = np.sum(weights * total, axis=0) / (counts.sum() * train.shape[2])
    return per_deviation((test.mean(axis=2) - centre) @ weights, variance)


def logistic_left_out(data: Array, y: Array, ridge: float) -> Array:
    """Leave out each epoch by one Newton step, and refit where that step is long."""
    n_epochs, _, n_times = data.shape
    design, targets, precision = _logistic_problem(data, y, ridge * y.var())
    weights, root, _ = logistic_mode(design, targets, precision)
    inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
    white = (design @ inverse_root.T).reshape(n_epochs, n_times, -1).mT
    probability = expit(design @ weights).reshape(n_epochs, 1, n_times)
    gradients = np.sum(white * (y[:, None, None] - probability), axis=2)
    curved = white * np.sqrt(probability * (1 - probability))
    parts = [
        _solve_downdated(_downdate(curved[r]), gradients[r])
        for r in gen_batches(n_epochs, _EPOCHS_AT_ONCE)
    ]
    steps = np.concatenate(parts) @ inverse_root
    scatter = design.T @ design
    left_out = weights - steps
    moved = np.sum(steps @ scatter * steps, axis=1) / len(design)
    for epoch in np.flatnonzero(moved > _SMALL_STEP**2):
        keep = np.arange(len(design)) // n_times != epoch
        left_out[epoch] = logistic_mode(
            design[keep], targets[keep], precision, weights
        )[0]
    filters = left_out[:, :-1]
    power = np.sum((filters @ scatter[:-1, :-1] + ridge * filters) * filters, axis=1)
    power -= np.sum((filters[:, None] @ _removed(data, n_epochs)) ** 2, axis=(1, 2))
    outputs = np.sum(data.mean(axis=2) * filters, axis=1) * n_epochs / (n_epochs - 1)
    return per_deviation(outputs, power / (len(design) - n_times))


def per_deviation(outputs: Array, variance: Array) -> Array:
    """Divide by the standard deviation. A filter of zeros keeps its output of zero."""
    return outputs / np.sqrt(np.where(variance > 0, variance, np.inf))


def _logistic_problem(data: Array, y: Array, penalty: float) -> tuple[Array, ...]:
    """Return design, targets and the precision of the prior on each weight."""
    samples = as_samples(data)
    precision = np.r_[np.full(data.shape[1], penalty), 1e-8]
    return np.c_[samples, np.ones(len(samples))], y.repeat(data.shape[2]), precision


def _removed(data: Array, n_epochs: int) -> Array:
    """Return each epoch's Z: without the epoch, and centred anew, scatter loses ZZ'."""
    shift = np.sqrt(data.shape[2] / (n_epochs - 1)) * data.mean(axis=2, keepdims=True)
    return np.concatenate([data, shift], axis=2)


def _downdate(removed: Array) -> Array:
    """Return, for each Z, the F of fewest rows with (I - ZZ')^-1 = I + F'F."""
    rows = removed.mT
    if rows.shape[1] > rows.shape[2]:
        rows = np.linalg.qr(rows).R
    root = np.linalg.cholesky(np.eye(rows.shape[1]) - rows @ rows.mT)
    return np.linalg.solve(root, rows)


def _solve_downdated(factor: Array, vectors: Array) -> Array:
    """Multiply each vector by its I + F'F."""
    return vectors + (factor.mT @ (factor @ vectors[:, :, None]))[:, :, 0]
