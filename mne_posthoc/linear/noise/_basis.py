"""Coordinates in which the noise of epochs is nearly uncorrelated."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, linalg

from ..._typing import Array

# Of a longer epoch, only this many of the lowest frequencies get a basis of their own.
# The others stay cosines, which spares every n_times × n_times matrix.
MOST_WAVES = 128
_BLOCK_VALUES = 2**16
# Every floor under the noise is a share of its mean variance, which the offsets and the
# slopes of unfiltered epochs raise until nothing else is whitened. So one that has more
# than this many times the variance of all the rest is brought down to the second
# number. From 0.01 to 0.5, that one matters little.
_LARGE_TREND, _DAMPED_TREND = 10.0, 0.3
# In a window of 0.1 s the EEG itself, and any effect, is mostly an offset. A parabola
# then explains this share of the rest, and both numbers are multiplied by the second.
_SMOOTH, _SMOOTH_FACTOR = 0.3, 100.0
# With this many samples, one such matrix takes 0.8 GB, and minutes to decompose.
_MOST_PAIRED = 10_000

# Directions that rank-deficient data lack hold only rounding error.
RANK_TOLERANCE = 1e-10


def blocks(values: Array, size: int = _BLOCK_VALUES) -> Iterator[slice]:
    """Cut the first axis into parts of about this size, to keep temporaries small."""
    step = max(size // max(values[0].size, 1), 1)
    for start in range(0, len(values), step):
        yield slice(start, start + step)


def to_cosines(values: Array) -> Array:
    """Take the last axis from samples to cosines of rising frequency."""
    return fft.dct(values, norm="ortho")


@dataclass(frozen=True)
class Basis:
    """Principal components in space and in time.

    Attributes
    ----------
    spatial : ndarray, shape (n_channels, rank)
        The eigenvectors of the covariance between channels.
    turn : ndarray, shape (n_waves, n_waves)
        Those of the covariance between samples, as mixtures of cosines.
    damping : ndarray, shape (3,) | None
        What each of the :func:`trends` is multiplied by on the way into the basis.
    """

    spatial: Array
    turn: Array
    damping: Array | None = None

    @classmethod
    def learn(
        cls, epochs: Array, weights: Array, overwrite: bool = False
    ) -> tuple[Self, Array]:
        """Find the basis of weighted (n, c, t) epochs; also return them in it.

        The noise is taken to be stationary. The strongest components come first.
        """
        n, n_times = len(epochs), epochs.shape[2]
        roots = np.sqrt(weights)[:, None, None]
        between = spatial_scatter(epochs, weights)
        sizes = along_time(epochs, trends(n_times)) * roots / np.sqrt(n_times)
        parts = sizes.T @ sizes.transpose(2, 0, 1)  # (n_trends, c, c)
        # Each electrode drifts by itself, which swamps the weak components first.
        rest = shrink_to_sphere(between - parts[0] - parts[1], 0.003)
        inverse = np.linalg.inv(
            rest + (1e-13 * np.trace(between) or 1.0) * np.eye(len(rest))
        )
        factors = trend_damping(
            np.sum(parts * inverse, axis=(1, 2)), np.asarray(np.sum(between * inverse))
        )
        damping = factors if (factors < 1).any() else None
        between -= np.tensordot(1 - factors**2, parts, 1)
        variances, spatial = principal_axes(between)
        spatial, sizes = spatial[:, ::-1].copy(), np.sqrt(variances[::-1, None])

        n_waves = min(n_times, MOST_WAVES)
        size = n * len(sizes) * n_times
        memory = epochs.reshape(-1)[:size] if overwrite else np.empty(size)
        rotated = memory.reshape(n, len(sizes), n_times)
        scatter = np.zeros((n_waves, n_waves))
        for block in blocks(epochs):
            rotated[block] = to_cosines(
                scale_trends(spatial.T @ epochs[block], damping)
            )
            part = rotated[block, :, :n_waves] * (roots[block] / sizes)
            part = part.reshape(-1, n_waves)
            scatter += part.T @ part
        cosines = to_cosines(np.eye(n_waves))
        waves = eigenbasis(stationary(cosines @ scatter @ cosines.T))[1]
        basis = cls(spatial, cosines.T @ waves[:, ::-1], damping)
        for block in blocks(epochs):
            _turn(rotated[block], basis.turn)
        return basis, rotated

    @property
    def waves(self) -> Array:
        """The temporal components as columns, on a grid of n_waves samples."""
        return fft.idct(self.turn, norm="ortho", axis=0)

    def rotate_time(self, values: Array, power: int = 1) -> Array:
        """Take the last axis from samples, at least n_waves of them, into the basis."""
        return _turn(to_cosines(scale_trends(values, self.damping, power)), self.turn)

    def rotate(self, values: Array, power: int = 1) -> Array:
        """Take (..., c, t) values to (..., rank, t). Filters need ``power=-1``."""
        return self.rotate_time(self.spatial.T @ values, power)

    def restore(self, values: Array, power: int = 1) -> Array:
        """Undo :meth:`rotate`."""
        cosines = _turn(values.copy(), self.turn.T)
        samples = fft.idct(cosines, norm="ortho", overwrite_x=True)
        return self.spatial @ scale_trends(samples, self.damping, -power)


def trends(n_times: int) -> Array:
    """Return a constant, a ramp and a parabola as orthonormal columns."""
    powers = np.vander(np.linspace(-1, 1, n_times), 3, increasing=True)
    return np.pad(np.linalg.qr(powers)[0], [(0, 0), (0, max(3 - n_times, 0))])


def trend_damping(parts: Array, total: Array) -> Array:
    """Return the factors that tame trends with these (..., 3) parts of a variance.

    They are one for usual epochs and for those of nothing else. The parabola's is one.
    """
    rest = (total - parts[..., 0] - parts[..., 1])[..., None]
    usual = rest * np.where(parts[..., 2:] > _SMOOTH * rest, _SMOOTH_FACTOR, 1.0)
    is_large = (parts > _LARGE_TREND * usual) & (rest > 1e-13 * total[..., None])
    ratios = np.divide(usual, parts, np.ones(parts.shape), where=is_large)
    return np.where(is_large, np.sqrt(_DAMPED_TREND * ratios), 1.0)


def scale_trends(values: Array, factors: Array | None, power: int = 1) -> Array:
    """Multiply the trends of the last axis by a power of the factors."""
    if factors is None:
        return values
    columns = trends(values.shape[-1])
    return values + along_time(
        along_time(values, columns) * (factors**power - 1), columns.T
    )


def _turn(values: Array, matrix: Array) -> Array:
    """Multiply the first values of the last axis by a square matrix, in place."""
    values[..., : len(matrix)] = along_time(values[..., : len(matrix)], matrix)
    return values


def spatial_scatter(data: Array, weights: Array | None = None) -> Array:
    """Return Σs, the scatter between channels as a mean over time.

    Epochs of weight zero cost nothing.
    """
    scatter = np.zeros((data.shape[1],) * 2)
    rows = np.arange(len(data)) if weights is None else np.flatnonzero(weights)
    for block in blocks(data[: len(rows)]):
        part = data[rows[block]]
        if weights is not None:
            part *= np.sqrt(weights[rows[block], None, None])
        samples = part.transpose(1, 0, 2).reshape(len(scatter), -1)
        scatter += samples @ samples.T
    return scatter / data.shape[2]


def eigenbasis(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, none negative, and the eigenvectors of a covariance."""
    values, vectors = linalg.eigh(matrix, check_finite=False, driver="evd")
    return np.maximum(values, 0), np.ascontiguousarray(vectors)


def principal_axes(scatter: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors within the span of the data."""
    values, vectors = eigenbasis(scatter)
    keep = values > RANK_TOLERANCE * values[-1]
    return values[keep], vectors[:, keep]


def stationary(scatter: Array) -> Array:
    """Return the Toeplitz matrix of a temporal scatter's sums along its diagonals.

    One divisor for every lag tapers the long lags and keeps the matrix positive.
    """
    sums = [np.trace(scatter, lag) for lag in range(len(scatter))]
    return linalg.toeplitz(sums) / len(scatter)


def check_pairs(n_times: int, what: str = "This model of the noise") -> None:
    """Refuse epochs that are too long for a matrix of samples by samples."""
    if n_times > _MOST_PAIRED:
        raise ValueError(
            f"{what} has a value for each pair of samples, and takes at most "
            f"{_MOST_PAIRED:,} samples. The epochs have {n_times:,}. Resample to a "
            "lower rate, or crop with `tmin` and `tmax`."
        )


def temporal_scatter(data: Array, whitener: Array) -> Array:
    """Return Σt, the scatter between samples after whitening in space."""
    check_pairs(data.shape[2])
    scatter = np.zeros((data.shape[2],) * 2)
    # A block with fewer rows than samples would cost more to add than to multiply.
    for block in blocks(data, max(_BLOCK_VALUES, scatter.size)):
        series = (whitener @ data[block]).reshape(-1, data.shape[2])
        scatter += series.T @ series
    return scatter


def along_time(values: Array, matrix: Array) -> Array:
    """Multiply the last axis by a matrix, as one product and not a stack of them."""
    product = values.reshape(-1, len(matrix)) @ matrix
    return product.reshape(*values.shape[:-1], matrix.shape[1])


def shrink_to_sphere(matrix: Array, share: float) -> Array:
    """Shrink a covariance toward the identity of the same trace."""
    level = np.trace(matrix) / len(matrix)
    return (1 - share) * matrix + share * level * np.eye(len(matrix))


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Raise a covariance to a power, with a floor under its eigenvalues."""
    values, vectors = eigenbasis(matrix)
    values = np.maximum(values, 1e-12 * values[-1] or 1e-30)
    return vectors * values**exponent @ vectors.T


def inner(one: Array, other: Array) -> Array:
    """Return the products of two stacks of (c, t) values, as a matrix."""
    return np.tensordot(one, other, ([-2, -1], [-2, -1]))
