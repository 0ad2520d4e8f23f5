"""Multi-class Gaussian process classification by the Laplace approximation.

The model and the identities are those of Rasmussen and Williams (2006), section 3.5:
one latent function for each class, all with the same kernel, joined by a softmax.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, stats
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from .._storage import stored
from .._typing import Array, Tunable
from ._parameters import read_range

_MOST_TUNING_ROWS = 800
_BLOCK = 256


@stored("mne_posthoc.SoftmaxGP")
@dataclass(frozen=True)
class SoftmaxGP:
    """A fitted process with the kernel ``variance * exp(-d**2 / length_scale**2)``.

    Attributes
    ----------
    inputs : ndarray, shape (n, n_features)
        The training inputs.
    dual : ndarray, shape (n, n_classes)
        The kernel matrix times this is the mode of the latent functions.
    length_scale, variance : float
        The kernel's parameters.
    log_evidence : float
        The log marginal likelihood.
    """

    inputs: Array
    dual: Array
    length_scale: float
    variance: float
    log_evidence: float

    def latent(self, X: Array) -> tuple[Array, Array]:
        """Return the means (m, n_classes) and covariances (m, n_classes, n_classes)."""
        kernel = self._kernel(self.inputs)
        blocks, root, _ = _factorise(kernel, softmax(kernel @ self.dual, axis=1))
        identity = np.eye(len(blocks))
        means, covariances = [], []
        for start in range(0, len(X), _BLOCK):
            cross = self._kernel(X[start : start + _BLOCK])  # (n, m)
            solved = blocks @ cross  # (n_classes, n, m)
            own = self.variance - np.einsum("cnm,nm->mc", solved, cross)
            shared = [linalg.solve_triangular(root, s, lower=True) for s in solved]
            covariance = np.einsum("cnm,dnm->mcd", shared, shared)
            means.append(cross.T @ self.dual)
            covariances.append(covariance + own[:, :, None] * identity)
        return np.concatenate(means), np.concatenate(covariances)

    def predict_proba(self, X: Array) -> Array:
        """Average the softmax over the latent posterior, on a fixed Sobol grid."""
        means, covariances = self.latent(X)
        n_classes = means.shape[1]
        grid = stats.qmc.Sobol(n_classes, scramble=False).random_base2(10) + 2.0**-11
        normal = stats.norm.ppf(np.r_[grid, 1 - grid])
        # The softmax ignores what all classes share, so spend no points on it.
        centring = np.eye(n_classes) - 1 / n_classes
        values, vectors = np.linalg.eigh(centring @ covariances @ centring)
        roots = (vectors * np.sqrt(values.clip(min=0))[:, None]) @ vectors.mT
        return np.array(
            [
                softmax(mean[:, None] + root @ normal.T, axis=0).mean(axis=1)
                for mean, root in zip(means, roots, strict=True)
            ]
        )

    def _kernel(self, X: Array) -> Array:
        squared = cdist(self.inputs, X, "sqeuclidean")
        return self.variance * np.exp(-squared / self.length_scale**2)


def fit_softmax_gp(
    X: Array, y: Array, length_scale: Tunable = "auto", variance: Tunable = "auto"
) -> SoftmaxGP:
    """Fit the process, tuning the kernel's free parameters by the evidence.

    Parameters
    ----------
    X : ndarray, shape (n, n_features)
        The inputs.
    y : ndarray of int, shape (n,)
        The classes, numbered from zero.
    length_scale : float | "auto" | tuple of float
        "auto" searches from 0.5 to 20 times the root mean squared distance between
        inputs, or times one if that is more.
    variance : float | "auto" | tuple of float
        "auto" searches from 0.01 to 400.

    Returns
    -------
    SoftmaxGP
        The Laplace approximation.
    """
    targets = np.eye(y.max() + 1)[y]
    squared = cdist(X, X, "sqeuclidean")
    # The inputs are log odds. Were tiny ones magnified, the process would learn that
    # held-out values of a useless model lean away from their own labels.
    distance = max(np.sqrt(squared.mean()), 1.0)
    bounds = np.array(
        [
            read_range("length_scale", length_scale, (distance / 2, 20 * distance)),
            read_range("variance", variance, (0.01, 400.0)),
        ]
    )
    # The cost is cubic, and two numbers do not need thousands of rows.
    spread = np.linspace(0, len(y) - 1, min(len(y), _MOST_TUNING_ROWS))
    rows = np.argsort(y, kind="stable")[spread.round().astype(int)]
    length, magnitude = _tune(squared[np.ix_(rows, rows)], targets[rows], bounds)
    dual, evidence = _laplace(magnitude * np.exp(-squared / length**2), targets)
    return SoftmaxGP(X.copy(), dual, float(length), float(magnitude), evidence)


def _tune(squared: Array, targets: Array, bounds: Array) -> Array:
    """Find the length scale and variance of the highest evidence within bounds."""
    free = bounds[:, 0] < bounds[:, 1]
    if not free.any():
        return bounds[:, 0]
    dual = None

    def unpack(angles: Array) -> Array:
        # A sine keeps the search inside the bounds, where a simplex would collapse.
        share = np.zeros(2)
        share[free] = (1 + np.sin(angles)) / 2
        return bounds[:, 0] * (bounds[:, 1] / bounds[:, 0]) ** share

    def loss(angles: Array) -> float:
        nonlocal dual
        length, magnitude = unpack(angles)
        kernel = magnitude * np.exp(-squared / length**2)
        dual, evidence = _laplace(kernel, targets, dual, tolerance=1e-4)
        return -evidence

    simplex = 0.5 * np.eye(free.sum() + 1, free.sum()) - 0.1
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.05}
    result = optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    return unpack(result.x)


def _laplace(
    kernel: Array, targets: Array, start: Array | None = None, tolerance: float = 1e-10
) -> tuple[Array, float]:
    """Return the dual weights of the mode, and the log evidence."""

    def objective(dual: Array) -> float:
        latent = kernel @ dual
        fit = np.sum((targets - dual / 2) * latent)
        return float(fit - logsumexp(latent, axis=1).sum())

    dual = np.zeros(targets.shape)
    if start is not None and objective(start) > objective(dual):
        dual = start
    value = objective(dual)
    for _ in range(100):
        probability = softmax(kernel @ dual, axis=1)
        step = _newton_step(kernel, probability, targets - probability - dual)
        for _ in range(30):
            if (gain := objective(dual + step) - value) > -tolerance:
                dual, value = dual + step, value + gain
                break
            step = step / 2
        if gain < tolerance:
            break
    half_log_det = _factorise(kernel, softmax(kernel @ dual, axis=1))[2]
    return dual, value - half_log_det


def _newton_step(kernel: Array, probability: Array, gradient: Array) -> Array:
    """Solve (I + W K) step = gradient, by conjugate gradients.

    A row's curvature W = diag(p) - p p' is R R' with R = (I - p 1') diag(sqrt(p)), so
    the system to solve is the symmetric I + R' K R, and it is never formed.
    """
    root = np.sqrt(probability)

    def spread(values: Array) -> Array:
        values = root * values.reshape(root.shape)
        return values - probability * values.sum(axis=1, keepdims=True)

    def gather(values: Array) -> Array:
        mean = np.sum(probability * values, axis=1, keepdims=True)
        return (root * (values - mean)).ravel()

    system = LinearOperator(
        (root.size, root.size), lambda v: v + gather(kernel @ spread(v)), dtype=float
    )
    return gradient - spread(cg(system, gather(kernel @ gradient), rtol=1e-8)[0])


def _factorise(kernel: Array, probability: Array) -> tuple[Array, Array, float]:
    """Return each (K + diag(1 / p))^-1, their sum's root, and log|I + W K| / 2."""
    blocks = np.empty((probability.shape[1], *kernel.shape))
    half_log_det = 0.0
    for block, weight in zip(blocks, np.sqrt(probability.T), strict=True):
        outer = np.outer(weight, weight)
        system = outer * kernel
        system.flat[:: len(system) + 1] += 1
        root = linalg.cholesky(system, lower=True, check_finite=False)
        half_log_det += np.log(np.diag(root)).sum()
        lower = linalg.lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        np.multiply(lower + lower.T, outer, out=block)
        block.flat[:: len(block) + 1] /= 2
    root = linalg.cholesky(blocks.sum(axis=0), lower=True, check_finite=False)
    return blocks, root, float(half_log_det + np.log(np.diag(root)).sum())
