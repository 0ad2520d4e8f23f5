"""What a group's patterns say about another participant's, where the noise is white.

That pattern is the group's times a gain, plus a deviation. The deviation is Gaussian:
a mix of those of the members, plus anything that has their topographies and their time
courses. All patterns here are (q, c, t), for q contrasts of classes or q targets.
"""

import numpy as np
from scipy import linalg
from scipy.special import logsumexp, softmax

from ..._typing import Array
from ...linear.noise._basis import along_time, eigenbasis, shrink_to_sphere
from ...linear.noise._covariance import DenseNoise

# How much of its variance the prior spreads evenly, over outputs, channels and times.
_LOADINGS = (0.3, 0.3, 0.2)
# The share of the members' power that each of the two kinds of deviation gets.
_DEVIATION = 0.3
# The prior of the gain is a mix: like the members, opposite to them, or unrelated.
_ALIKE, _OPPOSITE, _UNRELATED = 0.8, 0.12, 0.08


class MemberShapes:
    """A prior with the members' power in each output, topography and time course.

    It is diagonal, and the noise of a measured pattern is white, after :meth:`rotate`.

    Parameters
    ----------
    members : ndarray, shape (n_members, q, c, t)
    weights : ndarray, shape (n_members,)
        They sum to one.
    precision : ndarray, shape (q, q)
        The inverse of the covariance that the noise has between the q outputs.

    Attributes
    ----------
    variances : ndarray, shape (q · c · t,)
    """

    def __init__(self, members: Array, weights: Array, precision: Array) -> None:
        rows = members * np.sqrt(weights)[:, None, None, None]
        total = np.vdot(rows, rows) or 1.0
        outputs, space, time = (
            shrink_to_sphere(_axis_scatter(rows, axis) / total, share)
            for axis, share in enumerate(_LOADINGS, start=1)
        )
        root = linalg.cholesky(precision)
        per_output, turn = eigenbasis(root @ outputs @ root.T)
        per_channel, self._space = eigenbasis(space)
        per_sample, self._time = eigenbasis(time)
        self._mix = turn.T @ root
        self._shape = members.shape[1:]
        self.variances = total * np.kron(per_output, np.kron(per_channel, per_sample))

    def rotate(self, patterns: Array) -> Array:
        """Turn (..., q, c, t) patterns into (..., q · c · t) coordinates."""
        turned = along_time(self._space.T @ patterns, self._time)
        mixed = self._mix @ turned.reshape(*patterns.shape[:-2], -1)
        return mixed.reshape(*patterns.shape[:-3], -1)

    def restore(self, coordinates: Array) -> Array:
        """Undo :meth:`rotate` for one pattern."""
        turned = np.linalg.solve(self._mix, coordinates.reshape(len(self._mix), -1))
        return along_time(self._space @ turned.reshape(self._shape), self._time.T)


def _axis_scatter(rows: Array, axis: int) -> Array:
    flat = np.moveaxis(rows, axis, 0).reshape(rows.shape[axis], -1)
    return flat @ flat.T


def gain_prior(
    typical: float, spread: float, bounds: tuple[float, float]
) -> tuple[Array, Array]:
    """Return a grid of gains within the bounds, and the logarithm of their prior."""
    gains = np.linspace(*bounds, 241)
    parts = [
        np.log(share / width) - ((gains - centre) / width) ** 2 / 2
        for share, centre, width in (
            (_ALIKE, typical, spread),
            (_OPPOSITE, -typical, spread),
            (_UNRELATED, 0.0, np.hypot(typical, spread)),
        )
    ]
    return gains, np.logaddexp.reduce(parts)


class GroupPosterior:
    """A participant's pattern, given the group and their own measured pattern.

    Parameters
    ----------
    pattern : ndarray, shape (q, c, t)
        The group's.
    members : ndarray, shape (n_members, q, c, t)
    weights : ndarray, shape (n_members,)
    shift : ndarray, shape (q, c, t)
        What a usual difference in latency adds to the pattern.
    measured : ndarray, shape (q, c, t)
    precision : ndarray, shape (q, q)
        Of the measured pattern: the scatter of the participant's targets.
    gains, log_prior : ndarray
        From :func:`gain_prior`.

    Attributes
    ----------
    gain : float
        Its posterior mean.
    evidence : float
        The log odds by which the measured pattern says that the group has a bearing.
    """

    def __init__(
        self,
        pattern: Array,
        members: Array,
        weights: Array,
        shift: Array,
        measured: Array,
        precision: Array,
        gains: Array,
        log_prior: Array,
    ) -> None:
        self._shapes = shapes = MemberShapes(members, weights, precision)
        rotated = shapes.rotate(members)
        sizes = np.sqrt(_DEVIATION * weights * len(weights) / max(len(weights) - 1, 1))
        self._factors = np.vstack(
            [(rotated - weights @ rotated) * sizes[:, None], shapes.rotate(shift)]
        )
        self._diagonal = 1 / (1 + _DEVIATION * shapes.variances)
        core = (self._factors * self._diagonal) @ self._factors.T
        self._core = DenseNoise(core, 1.0)

        group, own = shapes.rotate(pattern), shapes.rotate(measured)
        self._probe = self._solve(group)
        evidence = gains * (self._probe @ own) - gains**2 * (self._probe @ group) / 2
        belief = softmax(evidence + log_prior)
        self.gain = float(belief @ gains)
        self.evidence = _support(group, own, self._factors, gains, log_prior)
        self._doubt = float(belief @ (gains - self.gain) ** 2)
        self._mean = own - self._solve(own) + self.gain * self._probe

    def _solve(self, vector: Array) -> Array:
        """Divide by the covariance of deviation plus noise, by Woodbury's identity."""
        scaled = self._diagonal * vector
        mix = self._core.solve(self._factors @ scaled)
        return scaled - self._diagonal * (mix @ self._factors)

    def mean(self, own: Array) -> Array:
        """Return the posterior mean, plus the part of an estimate that it leaves out.

        That estimate is the pattern or the filter of the participant's own model. Where
        the group expects no signal, it passes unchanged.
        """
        vector = self._shapes.rotate(own)
        rest = self._solve(vector) - self._doubt * (self._probe @ vector) * self._probe
        return self._shapes.restore(self._mean + rest)


def _support(
    group: Array, own: Array, factors: Array, gains: Array, log_prior: Array
) -> float:
    """Return the log odds that a measured pattern has the group's, or its members'.

    Only these few directions are tested: in most others the filters of a recording have
    left less noise than is assumed. Lacking the members' deviations is no objection.
    """
    core = np.eye(len(factors)) + factors @ factors.T
    probe, rest = (
        v - np.linalg.solve(core, factors @ v) @ factors for v in (group, own)
    )
    logs = gains * (probe @ own) - gains**2 * (probe @ group) / 2
    deviates = (own @ (own - rest) - np.linalg.slogdet(core)[1]) / 2
    return float(logsumexp(logs + log_prior) - logsumexp(log_prior) + max(deviates, 0))
