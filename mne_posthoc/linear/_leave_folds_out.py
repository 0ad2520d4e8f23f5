"""Inner cross-validation over any folds, with the interface of LeaveOneOut."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg

from .._typing import Array
from ._leave_one_out import Backward
from .noise._covariance import Inverse, PseudoPrecision, gram, invert_gain


class Folds:
    """Splits given as pairs of training and test epochs.

    Parameters
    ----------
    rows : ndarray, shape (n_rows, p)
        The centred data: first the labelled epochs, then any that only add to the
        covariance.
    n_labelled : int
        The number of labelled epochs.
    splits : iterable of (ndarray, ndarray)
        The indices of each fold. Test sets may overlap, or leave epochs out.
    roots : ndarray, shape (n_labelled,) | None
        The roots of the epochs' weights, by which their rows have been multiplied.

    Attributes
    ----------
    tested : ndarray of int
        The epoch that each output belongs to.
    gains : ndarray, shape (n_outputs, q)
        For each of the latest outputs, the diagonal of its split's PᵀΣ̃⁻¹P.
    """

    def __init__(
        self,
        rows: Array,
        n_labelled: int,
        splits: Iterable[tuple[Array, Array]],
        roots: Array | None = None,
    ) -> None:
        self.rows, self.n = rows, n_labelled
        self.roots = np.ones(n_labelled) if roots is None else roots
        self._trains, self._tests = zip(*splits, strict=True)
        self.tested = np.concatenate(self._tests)
        sizes = [len(test) for test in self._tests]
        self._fold = np.repeat(np.arange(len(sizes)), sizes)  # of each output
        self._extra = np.arange(n_labelled, len(rows))
        self._scatters: list[Array] = []
        self._solvers: list[Callable[[Array], Array]] = []
        self._dual: tuple[Array, float] | None = None
        self._fixed: Inverse | None = None

    def __len__(self) -> int:
        return len(self._trains)

    def train_sets(self) -> list[Array]:
        """Return the training epochs of each split."""
        return list(self._trains)

    def _mean(self, fold: int, values: Array, epochs: Array) -> Array:
        """Return a fold's training mean, weighted as each of these epochs is."""
        train = self._trains[fold]
        roots = self.roots[train]
        return self.roots[epochs, None] * (roots @ values[train] / (roots @ roots))

    def _centred(self, fold: int, values: Array) -> Array:
        """Centre values on a fold's training epochs, and zero the other epochs."""
        train = self._trains[fold]
        centred = np.zeros_like(values)
        np.add.at(centred, train, values[train] - self._mean(fold, values, train))
        return centred

    def _stacked_products(self, left: Iterable[Array], right: Array) -> Array:
        """Return leftᵀ right for each fold's (n, q) array, in one matrix product."""
        stacked = np.stack([self._centred(f, part).T for f, part in enumerate(left)])
        return (stacked.reshape(-1, self.n) @ right).reshape(*stacked.shape[:2], -1)

    def _projections(self, data: Array, weights: Array) -> Array:
        """Apply each fold's weights to all data: (n_folds, n, q)."""
        flat = weights.reshape(-1, data.shape[1]) @ data.T
        return flat.reshape(*weights.shape[:2], -1).transpose(0, 2, 1)

    def cross_products(self, left: Array, right: Array) -> Array:
        """Return leftᵀ right over each training set, for centred (n, ·) arrays."""
        return self._stacked_products([left] * len(self._trains), right)

    def scatter_products(self, data: Array, weights: Array) -> Array:
        """Return wᵀ XᵀX for each training set and its (q, p) weights."""
        return self._stacked_products(self._projections(data, weights), data)

    def apply(self, data: Array, weights: Array) -> Array:
        """Apply each split's weights to its test epochs, centred as in training."""
        folds = enumerate(
            zip(self._projections(data, weights), self._tests, strict=True)
        )
        return np.concatenate(
            [y[test] - self._mean(f, y, test) for f, (y, test) in folds]
        )

    def train_means(self, values: Array) -> Array:
        """Return, for each output, the training mean of centred values."""
        return np.concatenate(
            [self._mean(f, values, test) for f, test in enumerate(self._tests)]
        )

    def _fold_rows(self, fold: int, values: Array) -> Array:
        """Take a fold's training rows, centred, and the unlabelled ones."""
        train = self._trains[fold]
        chosen = values[np.concatenate([train, self._extra])]
        own, roots = chosen[: len(train)], self.roots[train]
        own -= roots[:, None] * (roots @ own / (roots @ roots))
        return chosen

    def set_covariance(self, diagonal: Array | None, weight: float) -> None:
        """Factorise diag(diagonal) + weight · XᵀX. None is the pseudo-inverse."""
        folds = range(len(self._trains))
        self._dual, self._fixed, self._solvers = None, None, []
        if diagonal is None:
            parts = (self._fold_rows(fold, self.rows) for fold in folds)
            self._solvers = [PseudoPrecision(part).solve for part in parts]
        elif len(self.rows) < self.rows.shape[1]:
            self._dual = (diagonal, weight)
            whole = weight * gram(self.rows, diagonal)
            parts = (self._fold_rows(f, self._fold_rows(f, whole).T) for f in folds)
            self._solvers = [_cholesky_solver(part, 1.0) for part in parts]
        else:
            if not self._scatters:
                parts = (self._fold_rows(fold, self.rows) for fold in folds)
                self._scatters = [part.T @ part for part in parts]
            self._solvers = [
                _cholesky_solver(weight * part, diagonal) for part in self._scatters
            ]

    def set_fixed(self, inverse: Inverse) -> None:
        """Use one covariance for all splits."""
        self._fixed = inverse

    def solve(self, vectors: Array) -> Array:
        """Apply each split's inverse covariance to its (q, p) vectors."""
        if self._fixed is not None:
            flat = vectors.reshape(-1, vectors.shape[2])
            return self._fixed.solve(flat).reshape(vectors.shape)
        if self._dual is None:
            pairs = zip(self._solvers, vectors, strict=True)
            return np.stack([solver(part) for solver, part in pairs])
        diagonal, weight = self._dual
        projections = self._projections(self.rows, vectors / diagonal)
        mixtures = np.zeros((*vectors.shape[:2], len(self.rows)))
        for fold, train in enumerate(self._trains):
            solved = self._solvers[fold](self._fold_rows(fold, projections[fold]).T)
            np.add.at(mixtures[fold].T, np.concatenate([train, self._extra]), solved.T)
        explained = mixtures.reshape(-1, len(self.rows)) @ self.rows
        return (vectors - weight * explained.reshape(vectors.shape)) / diagonal

    def _each_fold(self, matrices: Array, outputs: Array) -> Array:
        """Multiply the outputs of each fold by its own matrix."""
        parts = [outputs[self._fold == f] @ one.T for f, one in enumerate(matrices)]
        return np.concatenate(parts)

    def outputs(self, patterns: Array) -> tuple[Array, Backward]:
        """Compute the outputs for the test epochs, at unit gain.

        Parameters
        ----------
        patterns : ndarray, shape (n_folds, q, p)
            The patterns learned from each training set.

        Returns
        -------
        outputs : ndarray, shape (n_outputs, q)
            In the order of ``tested``.
        backward : callable
            The chain rule through this step.
        """
        data = self.rows[: self.n]
        filters = self.solve(patterns)
        gain = filters @ patterns.transpose(0, 2, 1)
        inverse_gain, self.gains = (
            invert_gain(gain),
            np.einsum("fqq->fq", gain)[self._fold],
        )
        outputs = self._each_fold(inverse_gain, self.apply(data, filters))

        def backward(gradient: Array) -> tuple[Array, Array]:
            pull = self._each_fold(inverse_gain, gradient)
            mixtures = np.zeros((*patterns.shape[:2], self.n))
            overlap = np.zeros((*patterns.shape[:2], patterns.shape[1]))
            for fold, train in enumerate(self._trains):
                own = self._fold == fold
                test, roots = self._tests[fold], self.roots[train]
                mean = self.roots[test] @ pull[own] / (roots @ roots)
                np.add.at(mixtures[fold].T, test, pull[own])
                np.add.at(mixtures[fold].T, train, -roots[:, None] * mean)
                overlap[fold] = pull[own].T @ outputs[own]
            pulled = (mixtures.reshape(-1, self.n) @ data).reshape(patterns.shape)
            residual = self.solve(pulled) - overlap @ filters
            at_patterns = residual - overlap.transpose(0, 2, 1) @ filters
            return -np.einsum("fqp,fqp->p", filters, residual), at_patterns

        return outputs, backward


def _cholesky_solver(
    matrix: Array, diagonal: Array | float
) -> Callable[[Array], Array]:
    """Return what solves (matrix + diagonal) x = v for rows v. Overwrites matrix."""
    matrix.flat[:: len(matrix) + 1] += diagonal
    factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, clean=False)
    if failed:  # a regularisation so weak that rounding outweighs it
        inverse = linalg.pinvh(matrix)
        return lambda vectors: vectors @ inverse
    return lambda vectors: linalg.lapack.dpotrs(factor, vectors.T, lower=True)[0].T
