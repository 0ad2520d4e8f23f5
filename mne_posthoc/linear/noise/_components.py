"""The noise of epochs, measured in their principal components.

The targets are used for one thing: a signal that stands clear of chance is taken out,
so that it counts neither as noise nor as an artifact. Otherwise the result does not
depend on them, and so serves every shuffle of a permutation test.

An epoch with d times the usual noise power gets the weight min(1, 1 / d). It then adds
no more to a covariance than a usual epoch does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainccinv, chdtri

from ..._typing import Array
from ._basis import Basis, blocks

# How often noise alone passes each of the two tests for a clear signal.
_FALSE_ALARMS = 5e-4
_PASSES = 2
# A median further above the lower quartile is itself spoiled. Real data had up to 1.8.
_MOST_QUARTILES = 2.0
# A trace of the signal's power stays, so that data without noise have a covariance.
_TRACE = 1e-6
_EPOCHS_COMPARED = 128

_ROUGH_PASSES = 5
_MOST_CENTRINGS = 6


@dataclass(frozen=True)
class Noise:
    """What the denoiser and the default covariance know of the noise.

    Attributes
    ----------
    basis : Basis
        The components.
    scatter : ndarray, shape (rank, n_times)
        The weighted sum of squares of each.
    n_epochs : float
        That over the noise variance of a pattern with normalised targets: without
        sample weights, the degrees of freedom.
    signal : ndarray, shape (rank, n_times) | float
        The sum of squares of what was taken out as signal, as a mean over targets.
    """

    basis: Basis
    scatter: Array
    n_epochs: float
    signal: Array | float = 0.0


class Components:
    """Epochs in their principal components, with their epoch weights.

    Parameters
    ----------
    epochs : ndarray, shape (n_rows, n_channels, n_times)
        The labelled epochs, then any unlabelled ones. Each part is centred, and each
        epoch is multiplied by the root of its given weight.
    n_labelled : int | None
        The number of labelled epochs. None is all.
    given : ndarray, shape (n_rows,) | None
        The sample weights.
    robust : bool
        Whether to weigh down noisy epochs.
    overwrite : bool
        Whether the epochs may be destroyed, to save memory.

    Attributes
    ----------
    weights : ndarray, shape (n_rows,)
        The epoch weights, from 0 to 1, without the given ones.
    noise : Noise
        The result.
    rows : ndarray, shape (n_rows, rank, n_times)
        The noise of each epoch, not yet multiplied by the root of its epoch weight.
    """

    def __init__(
        self,
        epochs: Array,
        n_labelled: int | None = None,
        given: Array | None = None,
        robust: bool = False,
        overwrite: bool = False,
    ) -> None:
        self._n = len(epochs) if n_labelled is None else n_labelled
        self.given = np.ones(len(epochs)) if given is None else given
        self._robust = robust
        self.weights = (
            rough_weights(epochs, self.given) if robust else np.ones(len(epochs))
        )
        self._basis, self.rows = Basis.learn(epochs, self.weights, overwrite)
        self._flat = self.rows.reshape(len(epochs), -1)
        is_labelled = np.arange(len(epochs)) < self._n
        parts = [is_labelled] if is_labelled.all() else [is_labelled, ~is_labelled]
        self._means = np.sqrt(self.given)[:, None] * np.transpose(parts)
        scatter = self._reweigh(self._means, 0.0)
        self.noise = Noise(self._basis, scatter, self._count(self._means))

    def has_signal(self, targets: Array) -> Array:
        """Tell for each of (n_sets, n, q) targets whether it explains more than chance.

        One test looks at all components together, and one at the best of them.
        """
        n_sets, n, q = targets.shape
        if n <= q + 1:
            return np.zeros(n_sets, dtype=bool)
        directions = self._directions(targets)
        mixtures = directions * np.sqrt(self.weights[:n])
        patterns = (mixtures.reshape(-1, n) @ self._flat[:n]).reshape(n_sets, q, -1)
        explained = np.einsum("sqp,sqp->sp", patterns, patterns)
        leverage = np.einsum("sqi,sqi->si", directions, directions)

        scatter, precision = self.noise.scatter.ravel(), _precision(self.noise.scatter)
        chance = leverage @ (self._powers(precision) * self.weights)[:n] * n / (n - 1)
        freedom = q * self._dimension(precision)
        limit = chdtri(freedom, _FALSE_ALARMS) / freedom

        best = (explained / (scatter + 1e-12 * scatter.max())).max(axis=1)
        count = self.given.sum() * q / (leverage @ self.given[:n])
        rest = np.maximum(count - 1 - q, 1)
        highest = betainccinv(q / 2, rest / 2, _FALSE_ALARMS / len(scatter))
        return (explained @ precision > limit * chance) | (best > highest)

    def take_out_signal(self, targets: Array) -> None:
        """Measure the noise anew beside the (n, q) targets, if they have a signal."""
        n, q = targets.shape
        directions = self._directions(targets[None])[0]
        columns = np.zeros((len(self.rows), q))
        columns[:n] = (directions / np.sqrt(self.weights[:n])).T
        design, scatter, signal = self._means, self.noise.scatter, self.noise.signal
        if self.has_signal(targets[None])[0]:
            patterns = np.tensordot(columns.T * self.weights, self.rows, 1)
            signal = np.einsum("qct,qct->ct", patterns, patterns) / q
            design = np.column_stack([design, columns])
            scatter = self._reweigh(design, _TRACE * signal)
        # Unequal sample weights make a pattern noisier than their sum would suggest.
        usual = (directions**2 @ self.given[:n]).mean()
        count = self._count(design) * self.given.mean() / usual
        self.noise = Noise(self._basis, scatter, count, signal)

    def _count(self, design: Array) -> float:
        return float(max(len(design) - design.shape[1], 1))

    def _directions(self, targets: Array) -> Array:
        """Weigh and centre (n_sets, n, q) targets; return them orthonormal, as rows."""
        total = (self.given * self.weights)[: self._n]
        centred = targets - (total @ targets / total.sum())[:, None]
        return np.linalg.qr(centred * np.sqrt(total)[:, None])[0].transpose(0, 2, 1)

    def _reweigh(self, design: Array, trace: Array | float) -> Array:
        """Regress the design out, and weigh what is left; return its scatter."""
        for remaining in range(_PASSES * self._robust, -1, -1):
            roots = np.sqrt(self.weights)
            fitted = (np.linalg.pinv(design * roots[:, None]) * roots) @ self._flat
            scatter = np.zeros(self._flat.shape[1])
            for block in blocks(self._flat):
                self._flat[block] -= np.dot(design[block], fitted)
                # For a block of one long epoch, @ is ten times slower than np.dot.
                scatter += np.dot(self.weights[block], self._flat[block] ** 2)
            scatter = scatter.reshape(self.rows.shape[1:]) + trace
            if remaining:
                powers = self._powers(_precision(scatter))
                self.weights = weigh(powers * self.given.sum() / self.given)
        return scatter

    def _powers(self, precision: Array) -> Array:
        """Return the whitened power of each epoch."""
        parts = [self._flat[block] ** 2 @ precision for block in blocks(self._flat)]
        return np.concatenate(parts)

    def _dimension(self, precision: Array) -> float:
        """Count the independent values in a whitened epoch, from their angles."""
        part = self._flat[:: -(-len(self._flat) // _EPOCHS_COMPARED)]
        gram = np.zeros((len(part), len(part)))
        for block in blocks(part.T):
            white = part[:, block] * np.sqrt(precision[block])
            gram += white @ white.T
        sizes = np.sqrt(np.diag(gram)) + 1e-150
        cosines = (gram / sizes / sizes[:, None])[np.triu_indices(len(part), 1)]
        return float(1 / max(cosines.var(), 1 / len(precision)))


def epoch_weights(data: Array, targets: Array | None = None) -> Array:
    """Return the weights of (n, c, t) epochs in any units, with one copy of them.

    With (n, q) targets, a clear response to them does not count as an artifact.
    """
    epochs = np.subtract(data, data.mean(axis=0), order="C")
    rough = rough_weights(epochs, np.ones(len(epochs)))
    size = np.sqrt(np.einsum("i,ict,ict->c", rough, epochs, epochs))
    is_alive = size > 1e-13 * np.linalg.norm(data[0], axis=1)
    if not is_alive.any():
        return np.ones(len(epochs))
    epochs /= np.where(is_alive, size, np.inf)[:, None]
    components = Components(epochs, robust=True, overwrite=True)
    if targets is not None:
        components.take_out_signal(targets)
    return components.weights


def _precision(scatter: Array) -> Array:
    """Return what turns the squares of an epoch into their whitened mean."""
    # The floor keeps frequencies that a filter has removed from counting as clean.
    floor = 0.03 * scatter.mean(axis=1, keepdims=True) + 0.003 * scatter.mean()
    return 1 / (scatter + floor).ravel() / scatter.size


def weigh(powers: Array) -> Array:
    """Turn noise powers, which are near one for a usual epoch, into weights."""
    ordered = np.sort(powers)
    # Copies count once: flat epochs are all alike, and must not become the usual one.
    is_new = np.append(True, np.diff(ordered) > 1e-9 * ordered[1:])
    quartile, median = np.quantile(ordered[is_new], [0.25, 0.5])
    usual = min(median, _MOST_QUARTILES * quartile)
    return np.minimum((usual + 1e-12) / (powers + 1e-12), 1.0)


def rough_weights(epochs: Array, given: Array) -> Array:
    """Weigh centred (n, c, t) epochs by their power in each channel.

    The epochs are already multiplied by the roots of the ``given`` weights.
    """
    weights, powers = np.ones(len(epochs)), np.einsum("ict,ict->ic", epochs, epochs)
    roots, least = np.sqrt(given), 1.0
    for _ in range(_MOST_CENTRINGS):
        for _ in range(_ROUGH_PASSES):
            usual = weights @ powers / (weights @ given)
            share = np.divide(1, usual, out=np.zeros(len(usual)), where=usual > 0)
            weights = weigh(powers @ share / given / len(usual))
        if weights.min() > 0.01 * least:
            break
        # A huge artifact is in the mean, and so in every other epoch.
        least = weights.min()
        mean = np.tensordot(weights * roots / (weights @ given), epochs, 1)
        for block in blocks(epochs):
            part = epochs[block] - roots[block, None, None] * mean
            powers[block] = np.einsum("ict,ict->ic", part, part)
    return weights
