"""Leave-one-out in closed form.

X is centred, with rows xᵢ, and k = n / (n - 1). Leaving epoch i out and centring anew
turns XᵀX into XᵀX - k xᵢxᵢᵀ and the left-out epoch into k xᵢ. So one inverse and a
rank-one correction give all n left-out models.

With weights wᵢ, each row is multiplied by √wᵢ and k = Σw / (Σw - wᵢ). The outputs then
carry that root too.

That holds for shrinkage in space alone, such as the paper's. With one Gram matrix kept
for each block, a step of the search needs two products with the data instead of four.
The filters are never formed: that of split i is (pᵢ - Σⱼ Mᵢⱼ xⱼ) / D, and everything
but the gradient at the patterns follows from n × n matrices.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._typing import Array
from .noise._covariance import Inverse, Precision, PseudoPrecision, invert, invert_gain

#: From the gradient at the outputs to those at the diagonal and at the patterns.
Backward = Callable[[Array], tuple[Array, Array]]

# The Gram matrices may take this many times the memory of the data.
_MOST_MEMORY = 4


class LeaveOneOut:
    """One split for each labelled epoch.

    Parameters
    ----------
    rows : ndarray, shape (n_rows, p)
        The centred data: first the labelled epochs, then any that only add to the
        covariance.
    n_labelled : int
        The number of labelled epochs.
    roots : ndarray, shape (n_labelled,) | None
        The roots of their weights, by which their rows have been multiplied.

    Attributes
    ----------
    tested : ndarray of int
        The epoch that each output belongs to.
    gains : ndarray, shape (n_outputs, q)
        For each of the latest outputs, the diagonal of its split's PᵀΣ̃⁻¹P.
    """

    def __init__(
        self, rows: Array, n_labelled: int, roots: Array | None = None
    ) -> None:
        self.rows, self.n = rows, n_labelled
        self.tested = np.arange(n_labelled)
        self.roots = np.ones(n_labelled) if roots is None else roots
        weights = self.roots**2
        others = np.maximum(weights.sum() - weights, 1e-15 * weights)
        self._k = weights.sum() / others
        self._scatter: Array | None = None
        self._precision: Inverse | None = None

    def __len__(self) -> int:
        return self.n

    def train_sets(self) -> list[Array]:
        """Return the training epochs of each split."""
        return [np.delete(self.tested, i) for i in self.tested]

    def cross_products(self, left: Array, right: Array) -> Array:
        """Return leftᵀ right over each training set, for centred (n, ·) arrays."""
        products = (-self._k[:, None] * left)[:, :, None] * right[:, None, :]
        products += left.T @ right
        return products

    def scatter_products(self, data: Array, weights: Array) -> Array:
        """Return wᵀ XᵀX for each training set and its (q, p) weights."""
        flat = weights.reshape(-1, data.shape[1])
        products = np.linalg.multi_dot([flat, data.T, data]).reshape(weights.shape)
        return products - self.apply(data, weights)[:, :, None] * data[:, None, :]

    def apply(self, data: Array, weights: Array) -> Array:
        """Apply each split's weights to its left-out epoch, centred as in training."""
        return self._k[:, None] * np.einsum("iqp,ip->iq", weights, data)

    def train_means(self, values: Array) -> Array:
        """Return, for each output, the training mean of centred values."""
        return (1 - self._k)[:, None] * values

    def set_covariance(self, diagonal: Array | None, weight: float) -> None:
        """Factorise diag(diagonal) + weight · XᵀX. None is the pseudo-inverse."""
        precision: Precision | PseudoPrecision
        if diagonal is None:
            precision = PseudoPrecision(self.rows)
        else:
            if self._scatter is None and len(self.rows) >= self.rows.shape[1]:
                self._scatter = self.rows.T @ self.rows
            precision = Precision(self.rows, diagonal, weight, self._scatter)
        self._use(precision, precision.solve_rows(self.n), weight, diagonal is None)

    def set_fixed(self, inverse: Inverse) -> None:
        """Use one covariance for all splits."""
        self._use(inverse, inverse.solve(self.rows[: self.n]), 0.0, False)

    def _use(
        self, inverse: Inverse, solved: Array, weight: float, is_pseudo: bool
    ) -> None:
        data = self.rows[: self.n]
        self._precision, self._solved = inverse, solved  # Σ̃⁻¹ xᵢ
        slack = 1 - weight * self._k * np.einsum("ip,ip->i", self._solved, data)
        # Without regularisation, an epoch may span a direction that no other does.
        self._is_lone = (slack < 1e-7) & is_pseudo
        self._slack = np.where(self._is_lone, 1.0, np.maximum(slack, 1e-14))
        self._weight = weight

    def solve(self, vectors: Array) -> Array:
        """Apply each split's inverse covariance to its (q, p) vectors."""
        assert self._precision is not None
        vectors = self._without_lone(vectors)
        flat = vectors.reshape(-1, vectors.shape[-1])
        solved = self._precision.solve(flat).reshape(vectors.shape)
        boost = self._weight * self._k / self._slack * ~self._is_lone
        overlap = np.einsum("iqp,ip->iq", vectors, self._solved) * boost[:, None]
        solved += overlap[:, :, None] * self._solved[:, None, :]  # Sherman-Morrison
        return self._without_lone(solved)

    def _without_lone(self, vectors: Array) -> Array:
        """Project out the direction that leaves the data's span with each epoch."""
        if not self._is_lone.any():
            return vectors
        lone = np.zeros_like(self._solved)
        lone[self._is_lone] = self._solved[self._is_lone]
        lone[self._is_lone] /= np.linalg.norm(lone[self._is_lone], axis=1)[:, None]
        overlap = np.einsum("iqp,ip->iq", vectors, lone)
        return vectors - overlap[:, :, None] * lone[:, None, :]

    def outputs(self, patterns: Array) -> tuple[Array, Backward]:
        """Compute the left-out outputs at unit gain.

        Parameters
        ----------
        patterns : ndarray, shape (n, q, p)
            The patterns learned without each epoch.

        Returns
        -------
        outputs : ndarray, shape (n, q)
            (PᵀΣ̃⁻¹P)⁻¹ PᵀΣ̃⁻¹ x, with P, Σ̃ and the centring of x from the other epochs.
        backward : callable
            The chain rule through this step.
        """
        data = self.rows[: self.n]
        filters = self.solve(patterns)
        gain = filters @ patterns.transpose(0, 2, 1)
        inverse_gain, self.gains = invert_gain(gain), np.einsum("iqq->iq", gain).copy()
        outputs = np.einsum("iqr,ir->iq", inverse_gain, self.apply(data, filters))

        def backward(gradient: Array) -> tuple[Array, Array]:
            pull = np.einsum("iqr,ir->iq", inverse_gain, gradient)
            if self._is_lone.any():
                residual = self.solve((self._k[:, None] * data)[:, None])[:, 0]
            else:
                residual = self._solved * (self._k / self._slack)[:, None]
            # Σ̃⁻¹ (x - P output): the part of the epoch that the pattern leaves over
            explained = np.einsum("iq,iqp->ip", outputs, filters)
            residual -= explained
            if outputs.shape[1] == 1:  # the same, in place
                at_diagonal = pull[:, 0] @ (filters[:, 0] * residual)
                residual -= explained
                residual *= pull
                return -at_diagonal, residual[:, None]
            pulled = np.einsum("iq,iqp->ip", pull, filters)
            at_patterns = pull[:, :, None] * residual[:, None, :]
            at_patterns -= outputs[:, :, None] * pulled[:, None, :]
            return -np.einsum("ip,ip->p", pulled, residual), at_patterns

        return outputs, backward


def find_blocks(targets: Array, n_epochs: int) -> Array | None:
    """Return the edges between which (n_targets, p) diagonals are all constant.

    None means that the blocks are too many, or the epochs more than the features.
    """
    n_features = targets.shape[1]
    changes = np.flatnonzero((np.diff(targets) != 0).any(axis=0)) + 1
    fits = (len(changes) + 1) * n_epochs <= _MOST_MEMORY * n_features
    return np.r_[0, changes, n_features] if fits and n_epochs < n_features else None


class BlockwiseLeaveOneOut(LeaveOneOut):
    """The outputs and gradients of :class:`LeaveOneOut`, for one pattern a split.

    The gradient at the diagonal is right only as a sum over each block.

    Parameters
    ----------
    rows : ndarray, shape (n, p)
        The centred data.
    roots : ndarray, shape (n,)
        The roots of their weights, by which they have been multiplied.
    edges : ndarray of int
        From :func:`find_blocks`.
    """

    def __init__(self, rows: Array, roots: Array, edges: Array) -> None:
        super().__init__(rows, len(rows), roots)
        grams = np.empty((len(edges) - 1, self.n, self.n))
        for gram, (start, stop) in zip(grams, pairwise(edges), strict=True):
            np.matmul(rows[:, start:stop], rows[:, start:stop].T, out=gram)
        # Cleaned data lack some spatial components, and a rotation puts those first.
        sizes = np.einsum("bii->b", grams)
        first = int(np.argmax(sizes > 1e-14 * sizes.sum()))
        self._grams = grams[first:].reshape(-1, self.n**2)
        self._starts, self._live = edges[first:-1], slice(edges[first], None)

    def set_covariance(self, diagonal: Array | None, weight: float) -> None:
        """Factorise diag(diagonal) + weight · XᵀX."""
        assert diagonal is not None
        self._weight, self._per_diagonal = weight, 1 / diagonal
        gram = (self._per_diagonal[self._starts] @ self._grams).reshape(self.n, self.n)
        self._inverse = invert(weight * gram + np.eye(self.n))
        leverage = np.einsum("ij,ij->i", self._inverse, gram)
        self._slack = np.maximum(1 - weight * self._k * leverage, 1e-14)

    def outputs(self, patterns: Array) -> tuple[Array, Backward]:
        """Compute the left-out outputs at unit gain, for (n, 1, p) patterns."""
        own, live, inverse = patterns[:, 0], self._live, self._inverse
        scaled = own * self._per_diagonal
        products = scaled[:, live] @ self.rows[:, live].T
        mixture = products @ inverse  # pᵢᵀ Σ̃⁻¹ xⱼ
        boost = self._k / self._slack
        passed = boost * np.diag(mixture)
        mixture -= passed[:, None] * inverse  # Sherman-Morrison
        mixture *= self._weight
        gain = np.einsum("ip,ip->i", scaled, own)
        gain -= np.einsum("ij,ij->i", mixture, products)
        self.gains = gain[:, None]
        inverse_gain = np.divide(1.0, gain, out=np.zeros(self.n), where=gain != 0)
        outputs = passed * inverse_gain

        def backward(gradient: Array) -> tuple[Array, Array]:
            pull = inverse_gain * gradient[:, 0]
            pulled = (pull * outputs)[:, None]
            residual = (pull * boost)[:, None] * inverse + pulled * mixture
            at_patterns = np.empty(own.shape)
            at_patterns[:, : live.start] = 0.0
            twice = residual + pulled * mixture
            np.matmul(twice, self.rows[:, live], out=at_patterns[:, live])
            at_patterns *= self._per_diagonal
            direct = pulled * scaled
            at_patterns -= direct
            at_diagonal = -np.einsum("ip,ip->p", scaled, at_patterns)
            through_rows = self._grams @ (mixture.T @ residual).ravel()
            at_diagonal[self._starts] += (
                through_rows * self._per_diagonal[self._starts] ** 2
            )
            at_patterns -= direct
            return at_diagonal, at_patterns[:, None]

        return outputs[:, None], backward
