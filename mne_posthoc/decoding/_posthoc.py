"""The post-hoc estimators, which filter all channels and times at once."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin, clone
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._arrays._context import Context
from .._arrays._epochs import check_length, names_columns
from .._arrays._layout import Layout
from .._arrays._scaling import standardise
from .._arrays._targets import resolve_targets
from .._estimator._base import LinearClassifierMixin, LinearRegressorMixin, SensorModel
from .._estimator._declaration import Declaration, name_steps
from .._estimator._inputs import (
    class_weights,
    read_groups,
    read_sample_weight,
    read_within_memory,
)
from .._estimator._outputs import Outputs, name_classes, name_targets
from .._stats._folds import restrict_splits
from .._text import listing
from .._typing import Array
from ..covariance import Shrinkage
from ..linear._base_model import unwrap
from ..linear._calibration import check_normalizer
from ..linear._coding import Coding, code_classes, code_targets
from ..linear._fit import Problem, fit_posthoc
from ..linear._parameters import is_auto
from ._adaptation import Adaptation, check_adapt
from ._base_estimator import class_weight_of, fit_base_model
from ._class_shares import warn_if_shares_changed
from ._inner_cv import plan_inner_cv
from ._modifications import (
    denoises,
    describe_modifications,
    has_fixed_covariance,
    has_priors,
    has_time_axis,
    is_robust,
    measure_noise,
    prepare_modifications,
)
from ._shuffled_fits import Shuffles

PARAMETERS_DOC = """cov : "auto" | covariance modification | None
        What you assume of the noise, from :mod:`mne_posthoc.covariance`. With the
        default pattern, "auto" is a model of stationary noise that has nothing to tune;
        see :doc:`/method`. With any other pattern it is ``SpatioTemporal()``, and for
        data without a time axis ``Shrinkage()``. None leaves the covariance as it is,
        which needs far more epochs than features.
    pattern : "auto" | pattern modification | callable | list | None
        What you assume of the signal, from :mod:`mne_posthoc.patterns`. "auto" is
        ``Denoise()``, or None for data without a time axis. A list applies in order,
        and may hold "auto". A function gets one (n_channels, n_times) pattern in sensor
        units and returns it modified; it also gets ``times`` and ``info`` if it has
        such arguments, and one whose default is ``(low, high)`` is tuned.
    normalizer : "auto" | "unit_gain" | "least_squares" | callable | None
        The size of the outputs. "auto" calibrates them on the left-out predictions.
        "unit_gain" passes the pattern unchanged, as an LCMV beamformer does.
        "least_squares" fits the training targets. None keeps the base model's. A
        function gets that normalizer and the gain PᵀΣ̃⁻¹P, and returns a new normalizer.
    scaling : "channel" | "feature" | None
        Divide each channel, or each sample of each channel, by its standard deviation
        before fitting. Results come back in the data's own units either way.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    tmin, tmax : float | None
        The time window, in seconds.
    objective : "auto" | "pearson" | "logistic" | "squared_error"
        What the tuner optimises on the left-out outputs at unit gain. "auto" is
        Pearson's r. "logistic" is for classes only.
    cv : int | splitter | None
        The inner splits, on which the parameters are tuned and the outputs calibrated.
        Set them for epochs that overlap or come in blocks. None chooses leave-one-out
        or folds; ``inner_cv_`` says which.
    adapt : "cumulative" | int | None
        Keep all epochs, or the latest so many, for :meth:`update_covariance`. They are
        then part of the model, also when it is saved.
    robust : "auto" | bool
        Whether to give less weight to training epochs with artifacts. "auto" does so
        for the default model: ``cov`` is "auto", ``pattern`` is or holds "auto", there
        is no base model, and the data have a time axis."""

ATTRIBUTES_DOC = """Attributes
    ----------
    coef_, intercept_ : ndarray
        As in scikit-learn, for the picked data flattened, in their own units.
    pattern_, initial_pattern_ : ndarray, shape (n_outputs, n_features)
        The numbers behind :meth:`get_pattern`. The initial pattern has no epoch
        weights, only the ``sample_weight`` that you give.
    epoch_weights_ : ndarray, shape (n_epochs,) | None
        The weight that ``robust`` gave each training epoch, or None if it is off. An
        epoch with no more noise than the median epoch has weight 1, and one with ten
        times that noise power has 0.1. Your ``sample_weight`` is not included.
    params_ : dict
        The tuned and the fixed parameters, under names such as "GaussianWindow.center".
    loo_score_ : float
        The objective on the left-out epochs of the inner splits: Pearson's r, or a
        loss. Do not report it; report an outer cross-validation. It is optimistic,
        because the parameters were chosen to improve it. Some steps have also seen
        all training epochs: the scaling, the epoch weights, the model of the noise,
        and a penalty that the base model chose.
    inner_cv_ : str
        The inner splits, in words.
    estimator_ : estimator | None
        The fitted base model."""

_FEWEST_EPOCHS = 4
_FIXED_COVARIANCE = (
    "The covariance was a mixture of the sample covariance, a tapered block-Toeplitz "
    "matrix (Sosulski & Tangermann, 2022) and a model of independent spatial "
    "components, in shares set by the size of the data."
)
_MEANINGS = {
    "SpatioTemporal.alpha": "how far all correlations in the noise are discarded",
    "SpatioTemporal.beta": "how far its correlations over time are discarded",
    "SpatioTemporal.gamma": "how far a model of the noise replaces its covariance",
    "Template.weight": "how far the template replaces the participant's own pattern",
}


class PostHocModel(TransformerMixin, SensorModel, ABC):
    """Take a linear model apart, modify the parts, and put it together again."""

    _objectives: ClassVar[tuple[str, ...]] = ("auto", "pearson", "squared_error")
    _has_classes: ClassVar[bool] = False
    _columns: Any = None  # the metadata columns that y named at fit
    epoch_weights_: Array | None = None  # older files have none

    def __init__(
        self,
        estimator: Any = None,
        *,
        cov: Any = "auto",
        pattern: Any = "auto",
        normalizer: Any = "auto",
        scaling: str | None = "channel",
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
        objective: str = "auto",
        cv: Any = None,
        adapt: int | str | None = None,
        robust: bool | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.cov = cov
        self.pattern = pattern
        self.normalizer = normalizer
        self.scaling = scaling
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax
        self.objective = objective
        self.cv = cv
        self.adapt = adapt
        self.robust = robust

    def fit(
        self,
        X: Any,
        y: Any = None,
        groups: Any = None,
        *,
        unlabelled: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Fit the base model, tune the modifications and build the filter.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The training data. An array is (n_epochs, n_channels, n_times) or
            (n_epochs, n_features).
        y : array-like | str | list of str | None
            The targets, or the names of metadata columns. For classes, None means the
            event names.
        groups : array-like | str | None
            The block or run of each epoch, or its metadata column. The inner splits
            keep a group together.
        unlabelled : mne.Epochs | list of mne.Epochs | array | None
            More epochs, which only add to the covariance.
        sample_weight : array-like | str | None
            The weight of each epoch, or its metadata column. It counts in the pattern,
            the covariance, the base model, the tuning and the calibration. An epoch
            with weight zero is left out.

        Returns
        -------
        self : object
            The fitted model.
        """
        X, data, layout = read_within_memory(X, y, self)
        columns = y if names_columns(y, len(data)) else None
        y, names = resolve_targets(X, y, classes=self._has_classes)
        groups = read_groups(X, groups, len(data))
        if unlabelled is not None:
            unlabelled = layout.extract(unlabelled, type(self).__name__)
        weights = read_sample_weight(X, sample_weight, len(data))
        self._fit_array(data, layout, y, groups, names, unlabelled, weights)
        self._outputs = self._outputs.describe(X, y, weights)
        self._columns = columns
        if isinstance(X, pd.DataFrame) and all(isinstance(n, str) for n in X.columns):
            self.feature_names_in_ = np.array(X.columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _fit_array(
        self,
        data: Array,
        layout: Layout,
        y: Array,
        groups: Array | None = None,
        names: list[str] | None = None,
        unlabelled: Array | None = None,
        sample_weight: Array | None = None,
    ) -> Self:
        """Fit on data that have been read already."""
        self._check_settings()
        check_length(y, len(data))
        cv, kept = self.cv, np.ones(len(data), dtype=bool)
        if sample_weight is not None and not sample_weight.all():
            kept = sample_weight > 0
            data, y, sample_weight = data[kept], y[kept], sample_weight[kept]
            cv = restrict_splits(cv, kept)
            groups = None if groups is None else groups[kept]
        if len(data) < _FEWEST_EPOCHS:
            raise ValueError(
                f"Too few epochs: got n_samples={len(data)}, and tuning on left-out "
                f"epochs needs at least {_FEWEST_EPOCHS}."
            )
        y, plain_coding, outputs, classes = self._code(y, names, sample_weight)
        robust = is_robust(self, has_time_axis(layout))
        plain = standardise(
            data, layout, self.scaling, unlabelled, sample_weight, robust
        )
        standard, coding = plain, plain_coding
        factors, noise, fixed = np.ones(len(data)), None, None
        is_fixed = has_fixed_covariance(self, layout)
        if robust or is_fixed:
            factors, noise, fixed = measure_noise(plain, coding, robust, is_fixed)
        if robust:
            standard = plain.weighted(factors)
            coding = coding.weighted(factors[: len(data)])
        context = Context(
            layout,
            standard.epochs,
            standard.scale,
            outputs.names,
            coding.readout,
            coding.rows,
            standard.weights,
            noise,
        )
        covariance, chain, space = prepare_modifications(
            self.cov, self.pattern, context, fixed
        )
        fitted, base = None, None
        if self.estimator is not None:
            fitted, base = fit_base_model(
                self.estimator, data, standard, y, classes, self.scaling is not None
            )
        initial = Problem(plain.rows, plain.scale, plain_coding, base).take_apart()[0]
        plan = plan_inner_cv(
            cv, groups, coding, plain.rows[: len(data)], base, is_fixed
        )
        del plain
        setting = getattr(self, "class_weight", None)
        setting = setting or class_weight_of(fitted, plain_coding)
        given = plain_coding if robust else None
        by_class = class_weights(setting, classes, plain_coding)
        problem = Problem(standard.rows, standard.scale, coding, base, given, by_class)
        objective = "pearson" if self.objective == "auto" else self.objective
        solution = fit_posthoc(
            problem, covariance, chain, space, plan, objective, self.normalizer
        )

        scale = standard.scale.ravel()
        self._layout, self._outputs = layout, outputs
        self._is_flat = classes is None and y.ndim == 1
        self._set_weights(solution.weights / scale, solution.offset, standard.mean)
        self.pattern_ = coding.readout @ solution.pattern
        self.initial_pattern_ = coding.readout @ initial * scale
        self.epoch_weights_ = None
        if robust:
            self.epoch_weights_ = np.zeros(len(kept))
            self.epoch_weights_[kept] = factors[: len(data)]
        self.params_ = dict(zip(space.labels, solution.values.tolist(), strict=True))
        self.loo_score_ = -solution.loss if objective == "pearson" else solution.loss
        self.inner_cv_ = plan.description
        self.estimator_ = fitted
        self.n_features_in_ = layout.n_features
        if classes is not None:
            self.classes_ = classes
        self._adaptation = None
        if self.adapt is not None:
            parts = [data] if unlabelled is None else [data, unlabelled]
            self._adaptation = Adaptation.of(
                np.concatenate(parts), standard, coding, covariance, solution, robust
            )
        return self

    def _check_settings(self) -> None:
        check_normalizer(self.normalizer)
        check_adapt(self.adapt)
        if self.objective not in self._objectives:
            raise ValueError(
                f"objective must be one of {self._objectives}, got {self.objective!r}."
            )

    @abstractmethod
    def _code(
        self, y: Array, names: list[str] | None, weights: Array | None = None
    ) -> tuple[Array, Coding, Outputs, Array | None]:
        """Check y; return it as a base model takes it, coded, named, its classes."""

    def _set_weights(self, weights: Array, offset: Array, mean: Array) -> None:
        """Store (k, p) weights in the data's units, given the output for the mean."""
        intercept = offset - weights @ mean.ravel()
        self.coef_ = weights[0] if self._is_flat else weights
        self.intercept_ = float(intercept[0]) if self._is_flat else intercept

    def _apply(self, X: Any) -> Array:
        names = getattr(self, "feature_names_in_", None)
        if (
            names is not None
            and isinstance(X, pd.DataFrame)
            and list(X.columns) != list(names)
        ):
            raise ValueError(
                "The feature names should match those that were passed during fit, in "
                f"the same order: {listing(names)}."
            )
        return super()._apply(X)

    def transform(self, X: Any) -> Array:
        """Apply the filters.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_outputs)
            The predictions, or the class scores.
        """
        return self._apply(X)

    def update_covariance(self, X: Any) -> Self:
        """Follow drift: estimate the covariance and the mean anew, without labels.

        The pattern, the parameters and the response to the pattern stay. The new
        epochs must hold about the same mix of targets as the training epochs. A
        classifier warns if they clearly do not.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            New epochs. They join those that the model keeps; see ``adapt``.

        Returns
        -------
        self : object
            The updated model.
        """
        self._check_fitted()
        if self._adaptation is None or self.adapt is None:
            raise ValueError(
                "This model kept no epochs to update. Fit it with adapt='cumulative', "
                "or with adapt=N for a sliding window of N epochs."
            )
        new = self._layout.extract(X, type(self).__name__)
        if (shares := self._adaptation.shares) is not None:
            warn_if_shares_changed(self, shares, self._adaptation.epochs, new)
        state = self._adaptation.extended(new, self.adapt)
        weights, mean = state.weights(self.cov, self._layout)
        self._set_weights(weights, state.offset, mean)
        self._adaptation = state
        return self

    def _declare(self) -> Declaration:
        is_default = (
            type(self) in (PostHocClassifier, PostHocRegressor)
            and self.estimator is None
            and all(map(is_auto, (self.cov, self.pattern, self.normalizer)))
        )
        if not hasattr(self, "_layout"):
            return Declaration(shuffles_at_once=is_default)
        has_time, derived = has_time_axis(self._layout), []
        source = "estimated by regressing the data on the targets"
        if self.estimator is not None:
            source = f"that of {name_steps(self.estimator)}"
        scaled = f" on standardized {self.scaling}s" if self.scaling else ""
        methods = [
            "The decoder was a linear model with post-hoc modification (van Vliet & "
            f"Salmelin, 2020){scaled}. Its pattern (Haufe et al., 2014) was {source}."
        ]
        if self.epoch_weights_ is not None:
            methods.append(
                "Each training epoch was weighted by min(1, m/d), where d is its "
                "whitened noise power and m the median of that."
            )
        modified = describe_modifications(self.cov, self.pattern, self._layout)
        if has_fixed_covariance(self, self._layout):
            modified[0], derived = _FIXED_COVARIANCE, list(self.params_)
        return replace(
            super()._declare(),
            shuffles_at_once=is_default and has_time,
            methods=(*methods, *modified),
            is_difference=self.estimator is None and self._layout.info is not None,
            is_denoised=has_time and denoises(self.pattern),
            has_priors=has_priors(self.pattern),
            derived=tuple(derived),
            meanings={n: f"{words}, from 0 to 1" for n, words in _MEANINGS.items()},
        )

    def _without_priors(self) -> Self:
        return clone(self).set_params(
            cov=Shrinkage(0.5), pattern=None, normalizer="unit_gain", cv=None
        )

    def _shuffled_fits(self, train: Any, test: Any) -> Shuffles:
        return Shuffles(self, train, test)


class PostHocClassifier(LinearClassifierMixin, PostHocModel):
    __doc__ = f"""Decode classes with a linear model and what you know.

    The model is taken apart into covariance, pattern and normalizer, each is modified,
    and it is put together again :footcite:`vanVliet2020`. Each parameter of a
    modification takes a number (fixed), "auto" (tuned) or ``(low, high)`` (tuned within
    that range).

    Parameters
    ----------
    estimator : estimator | None
        A linear classifier, of which a clone is fitted on the scaled data. Inside
        :class:`~sklearn.frozen.FrozenEstimator` it is taken as it is, for the data in
        their own units; train it on other epochs, or the tuning and calibration are
        optimistic. None takes the pattern straight from the class means.
    {PARAMETERS_DOC}
    class_weight : "balanced" | dict | None
        How much each class counts when the outputs are fitted to the labels, which the
        normalizers "auto" and "least_squares" do. With "balanced", ``predict`` and
        ``predict_proba`` treat all classes as equally frequent; use it with balanced
        accuracy. None takes the base model's ``class_weight``, or an LDA's ``priors``.

    {ATTRIBUTES_DOC}
    classes_ : ndarray
        The labels, sorted.

    See Also
    --------
    PostHocRegressor : The same for a graded target.
    TimeResolvedClassifier : One filter for each sample, to ask when.
    GroupClassifier : Borrows from other participants.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import PostHocClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(120, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocClassifier().fit(epochs[:80])
    >>> model.score(epochs[80:]) > 0.7
    True
    >>> model.get_pattern().comment
    'unrelated - related'
    """

    _objectives = (*PostHocModel._objectives, "logistic")
    _has_classes = True

    def __init__(
        self,
        estimator: Any = None,
        *,
        cov: Any = "auto",
        pattern: Any = "auto",
        normalizer: Any = "auto",
        scaling: str | None = "channel",
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
        objective: str = "auto",
        cv: Any = None,
        adapt: int | str | None = None,
        robust: bool | str = "auto",
        class_weight: Any = None,
    ) -> None:
        super().__init__(
            estimator,
            cov=cov,
            pattern=pattern,
            normalizer=normalizer,
            scaling=scaling,
            picks=picks,
            tmin=tmin,
            tmax=tmax,
            objective=objective,
            cv=cv,
            adapt=adapt,
            robust=robust,
        )
        self.class_weight = class_weight

    def _code(
        self, y: Array, names: list[str] | None, weights: Array | None = None
    ) -> tuple[Array, Coding, Outputs, Array]:
        if self.class_weight and self.normalizer not in ("auto", "least_squares"):
            raise ValueError(
                f"class_weight has no effect with normalizer={self.normalizer!r}. Use "
                "normalizer='auto', or give the base model a class_weight."
            )
        y = column_or_1d(y, warn=True)
        check_classification_targets(y)
        classes, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        if len(classes) < 2:
            raise ValueError(
                f"There is only one class, {classes.tolist()[0]!r}. Pass epochs of at "
                "least two, or a y that tells them apart."
            )
        if (counts < 2).any():
            raise ValueError(
                f"Too few epochs: the classes {listing(classes[counts < 2])} have one "
                "each, and need at least two. Leave them out or merge them; for a "
                "continuous target, use PostHocRegressor."
            )
        return y, code_classes(labels, weights), name_classes(classes, len(y)), classes

    def _is_one_vs_rest(self) -> bool:
        is_kept = self.normalizer is None
        return is_kept and isinstance(unwrap(self.estimator_), OneVsRestClassifier)


class PostHocRegressor(LinearRegressorMixin, PostHocModel):
    __doc__ = f"""Decode continuous targets with a linear model and what you know.

    The model is taken apart into covariance, pattern and normalizer, each is modified,
    and it is put together again :footcite:`vanVliet2020`. Each parameter of a
    modification takes a number (fixed), "auto" (tuned) or ``(low, high)`` (tuned within
    that range).

    Parameters
    ----------
    estimator : estimator | None
        A linear regressor, of which a clone is fitted on the scaled data. Inside
        :class:`~sklearn.frozen.FrozenEstimator` it is taken as it is, for the data in
        their own units; train it on other epochs, or the tuning and calibration are
        optimistic. None takes the pattern straight from the targets.
    {PARAMETERS_DOC}

    {ATTRIBUTES_DOC}

    See Also
    --------
    PostHocClassifier : The same for classes.
    TimeResolvedRegressor : One filter for each sample, to ask when.
    GroupRegressor : Borrows from other participants.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(120, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor().fit(epochs[:80], "FAS")
    >>> model.score(epochs[80:]) > 0.3
    True
    >>> model.get_pattern().comment
    'per unit of FAS'
    """

    def _code(
        self, y: Array, names: list[str] | None, weights: Array | None = None
    ) -> tuple[Array, Coding, Outputs, None]:
        if y.dtype.kind == "c":
            raise ValueError("Complex data not supported: y must be real.")
        try:
            y = y.astype(float)
        except ValueError as error:
            raise ValueError(
                f"The target is not a number ({error}). For classes, use "
                "PostHocClassifier."
            ) from error
        if y.ndim > 2:
            raise ValueError(
                f"y must be (n_epochs,) or (n_epochs, n_targets), got {y.shape}."
            )
        targets = y.reshape(len(y), -1)
        outputs = name_targets(names, targets.shape[1], len(y))
        for name, column in zip(outputs.names, targets.T, strict=True):
            if np.ptp(column) <= 1e-14 * np.abs(column).max():
                which = f" {name!r}" if names or y.ndim > 1 else ""
                raise ValueError(
                    f"The target{which} is constant ({column[0]:g}), so there is "
                    "nothing to decode. Choose one that varies over epochs."
                )
        coding = code_targets(targets, weights)
        standard = coding.columns / np.linalg.norm(coding.columns, axis=0)
        if np.linalg.matrix_rank(standard, tol=1e-7) < targets.shape[1]:
            raise ValueError(
                f"The targets {outputs.names} are collinear, so their patterns cannot "
                "be told apart. Leave out those that follow from the others."
            )
        return y, coding, outputs, None
