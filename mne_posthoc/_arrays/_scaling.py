"""Training data brought to zero mean and a common scale."""

import warnings
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

from .._typing import Array
from ..linear.noise._basis import (
    along_time,
    blocks,
    scale_trends,
    trend_damping,
    trends,
)
from ..linear.noise._components import Components, rough_weights
from ._layout import Layout


def feature_scale(
    centred: Array, mean: Array, scaling: str | None, count: float | None = None
) -> Array:
    """Compute what to divide each feature by.

    Parameters
    ----------
    centred : ndarray, shape (n_epochs, n_channels, n_times) or (n_epochs, n_features)
        The data, less their mean over epochs.
    mean : ndarray, shape centred.shape[1:]
        That mean. It tells rounding error from variance.
    scaling : {"channel", "feature"} | None
        Whether the samples of a channel share one standard deviation.
    count : float | None
        The sum of the weights, if the data are multiplied by their roots.

    Returns
    -------
    ndarray, shape centred.shape[1:]
        The standard deviations. One where a feature is flat, or if scaling is None.
    """
    if scaling not in ("channel", "feature", None):
        raise ValueError(
            f"scaling must be 'channel', 'feature' or None, got {scaling!r}."
        )
    if scaling is None:
        return np.ones(centred.shape[1:])
    variance = np.einsum("i...,i...->...", centred, centred) / (count or len(centred))
    floor = (1e-13 * mean) ** 2
    if centred.ndim == 3:
        channel = np.broadcast_to(variance.mean(axis=1, keepdims=True), variance.shape)
        # A one-sample baseline leaves a sample that is flat but for rounding.
        floor = np.maximum(floor, 1e-24 * channel)
        if scaling == "channel":
            variance = channel
            floor = floor.max(axis=1, keepdims=True)
    return np.where(variance > floor, np.sqrt(variance), 1.0)


def dead_channels(centred: Array, info: mne.Info | None) -> Array:
    """Flag the channels that hold only rounding error beside others of their type.

    Re-referencing, projectors and ICA leave that on a flat channel. Scaled up, it would
    get a weight that ruins the predictions once the channel carries a signal.
    """
    dead = np.zeros(centred.shape[1], dtype=bool)
    if info is not None:
        power = np.einsum("ict,ict->c", centred, centred)
        kinds = np.array(info.get_channel_types())
        for kind in set(kinds) - {"misc"}:  # misc channels share no unit
            own = kinds == kind
            dead[own] = power[own] <= 1e-20 * np.median(power[own])
    return dead


@dataclass(frozen=True)
class Standardised:
    """Centred and scaled epochs.

    Attributes
    ----------
    epochs : ndarray, shape (n_rows, *epoch_shape)
        The labelled epochs, then any unlabelled ones, each part less its own mean.
        Each is multiplied by the root of its weight.
    mean, scale : ndarray, shape epoch_shape
        The mean of the labelled epochs, and what all were divided by.
    n_labelled : int
        The number of labelled epochs.
    weights : ndarray, shape (n_rows,) | None
        The weights of the epochs, also in the means. None is equal weights.
    """

    epochs: Array
    mean: Array
    scale: Array
    n_labelled: int
    weights: Array | None = None

    @property
    def rows(self) -> Array:
        """The epochs as an (n_rows, p) matrix."""
        return self.epochs.reshape(len(self.epochs), -1)

    def components(self, robust: bool) -> Components:
        """Measure the noise, and the epoch weights if asked to, without the targets."""
        return Components(self.epochs, self.n_labelled, self.weights, robust)

    def weighted(self, factors: Array) -> Self:
        """Multiply the weights by these factors, and centre anew."""
        given = np.ones(len(factors)) if self.weights is None else self.weights
        weights, mean = given * factors, self.mean
        epochs = (self.rows * np.sqrt(factors)[:, None]).reshape(self.epochs.shape)
        for part in slice(self.n_labelled), slice(self.n_labelled, None):
            if len(roots := np.sqrt(weights[part])):
                shift = _project_out(epochs[part], roots)
                mean = mean + shift * self.scale if part.start is None else mean
        return type(self)(epochs, mean, self.scale, self.n_labelled, weights)


def _project_out(epochs: Array, roots: Array) -> Array:
    """Centre epochs that carry these roots of weights, in place; return their mean."""
    mean = np.tensordot(roots / (roots @ roots), epochs, 1)
    for block in blocks(epochs):
        epochs[block] -= np.multiply.outer(roots[block], mean)
    return mean


def standardise(
    data: Array,
    layout: Layout,
    scaling: str | None,
    unlabelled: Array | None = None,
    sample_weight: Array | None = None,
    robust: bool = False,
) -> Standardised:
    """Centre and scale a copy of the data.

    With ``robust``, neither a few spoiled epochs nor large offsets set the scale.
    """
    if not (data[1:] != data[0]).any():
        raise ValueError(
            "All epochs are the same, so there is nothing to learn. Check that the "
            "picked channels are not all flat."
        )
    mean = data.mean(axis=0)
    epochs = np.subtract(data, mean, order="C")
    if unlabelled is not None:
        epochs = np.concatenate([epochs, unlabelled - unlabelled.mean(axis=0)])
    epochs[:, dead_channels(epochs, layout.info)] = 0.0
    # A flat feature holds only rounding error, and has no scale of its own.
    is_flat = np.ptp(epochs, axis=0) == 0
    weights, given = None, np.ones(len(epochs))
    if sample_weight is not None:
        weights = given = given * sample_weight.mean()
        given[: len(data)] = sample_weight
        epochs.reshape(len(given), -1)[:] *= np.sqrt(given)[:, None]
        mean = mean + _project_out(epochs[: len(data)], np.sqrt(sample_weight))
    epochs[:, is_flat] = 0.0
    counted, rough = epochs, np.ones(len(epochs))
    if robust:
        rough = rough_weights(epochs, given)
        counted = epochs * np.sqrt(rough)[:, None, None]
        _project_out(counted, np.sqrt(rough * given))
        parts = np.sum(along_time(counted, trends(counted.shape[2])) ** 2, axis=0)
        damping = trend_damping(parts, np.einsum("ict,ict->c", counted, counted))
        counted = scale_trends(counted, damping if (damping < 1).any() else None)
    scale = feature_scale(counted, mean, scaling, float(rough @ given))
    epochs /= scale
    if scaling is None and layout.info is not None:
        kinds = sorted(set(layout.info.get_channel_types()))
        if len(kinds) > 1:
            warnings.warn(
                f"With scaling=None the channel types {kinds} keep their own units, so "
                "the largest drowns the others. Use scaling='channel'.",
                RuntimeWarning,
                stacklevel=4,
            )
    return Standardised(epochs, mean, scale, len(data), weights)
