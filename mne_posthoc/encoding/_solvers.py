"""The first regression of back-to-back: decode the factors at every time.

A solver takes the centred training data (n_times, n_train, n_channels), their centred
factors (n_train, n_factors) and the test data (n_times, n_test, n_channels), and
returns the decoded factors (n_times, n_test, n_factors).
"""

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import get_tags

from .._typing import Array, Tunable

Solver = Callable[[Array, Array, Array], Array]

# The range that "auto" searches, for z-scored data, and the number of values in it.
_GRIDS = {
    "ridge": (1e-2, 1e6, 17),
    "lasso": (0.02, 1.0, 8),
    "elastic_net": (0.04, 2.0, 8),
    "network": (1.0, 16.0, 3),
}


def make_solver(solver: Any, alpha: Tunable, seed: int) -> Solver:
    """Check the choice of solver and penalty, and return the function."""
    named = isinstance(solver, str)
    if named and solver in _GRIDS:
        alphas = _alphas(alpha, *_GRIDS[solver])
        if solver == "ridge":
            return partial(ridge, alphas=alphas)
        if solver == "network":
            return partial(_network, alphas=alphas, seed=seed)
        return partial(each_time, _sparse(alphas, 1.0 if solver == "lasso" else 0.5))
    if not (solver == "ols" if named else _is_regressor(solver)):
        raise ValueError(
            f"solver must be 'ols', {', '.join(map(repr, _GRIDS))} or a scikit-learn "
            f"regressor, got {solver!r}."
        )
    if not (isinstance(alpha, str) and alpha == "auto"):
        raise ValueError(f"alpha has no effect with solver={solver!r}. Leave it out.")
    return ols if named else partial(each_time, solver)


def ols(train: Array, factors: Array, test: Array) -> Array:
    """Decode by least squares, of least norm where the data are rank-deficient."""
    # The cut-off is for data that were once stored in single precision.
    return test @ (np.linalg.pinv(train, rtol=1e-6) @ factors)


def ridge(train: Array, factors: Array, test: Array, alphas: Array) -> Array:
    """Decode by ridge, choosing alpha by leave-one-out for each time and factor."""
    n_times, n_train, n_channels = train.shape
    flipped = train.transpose(0, 2, 1)
    if n_channels < n_train:
        variances, directions = np.linalg.eigh(flipped @ train)
        variances = np.maximum(variances, 0)
        scores = train @ directions  # (time, epoch, component)
    else:
        variances, basis = np.linalg.eigh(train @ flipped)
        variances = np.maximum(variances, 0)
        kept = variances > 1e-13 * variances[:, -1:]
        lengths = np.sqrt(np.where(kept, variances, 1.0))[:, None]
        scores = basis * (lengths * kept[:, None])
        directions = flipped @ (basis * (kept[:, None] / lengths))
    gains = 1 / (variances[:, :, None] + alphas)  # (time, component, alpha)
    loadings = scores.transpose(0, 2, 1) @ factors  # (time, component, factor)
    weights = gains[:, :, None] * loadings[..., None]  # (..., factor, alpha)
    residuals = scores @ weights.reshape(n_times, weights.shape[1], -1)
    residuals = residuals.reshape(n_times, n_train, -1, len(alphas))
    residuals -= factors[:, :, None]
    leverage = scores**2 @ gains + 1 / n_train  # the intercept adds 1 / n
    residuals /= (1 - leverage)[:, :, None]
    best = np.einsum("tefa,tefa->tfa", residuals, residuals).argmin(axis=2)
    chosen = np.take_along_axis(weights, best[:, None, :, None], axis=3)[..., 0]
    return test @ (directions @ chosen)


def each_time(regressor: Any, train: Array, factors: Array, test: Array) -> Array:
    """Decode with a fresh copy of a scikit-learn regressor at every time."""
    n_factors = factors.shape[1]
    jointly = n_factors > 1 and get_tags(regressor).target_tags.multi_output
    decoded = np.zeros((len(test), test.shape[1], n_factors))
    for time in np.flatnonzero(train.any(axis=(1, 2))):
        for which in [slice(None)] if jointly else range(n_factors):
            fitted = clone(regressor).fit(train[time], factors[:, which])
            out = decoded[time, :, which]
            out[:] = np.reshape(fitted.predict(test[time]), out.shape)
    return decoded


def _is_regressor(solver: Any) -> bool:
    if isinstance(solver, type) or not hasattr(solver, "__sklearn_tags__"):
        return False
    return get_tags(solver).estimator_type == "regressor"


def _alphas(alpha: Any, low: float, high: float, count: int) -> Array:
    """Return the penalties to choose from."""
    if isinstance(alpha, str) and alpha == "auto":
        return np.geomspace(low, high, count)
    bounds: Any = (alpha, alpha) if isinstance(alpha, Real) else alpha
    if not (
        isinstance(bounds, tuple | list)
        and len(bounds) == 2
        and all(isinstance(bound, Real) for bound in bounds)
        and 0 < bounds[0] <= bounds[1] < np.inf
    ):
        raise ValueError(
            f"alpha must be a positive number, 'auto' or (low, high), got {alpha!r}. "
            "For no penalty, use solver='ols'."
        )
    return np.geomspace(bounds[0], bounds[1], count if bounds[0] < bounds[1] else 1)


def _sparse(alphas: Array, l1_ratio: float) -> Any:
    """Make the lasso or the elastic net."""
    from sklearn.linear_model import ElasticNet, ElasticNetCV

    options = {"l1_ratio": l1_ratio, "max_iter": 10_000, "tol": 1e-3}
    if len(alphas) == 1:
        return ElasticNet(alphas[0], **options)
    return ElasticNetCV(alphas=alphas, cv=3, **options)


def _network(
    train: Array, factors: Array, test: Array, alphas: Array, seed: int
) -> Array:
    """Decode with one hidden layer, choosing alpha on a third of the training half."""
    from sklearn.model_selection import GridSearchCV, ShuffleSplit
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=(8,),
        activation="tanh",
        solver="lbfgs",
        alpha=alphas[0],
        max_iter=50,
        random_state=seed,
    )
    if len(alphas) > 1:
        held_out = ShuffleSplit(1, test_size=1 / 3, random_state=seed)
        network = GridSearchCV(
            network, {"alpha": alphas}, cv=held_out, scoring="neg_mean_squared_error"
        )
    # Stopping early is part of this solver, and biases nothing in the other half.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return each_time(network, train, factors, test)
