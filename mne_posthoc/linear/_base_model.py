"""The weights of a scikit-learn model, on all epochs and on each inner training set.

There, a penalty that the model chose for itself (RidgeCV, GridSearchCV) is held at the
value that it chose on all training epochs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit
from sklearn import get_config, linear_model
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline

from .._typing import Array
from ._calibration import centre
from ._decomposition import Splits
from ._logistic_penalty import penalty_setting, read_penalty
from ._splits import LeaveEpochOut
from .noise._covariance import Precision, factorise_scatter

_RIDGES = (
    linear_model.LinearRegression,
    linear_model.Ridge,
    linear_model.RidgeCV,
    linear_model.RidgeClassifier,
    linear_model.RidgeClassifierCV,
)
_LOGISTICS = (linear_model.LogisticRegression, linear_model.LogisticRegressionCV)
# With a weaker one, separable classes have no optimum that could be told from rounding.
_WEAKEST_PENALTY = 1e-4

_MOST_LOGISTIC_STEPS = 50


def unwrap(model: Any) -> Any:
    """Return the fitted model inside FrozenEstimator and parameter searches."""
    while True:
        if isinstance(model, FrozenEstimator):
            model = model.estimator
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            return model


def fit_clone(model: Any, X: Array, y: Array, weights: Array | None) -> Any:
    """Fit a clone, with sample weights if there are any."""
    if weights is None or isinstance(model, FrozenEstimator):
        return clone(model).fit(X, y)
    last, name = model, "sample_weight"
    while isinstance(last, Pipeline) and not get_config()["enable_metadata_routing"]:
        step, last = last.steps[-1]
        name = name.replace("sample_weight", f"{step}__sample_weight")
    try:
        return clone(model).fit(X, y, **{name: weights.copy()})
    except (TypeError, ValueError) as error:
        if "sample_weight" not in str(error):
            raise
        raise TypeError(
            f"The base model {type(last).__name__} did not take the weights of the "
            "epochs. Use one that takes sample_weight, or fit without sample_weight "
            f"and without robust=True. It said: {error}"
        ) from error


def model_outputs(model: Any, X: Any) -> Array:
    """Return the (n, k) class scores or predictions of a fitted model."""
    if is_classifier(model) and not hasattr(model, "decision_function"):
        raise _not_linear(model)
    method = getattr(model, "decision_function", model.predict)
    outputs = np.asarray(method(X.copy()), float)  # a pipeline may work in place
    return outputs.reshape(len(outputs), -1)


def affine_weights(model: Any, data: Array) -> tuple[Array, Array]:
    """Find W and b such that the outputs of a fitted model are X Wᵀ + b.

    Libraries disagree on the shape of ``coef_``, and some wrappers have none, so each
    reading of it is checked against the model's own outputs.

    Parameters
    ----------
    model : estimator
        Fitted.
    data : ndarray, shape (n, p)
        Data of the kind that it was fitted on.

    Returns
    -------
    weights : ndarray, shape (k, p)
    intercept : ndarray, shape (k,)
    """
    sample = probe_sample(data)
    outputs = model_outputs(model, sample)
    inner = unwrap(model)
    parts = getattr(inner, "estimators_", [inner])  # one model for each class or target
    coefs: list[Any] = [getattr(unwrap(part), "coef_", None) for part in parts]
    candidates = []
    if all(coef is not None for coef in coefs):
        coef = np.vstack([c.toarray() if sparse.issparse(c) else c for c in coefs])
        candidates = [coef, coef.T]
    for weights in candidates:
        if _explains(weights, sample, outputs):
            break
    else:
        weights = probe_weights(lambda X: model_outputs(model, X), data)
        if not _explains(weights, sample, outputs):
            raise _not_linear(inner)
    return weights.astype(float), (outputs - sample @ weights.T).mean(axis=0)


def probe_sample(data: Array) -> Array:
    """Return a few epochs, and points between and beyond them."""
    first = data[:: max(1, len(data) // 8)][:8]
    second = np.roll(first, 1, axis=0)
    return np.concatenate([first, (first + second) / 2, 2 * first - second])


def is_affine(function: Callable[[Array], Array], data: Array) -> bool:
    """Tell whether a function of epochs is affine on the data."""
    try:
        with np.errstate(all="ignore"):
            outputs = np.asarray(function(probe_sample(data)), dtype=float)
    except ValueError:  # beyond the data lies a logarithm of a negative, say
        return False
    first = outputs[: len(outputs) // 3]
    second = np.roll(first, 1, axis=0)
    expected = np.concatenate([first, (first + second) / 2, 2 * first - second])
    return bool(np.abs(outputs - expected).max() <= _tolerance(outputs))


def probe_weights(function: Callable[[Array], Array], data: Array) -> Array:
    """Measure the (k, p) weights of an affine function, one feature at a time."""
    flat = data.reshape(len(data), -1)
    centre, size = flat[0], flat.std(axis=0)
    size = np.where(size > 1e-12 * size.max(), size, size.max() or 1.0)
    origin = function(centre.reshape(1, *data.shape[1:]).copy())
    changes = []
    for block in np.array_split(np.arange(len(size)), 1 + len(size) ** 2 // 2**22):
        probes = np.tile(centre, (len(block), 1))
        probes[np.arange(len(block)), block] += size[block]
        changes.append(function(probes.reshape(-1, *data.shape[1:])) - origin)
    return np.concatenate(changes).T / size


def _explains(weights: Array, sample: Array, outputs: Array) -> bool:
    """Tell whether weights give the outputs, up to a constant."""
    if weights.shape != (outputs.shape[1], sample.shape[1]):
        return False
    return bool(
        np.ptp(outputs - sample @ weights.T, axis=0).max() <= _tolerance(outputs)
    )


def _tolerance(outputs: Array) -> float:
    return float(1e-5 * np.ptp(outputs, axis=0).max() + 1e-10 * np.abs(outputs).max())


def _not_linear(model: Any) -> TypeError:
    return TypeError(
        f"{type(model).__name__} is not a linear model: its outputs are not a weighted "
        "sum of the features. Use one such as Ridge or LogisticRegression; put an SVC "
        "with more than two classes inside OneVsRestClassifier."
    )


class LeftOutWeights:
    """Choose the cheapest way to a model's left-out weights.

    Parameters
    ----------
    model : estimator
        Fitted on ``inputs`` and ``y``.
    inputs : ndarray, shape (n, p)
        The data as the model saw them.
    y : ndarray
        The targets or labels as the model saw them.
    weights : ndarray, shape (k, p)
        Its weights.
    sample_weight : ndarray, shape (n,) | None
        Those of the epochs, if it was fitted with any.

    Attributes
    ----------
    needs_refits : bool
        Whether there is no closed form, so that each split costs one fit.
    """

    def __init__(
        self,
        model: Any,
        inputs: Array,
        y: Array,
        weights: Array,
        sample_weight: Array | None = None,
    ) -> None:
        self._is_frozen = isinstance(model, FrozenEstimator)
        self._model, self._inputs, self._y = unwrap(model), inputs, y
        self._weights, self._given = weights, sample_weight
        self._counts = np.ones(len(y)) if sample_weight is None else sample_weight
        self._ridge = None if self._is_frozen else self._as_ridge()
        self._logistic = _logistic_parts(self._model)
        self.needs_refits = not (self._is_frozen or self._ridge or self._logistic)

    def __call__(self, splits: Splits, chosen: Array) -> Array:
        """Return the (n_splits, k, p) weights, for splits of the chosen inputs."""
        if self._is_frozen:
            return np.broadcast_to(self._weights, (len(splits), *self._weights.shape))
        if self._ridge:
            diagonal, targets = self._ridge
            targets = centre(targets[chosen], self._counts[chosen])
            splits.set_covariance(diagonal, 1.0)
            return splits.solve(splits.cross_products(targets, splits.rows))
        if self._logistic and isinstance(splits, LeaveEpochOut):
            return np.stack(
                [self._newton_step(*p) for p in enumerate(self._logistic)], 1
            )
        template = _with_chosen_penalty(self._model)
        # Centred on all epochs, a training set's mean points away from its test epochs.
        # A penalised or unconverged intercept would let that into the weights.
        mean = np.average(self._inputs, 0, self._given)
        size = self._inputs.std(axis=0)
        is_centred = np.linalg.norm(mean) <= 1e-6 * np.linalg.norm(size)
        refits = []
        for train in splits.train_sets():
            inputs = self._inputs[chosen[train]]
            given = None if self._given is None else self._given[chosen[train]]
            if is_centred:
                inputs -= np.average(inputs, 0, given)
            refit = fit_clone(template, inputs, self._y[chosen[train]], given)
            refits.append(affine_weights(refit, inputs)[0])
        return np.stack(refits)

    def _as_ridge(self) -> tuple[Array | None, Array] | None:
        """Return the penalty and targets, if the closed form gives the same weights."""
        model, y = self._model, self._y
        if not isinstance(model, _RIDGES):
            return None
        alpha = np.unique(getattr(model, "alpha_", getattr(model, "alpha", 0.0)))
        if len(alpha) != 1:
            return None
        if hasattr(model, "classes_"):
            y = np.where(y[:, None] == model.classes_[-len(self._weights) :], 1.0, -1.0)
        targets, data = y.reshape(len(y), -1), centre(self._inputs, self._counts)
        diagonal = np.full(data.shape[1], float(alpha[0])) if alpha[0] else None
        solved = factorise_scatter(data, diagonal).solve_rows(len(data))
        error = centre(targets, self._counts).T @ solved - self._weights
        agrees = np.linalg.norm(error) <= 1e-3 * np.linalg.norm(self._weights)
        return (diagonal, targets) if agrees else None

    def _newton_step(self, index: int, model: Any) -> Array:
        """Return the left-out weights of one two-class part of the model."""
        is_positive = self._y == self._model.classes_[index - len(self._weights)]
        start = self._weights[index], float(np.ravel(model.intercept_)[0])
        return left_out_logistic(
            self._inputs, is_positive, read_penalty(model), *start, self._counts
        )


def _logistic_parts(model: Any) -> list[Any]:
    """Return the two-class, L2-penalised logistic regressions that make a model."""
    parts = model.estimators_ if isinstance(model, OneVsRestClassifier) else [model]
    parts = [unwrap(part) for part in parts]
    is_plain = all(
        type(part) in _LOGISTICS
        and len(part.classes_) == 2
        and getattr(part, "penalty", "l2") in ("l2", "deprecated")
        and not _chosen(part, "l1_ratio")
        and read_penalty(part) >= _WEAKEST_PENALTY
        and part.fit_intercept
        and part.class_weight is None
        for part in parts
    )
    return parts if is_plain else []


def _chosen(model: Any, name: str) -> Any:
    """Return a logistic regression's setting, whether it was given or searched."""
    value: Any = getattr(model, f"{name}_", getattr(model, name, None))
    return np.ravel(value)[0]


def _with_chosen_penalty(model: Any) -> Any:
    """Replace a model that searches its penalty by one that has it fixed."""
    if isinstance(model, linear_model.LassoCV | linear_model.ElasticNetCV):
        shared = {"fit_intercept", "max_iter", "tol", "positive"}
        shared |= {"selection", "random_state"}
        return linear_model.ElasticNet(
            alpha=model.alpha_,
            l1_ratio=getattr(model, "l1_ratio_", 1.0),
            **{name: getattr(model, name) for name in shared},
        )
    if isinstance(model, linear_model.LogisticRegressionCV):
        fixed, settings = linear_model.LogisticRegression(), model.get_params()
        shared = set(fixed.get_params()) & set(settings) - {"n_jobs"}
        fixed.set_params(**{name: settings[name] for name in shared})
        fixed.set_params(**penalty_setting(read_penalty(model)))
        if ratio := _chosen(model, "l1_ratio"):
            fixed.set_params(l1_ratio=ratio)
        return fixed
    return model


def left_out_logistic(
    inputs: Array,
    is_positive: Array,
    penalty: float,
    weights: Array,
    intercept: float,
    counts: Array | float = 1.0,
) -> Array:
    """Take one Newton step from the full fit toward each left-out fit.

    The step holds only from the optimum. Solvers stop well short of that when the
    classes separate, as they do with more features than epochs, and each step would
    then carry its own epoch's label. So the full fit is finished first.

    Parameters
    ----------
    inputs : ndarray, shape (n, p)
        The data.
    is_positive : ndarray of bool, shape (n,)
        The labels.
    penalty : float
        The loss is the summed log loss plus penalty / 2 times the squared weights.
    weights : ndarray, shape (p,)
    intercept : float
        A fit to start from.
    counts : ndarray, shape (n,) | float
        The sample weights.

    Returns
    -------
    ndarray, shape (n, p)
        The weights without each epoch.
    """
    signs = np.where(is_positive, 1.0, -1.0)

    def loss(weights: Array, intercept: float) -> float:
        margins = signs * (inputs @ weights + intercept)
        return float(
            penalty / 2 * weights @ weights - (counts * log_expit(margins)).sum()
        )

    for _ in range(_MOST_LOGISTIC_STEPS):
        doubt = expit(-signs * (inputs @ weights + intercept))
        error = -counts * signs * doubt
        curvature = np.maximum(counts * doubt * (1 - doubt), 1e-100)
        # Centring with these weights takes the intercept out of the Hessian.
        centre = curvature @ inputs / curvature.sum()
        data = inputs - centre
        hessian = Precision(
            data * np.sqrt(curvature)[:, None], np.full(len(weights), penalty), 1.0
        )
        gradient = error @ data + penalty * weights
        step = hessian.solve(gradient[None])[0]
        shift = error.sum() / curvature.sum()
        before, size = loss(weights, intercept), 1.0
        if gradient @ step + error.sum() * shift < 1e-8 * before:
            break
        shift -= centre @ step
        while size > 1e-6 and (
            loss(weights - size * step, intercept - size * shift) > before
        ):
            size /= 2
        weights, intercept = weights - size * step, intercept - size * shift
    solved = hessian.solve(data)
    leverage = curvature * (np.einsum("ip,ip->i", solved, data) + 1 / curvature.sum())
    return weights + (error / (1 - leverage))[:, None] * solved
