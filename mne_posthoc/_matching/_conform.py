"""Giving a template the reference, baseline and rank that the data have.

All three are read from the data themselves, since an Info does not record them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._arrays._context import Context
from .._arrays._reference import declares_reference, find_reference
from .._typing import Array
from ..linear.noise._basis import spatial_scatter
from ..linear.noise._covariance import DenseNoise

ZERO_VARIANCE = 1e-10  # of a variance: what a single-precision file leaves of a zero


@dataclass(frozen=True)
class Cleaning:
    """Linear steps that the data have been through, and so leave them as they are.

    Attributes
    ----------
    reference, span : ndarray, shape (n_channels, n_channels)
        The EEG reference; what projectors, ICA and interpolation have left.
    baseline : ndarray, shape (n_times, n_times)
        The baseline correction, which multiplies from the right.
    """

    reference: Array
    span: Array
    baseline: Array

    def absorbed(self, filters: Array) -> Array:
        """Return filters that do to any signal what these do to its cleaned form."""
        return self.reference.T @ self.span.T @ filters @ self.baseline.T


def find_cleaning(context: Context, channels: Array, samples: Array) -> Cleaning:
    """Read the steps from the data, as far as they show in these channels and times."""
    assert context.info is not None
    kinds = np.array(context.info.get_channel_types())
    scatter = spatial_scatter(context.data * context.scale)
    reference, span = np.eye(len(kinds)), np.eye(len(kinds))
    if (eeg := channels & (kinds == "eeg")).any():
        block = np.ix_(eeg, eeg)
        is_declared = declares_reference(context.info)
        weights = find_reference(scatter[block], is_declared, ZERO_VARIANCE)
        reference[block] -= 0.0 if weights is None else weights
    # With few samples, a low rank says nothing about the cleaning.
    if (len(context.data) - 1) * context.data.shape[2] > 4 * len(kinds):
        block = np.ix_(channels, channels)
        span[block] = _span_projector(scatter[block], kinds[channels])
    baseline = np.eye(len(samples))
    if len(samples) > 1 and (before := _baseline(context) & samples).any():
        baseline -= np.outer(before, samples) / before.sum()
    return Cleaning(reference, span, baseline)


def estimate_reference(values: Array, context: Context, eeg: Array) -> Array:
    """Give EEG rows a reference that is not among the channels.

    The data show how the mean over channels follows from the differences between them,
    which no reference changes.
    """
    scatter = spatial_scatter(context.data * context.scale)[np.ix_(eeg, eeg)]
    centring = np.eye(len(scatter)) - 1 / len(scatter)
    within = centring @ scatter @ centring
    noise = DenseNoise(within, 1e-2 * np.trace(within) / len(within))
    slopes = noise.solve(centring @ scatter.mean(axis=1))
    values = centring @ values
    return values + slopes @ values


def _span_projector(scatter: Array, kinds: Array) -> Array:
    """Return the projector on the data's span, orthogonal within a channel type."""
    size = np.empty(len(kinds))
    for kind in set(kinds):
        size[kinds == kind] = np.sqrt(np.diag(scatter)[kinds == kind].mean()) or 1.0
    variances, vectors = linalg.eigh(scatter / np.outer(size, size))
    absent = vectors[:, variances < ZERO_VARIANCE]
    return np.eye(len(size)) - (absent * size[:, None]) @ (absent.T / size)


def _baseline(context: Context) -> Array:
    """Return the samples up to time zero if the data have zero mean over them."""
    assert context.times is not None
    for limit in (1e-9, -1e-9):
        before = context.times < limit
        if before.any() and not before.all():
            part = context.data[..., before] * context.scale[:, before]
            left = np.mean(part.mean(axis=2) ** 2, axis=0)
            if np.all(left <= ZERO_VARIANCE * np.mean(part**2, axis=(0, 2))):
                return before
    return np.zeros(len(context.times), bool)
