"""Fitting and validating one window's spatial filter, by any of the methods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, StratifiedKFold

from .._arrays._layout import Layout
from .._arrays._scaling import feature_scale
from .._estimator._inputs import TrainingSet
from .._stats._folds import Folds, as_folds, held_out_folds
from .._typing import Array, Tunable
from ..covariance import Shrinkage
from ..linear._logistic_penalty import penalty_setting
from ..linear._parameters import is_auto, read_range
from ..patterns import Template
from . import _discriminant as algebra
from ._posthoc import PostHocClassifier

_SOLVERS = {"lda": algebra.fit_lda, "logistic": algebra.fit_logistic}


@dataclass(frozen=True)
class SpatialModel:
    """A filter with its intercept, patterns and tuned values, in sensor units."""

    filter: Array
    intercept: float
    pattern: Array
    initial_pattern: Array
    params: dict[str, float]


@dataclass(frozen=True)
class Window:
    """The (n_epochs, n_channels, n_times) data of one window, and the epochs' weights.

    A weight counts as so many epochs, and they are scaled to a mean of at least one.
    """

    data: Array
    layout: Layout
    weights: Array

    @classmethod
    def of(cls, training: TrainingSet, samples: slice = slice(None)) -> Self:
        """Take these samples of a training set."""
        data, layout, given = (
            np.atleast_3d(training.data),
            training.layout,
            training.weights,
        )
        if layout.times is not None:
            layout = replace(layout, times=layout.times[samples])
        weights = (
            np.ones(len(data)) if given is None else given / min(given.mean(), 1.0)
        )
        return cls(data[:, :, samples], layout, weights)

    def take(self, epochs: Array) -> Self:
        """Keep some of the epochs."""
        return replace(self, data=self.data[epochs], weights=self.weights[epochs])

    @cached_property
    def standardised(self) -> tuple[Array, Array, Array]:
        """Each channel centred and scaled over all samples, its mean and its scale."""
        mean = np.average(self.data.mean(axis=2), 0, self.weights)
        centred = self.data - mean[:, None]
        counted = centred * np.sqrt(self.weights)[:, None, None]
        scale = feature_scale(counted, mean[:, None], "channel", self.weights.sum())[
            :, 0
        ]
        return centred / scale[:, None], mean, scale


def at_centre(layout: Layout) -> Layout:
    """Return the layout of one sample in the middle of a window."""
    times = None if layout.times is None else layout.times.mean(keepdims=True)
    return replace(layout, shape=(layout.shape[0], 1), times=times)


@dataclass(frozen=True)
class WindowMethod:
    """How to learn a filter from (n_epochs, n_channels, n_times) data and 0/1 labels.

    The attributes are the parameters of the same name of ``WindowDiscriminator``.
    """

    estimator: Any
    shrinkage: Tunable
    cov: Any
    pattern: Any

    def __post_init__(self) -> None:
        named = isinstance(self.estimator, str)
        if not (
            self.estimator in _SOLVERS
            if named
            else hasattr(self.estimator, "fit") and is_classifier(self.estimator)
        ):
            raise ValueError(
                "estimator must be 'lda', 'logistic' or a linear scikit-learn "
                f"classifier, got {self.estimator!r}."
            )
        self._shrinkage_bounds()

    @property
    def closed_form(self) -> bool:
        """Whether an epoch can be left out without fitting anew."""
        return isinstance(self.estimator, str) and not self._modified

    @property
    def _modified(self) -> bool:
        return self.cov is not None or self.pattern is not None

    def for_classes(self, classes: Array) -> Self:
        """Rename the keys of a ``class_weight``, since the estimator sees 0 and 1."""
        if isinstance(self.estimator, str):
            return self
        codes = {label: code for code, label in enumerate(classes.tolist())}
        renamed = {
            name: {codes[label]: weight for label, weight in weights.items()}
            for name, weights in self.estimator.get_params().items()
            if name.split("__")[-1] == "class_weight"
            and isinstance(weights, dict)
            and set(weights) <= set(codes)  # or else they may be 0 and 1 already
        }
        return replace(self, estimator=clone(self.estimator).set_params(**renamed))

    def choose_folds(self, cv: Any, training: TrainingSet) -> tuple[Folds | None, str]:
        """Return the folds, None for the closed form, and their name."""
        cv, y, groups = training.own_cv(cv), training.labels, training.groups
        fewest = np.bincount(y).min()
        if fewest < 2:
            raise ValueError(
                "One class has only 1 sample (epoch), so none can be held out. Give "
                "each class at least two epochs."
            )
        if cv is None and groups is not None:
            return held_out_folds(LeaveOneGroupOut(), y, groups), "leave-one-group-out"
        one_out = cv is None or isinstance(cv, LeaveOneOut)
        if self.closed_form and one_out and groups is None:
            # The closed form is for equal weights.
            folds = (
                None
                if training.weights is None
                else as_folds(np.arange(len(y)), len(y))
            )
            return folds, "leave-one-epoch-out"
        folds = held_out_folds(int(min(10, fewest)) if cv is None else cv, y, groups)
        each = len(folds) == len(y)
        return folds, "leave-one-epoch-out" if each else f"{len(folds)}-fold"

    def fit(self, window: Window, y: Array) -> SpatialModel:
        """Learn the filter of one window."""
        if not self.closed_form:
            return self._fit_post_hoc(window, y)
        (scaled, mean, scale), counts = window.standardised, window.weights
        shrinkage, ridge = self._shrinkage(window)
        weights, intercept = _SOLVERS[self.estimator](scaled, y, ridge, counts)
        component = weights @ scaled  # (n_epochs, n_times)
        means = np.bincount(y, counts * component.mean(axis=1)) / np.bincount(y, counts)
        counted = counts[:, None] * component
        coupling = np.einsum("nct,nt->c", scaled, counted)
        power = np.vdot(counted, component) or 1.0
        pattern = scale * coupling * (means[1] - means[0]) / power
        weights = weights / scale
        intercept = float(intercept - weights @ mean)
        return SpatialModel(
            weights, intercept, pattern, pattern, {"shrinkage": shrinkage}
        )

    def held_out(self, window: Window, labels: Array, folds: Folds | None) -> Array:
        """Score each epoch unseen, for labels (n_epochs, n_labellings)."""
        lda = self.closed_form and self.estimator == "lda"
        if folds is None:
            scaled, ridge = window.standardised[0], self._shrinkage(window)[1]
            if lda:
                return algebra.lda_left_out(scaled, labels, ridge)
            return np.transpose(
                [algebra.logistic_left_out(scaled, y, ridge) for y in labels.T]
            )
        scores = np.empty(labels.shape)
        for train, test in folds:
            part = window.take(train)
            scaled, mean, scale = part.standardised
            centred = window.data[test] - mean[:, None]
            if lda:
                new, ridge = centred / scale[:, None], self._shrinkage(part)[1]
                scores[test] = algebra.lda_held_out(
                    scaled, labels[train], new, ridge, part.weights
                )
            else:
                filters = np.array([self.fit(part, y[train]).filter for y in labels.T])
                powers = np.mean((filters * scale @ scaled) ** 2, axis=2)
                scores[test] = algebra.per_deviation(
                    centred.mean(axis=2) @ filters.T,
                    np.average(powers, 0, part.weights),
                )
        return scores

    def _shrinkage_bounds(self) -> Array:
        return read_range("shrinkage", self.shrinkage, (0, 1), is_share=True)

    def _shrinkage(self, window: Window) -> tuple[float, float]:
        """Return the shrinkage, and what it adds to the diagonal of the scatter."""
        (low, high), scaled = self._shrinkage_bounds(), window.standardised[0]
        if low < high:
            low = np.clip(
                algebra.ledoit_wolf_shrinkage(scaled, window.weights), low, high
            )
        n_samples = window.weights.sum() * scaled.shape[2]
        return float(low), algebra.ridge_penalty(n_samples, low)

    def _fit_post_hoc(self, window: Window, y: Array) -> SpatialModel:
        """Hand the samples to a PostHocClassifier as epochs of one sample."""
        (n_epochs, _, n_times), layout = window.data.shape, window.layout
        splitter = _WholeEpochs(n_times)
        estimator, cov = self.estimator, Shrinkage() if is_auto(self.cov) else self.cov
        if isinstance(estimator, str):
            shrinkage, ridge = self._shrinkage(window)
            if estimator == "logistic":
                penalty = ridge * algebra.label_variance(y, window.weights)
                estimator = LogisticRegression(
                    **penalty_setting(penalty), max_iter=1000
                )
            else:
                estimator, cov = None, Shrinkage(shrinkage) if cov is None else cov
        else:
            # A classifier that tunes itself would otherwise split the samples.
            inner = [k for k in estimator.get_params() if k.split("__")[-1] == "cv"]
            estimator = clone(estimator).set_params(**dict.fromkeys(inner, splitter))
        model = PostHocClassifier(
            estimator,
            cov=cov,
            pattern=_average_templates(self.pattern, layout.times),
            normalizer="auto" if self._modified else None,
            cv=splitter,
        )
        samples = algebra.as_samples(window.data)[:, :, None]
        epochs = np.arange(n_epochs).repeat(n_times)
        weights = None if (window.weights == 1).all() else window.weights[epochs]
        model._fit(
            TrainingSet(samples, at_centre(layout), y[epochs], True, epochs, weights)
        )
        return SpatialModel(
            np.ravel(model.coef_),
            float(np.ravel(model.intercept_)[0]),
            model.pattern_[0],
            model.initial_pattern_[0],
            model.params_,
        )


@dataclass(frozen=True)
class _WholeEpochs:
    """Stratified folds over rows that are the samples of one epoch after another."""

    n_times: int

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        if y is None:
            return 5
        fewest = np.unique(np.asarray(y)[:: self.n_times], return_counts=True)[1].min()
        return int(np.clip(fewest, 2, 5))

    def split(self, X: Any, y: Any, groups: Any = None) -> Iterator[tuple[Array, ...]]:
        labels = np.asarray(y).ravel()[:: self.n_times] > 0
        rows = np.arange(len(y)).reshape(-1, self.n_times)
        for train, test in StratifiedKFold(self.get_n_splits(X, y)).split(rows, labels):
            yield rows[train].ravel(), rows[test].ravel()


def _average_templates(item: Any, times: Array | None) -> Any:
    """Copy pattern modifications, with each template held at its mean over times."""
    if isinstance(item, list | tuple):
        return [_average_templates(part, times) for part in item]
    if isinstance(item, dict):
        return {key: _average_templates(part, times) for key, part in item.items()}
    if isinstance(item, Template):
        return clone(item).set_params(evoked=_average_templates(item.evoked, times))
    if isinstance(item, mne.Evoked) and times is not None:
        item = item.copy()
        inside = np.abs(item.times - times.mean()) <= np.ptp(times) / 2 + 1e-6
        if inside.any():
            item.data[:] = item.data[:, inside].mean(axis=1, keepdims=True)
    return item
