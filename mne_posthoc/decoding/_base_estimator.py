"""Fitting the model that is to be taken apart."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from mne.decoding import LinearModel, Vectorizer
from sklearn.base import is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from .._arrays._pipelines import flat_steps
from .._arrays._scaling import Standardised
from .._typing import Array
from ..linear._base_model import LeftOutWeights, affine_weights, fit_clone, unwrap
from ..linear._coding import Coding
from ..linear._fit import BaseWeights


def fit_base_model(
    estimator: Any,
    raw: Array,
    standard: Standardised,
    y: Array,
    classes: Array | None,
    is_scaled: bool,
) -> tuple[Any, BaseWeights]:
    """Fit a clone of the estimator, and read its weights.

    A FrozenEstimator is not fitted again, and takes the data in their own units. So
    does a pipeline with MNE's Vectorizer, which gets them as channels by times.

    Returns
    -------
    fitted : estimator
    base : BaseWeights
    """
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise TypeError(
            f"estimator must be None or a scikit-learn model such as Ridge(), got "
            f"{estimator!r}."
        )
    if is_classifier(estimator) != (classes is not None):
        cure = "PostHocRegressor" if classes is not None else "PostHocClassifier"
        raise TypeError(f"{type(unwrap(estimator)).__name__} belongs in {cure}.")
    is_frozen = isinstance(estimator, FrozenEstimator)
    raw = raw.reshape(len(raw), -1)
    scaled, given = standard.rows[: len(raw)], None
    if standard.weights is not None:
        given = standard.weights[: len(raw)]
        scaled = scaled / np.sqrt(given)[:, None]
    inputs = scaled if is_scaled and not is_frozen else raw
    parts = flat_steps(unwrap(estimator), None)
    takes_epochs = any(isinstance(step, Vectorizer) for _, step in parts)
    if takes_epochs:
        estimator = _on_flat_rows(estimator, standard, inputs is scaled)
    # With copy_X=False or the like, at any depth, a model writes to its input.
    fitted = fit_clone(estimator, inputs.copy(), y.copy(), given)
    if classes is not None and not np.array_equal(fitted.classes_, classes):
        raise ValueError(
            f"The frozen model knows the classes {list(fitted.classes_)}, but y has "
            f"{list(classes)}. Pass y with the labels that it was trained on."
        )
    weights, intercept = affine_weights(fitted, inputs)
    offset = intercept + weights @ np.average(inputs, 0, given)
    if is_frozen:
        weights = weights * standard.scale.ravel()
    n_expected = y[0].size if classes is None else len(classes) - (len(classes) == 2)
    if len(weights) != n_expected:
        raise ValueError(
            f"The base model has {len(weights)} outputs where y needs {n_expected}."
        )
    outputs = scaled @ weights.T
    is_idle = np.ptp(outputs, axis=0) <= 1e-7 * (y.std(0) if classes is None else 1.0)
    if is_idle.any() if classes is None else is_idle.all():
        cure = "Weaken its penalty" if is_scaled else "Use scaling='channel'"
        warnings.warn(
            f"{type(unwrap(fitted)).__name__} gives almost the same output for every "
            f"epoch: it has learned nothing. {cure}.",
            RuntimeWarning,
            stacklevel=4,
        )
    left_out = LeftOutWeights(fitted, inputs, y, weights, given)
    own = unwrap(fitted)[-1] if takes_epochs else fitted
    return own, BaseWeights(weights, offset, left_out)


def _on_flat_rows(estimator: Any, standard: Standardised, are_scaled: bool) -> Any:
    """Put a step in front of a model that turns rows back into the epochs."""

    def restore(rows: Array) -> Array:
        epochs = rows.reshape(len(rows), *standard.scale.shape)
        return epochs * standard.scale + standard.mean if are_scaled else epochs

    whole = Pipeline([("epochs", FunctionTransformer(restore)), ("model", estimator)])
    return FrozenEstimator(whole) if isinstance(estimator, FrozenEstimator) else whole


def class_weight_of(fitted: Any, coding: Coding) -> Any:
    """Return the ``class_weight`` of a fitted base model, whatever wraps it."""
    model = unwrap(fitted)
    while isinstance(model, Pipeline | LinearModel):
        model = unwrap(model[-1] if isinstance(model, Pipeline) else model.model)
    if isinstance(model, LinearDiscriminantAnalysis) and model.priors is not None:
        totals = np.bincount(np.asarray(coding.labels), coding.weights)
        if len(totals) == len(model.priors_):  # not so inside one-vs-rest
            each = model.priors_ / totals
            return dict(zip(model.classes_.tolist(), each, strict=True))
    if not isinstance(model, OneVsRestClassifier):
        return getattr(model, "class_weight", None)
    # Its parts know only the rest (0) and a class (1).
    setting = class_weight_of(model.estimators_[0], coding)
    labels = model.classes_.tolist()
    if not isinstance(setting, Mapping):
        return setting
    if len(labels) > 2:
        return None
    return {label: setting.get(code, 1.0) for code, label in enumerate(labels)}
