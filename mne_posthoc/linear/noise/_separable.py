"""The ongoing activity of a participant, which needs no labels to be measured."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._storage import stored
from ..._typing import Array
from ._basis import (
    along_time,
    matrix_power,
    shrink_to_sphere,
    spatial_scatter,
    temporal_scatter,
)
from ._covariance import NoiseModel

# How far each covariance is shrunk toward the identity before it is inverted.
_SPATIAL_LOADING, _TEMPORAL_LOADING = 0.03, 0.05


@stored("mne_posthoc.GroupNoise")
@dataclass(frozen=True)
class GroupNoise:
    """A covariance that is separable in space and time.

    Attributes
    ----------
    size : ndarray, shape (c,)
        The standard deviation of each channel.
    spatial : ndarray, shape (c, c)
        Of the channels, once they are divided by their size.
    temporal : ndarray, shape (t, t)
        With a mean variance of one.
    """

    size: Array
    spatial: Array
    temporal: Array

    @classmethod
    def of(cls, covariance: Array, temporal: Array) -> Self:
        """Split a covariance in sensor units. A flat channel gets the size one."""
        size = np.sqrt(np.diag(covariance))
        size[size == 0] = 1.0
        level = np.trace(temporal) / len(temporal) or 1.0
        return cls(size, covariance / np.outer(size, size), temporal / level)

    @classmethod
    def measure(cls, centred: Array, weights: Array) -> Self:
        """Measure (n, c, t) epochs that have had their weighted mean taken off."""
        shares = weights / weights.sum()
        covariance = spatial_scatter(centred, shares) * len(shares) / (len(shares) - 1)
        noise = cls.of(covariance, np.eye(1))
        whitener = matrix_power(shrink_to_sphere(noise.spatial, 0.05), -0.5)
        rows = centred * np.sqrt(shares)[:, None, None]
        return cls.of(covariance, temporal_scatter(rows, whitener / noise.size))

    @property
    def covariance(self) -> Array:
        """The covariance of the channels, in sensor units."""
        return self.spatial * np.outer(self.size, self.size)


class Whitener(NoiseModel):
    """The map to coordinates in which a noise is white.

    There, the best filter for a pattern is the pattern itself. A topography that is
    given as ``blind`` is removed, so that no filter responds to it.
    """

    def __init__(self, noise: GroupNoise, blind: Array | None = None) -> None:
        spatial = shrink_to_sphere(noise.spatial, _SPATIAL_LOADING)
        temporal = shrink_to_sphere(noise.temporal, _TEMPORAL_LOADING)
        space, time = matrix_power(spatial, -0.5), matrix_power(temporal, -0.5)
        self._space, self._time = space / noise.size, time
        if blind is not None:
            unseen = self._space @ blind
            self._space -= np.outer(unseen, unseen @ self._space) / (unseen @ unseen)
        self._space_back = noise.size[:, None] * (spatial @ space)
        self._time_back = temporal @ time

    def whiten(self, values: Array) -> Array:
        """Take (..., c, t) epochs or patterns there."""
        return along_time(self._space @ values, self._time)

    def solve(self, values: Array) -> Array:
        """Return the filters for (..., c, t) patterns."""
        return self.colour_filters(self.whiten(values))

    def colour(self, values: Array) -> Array:
        """Take patterns back."""
        return along_time(self._space_back @ values, self._time_back)

    def whiten_filters(self, filters: Array) -> Array:
        """Take filters there."""
        return along_time(self._space_back.T @ filters, self._time_back)

    def colour_filters(self, filters: Array) -> Array:
        """Take filters back."""
        return along_time(self._space.T @ filters, self._time)
