"""The estimators with one spatial filter for a time window."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from joblib import Parallel, delayed
from mne.utils import logger
from scipy.special import entr, expit
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import roc_curve
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arrays._checks import check_kind, warn_if_high_passed
from .._arrays._epochs import is_epochs, stack_epochs
from .._arrays._evoked import to_evoked
from .._arrays._layout import Layout, read_data
from .._estimator._base import EpochsClassifierMixin
from .._estimator._declaration import Declaration, Declares
from .._estimator._inputs import read_groups
from .._stats._folds import Folds
from .._stats._scores import roc_auc
from .._stats._shuffles import count_permutations, permute
from .._stats._significance import critical_value, p_values
from .._storage import SaveMixin
from .._text import listing
from .._typing import Array, Tunable
from ._window_method import SpatialModel, WindowMethod, encode_two_classes


def _gives_log_odds(model: Any) -> bool:
    modified = model.cov is not None or model.pattern is not None
    named = isinstance(model.estimator, str)
    return named or modified or hasattr(model.estimator, "predict_proba")


class WindowModel(Declares, SaveMixin, EpochsClassifierMixin, BaseEstimator, ABC):
    """Spatial filters that tell two classes apart, with their patterns."""

    filter_: Array
    pattern_: Array
    initial_pattern_: Array

    @abstractmethod
    def decision_function(self, X: Any) -> Array:
        """Compute the outputs, which are positive for ``classes_[1]``."""

    @abstractmethod
    def _at_centres(self, values: Array, comment: str, **how: Any) -> mne.EvokedArray:
        """Make an Evoked with one sample at the centre of each window, by to_evoked."""

    def predict(self, X: Any) -> Array:
        """Predict the class of each epoch.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray
            The class labels, in the shape that :meth:`decision_function` gives.
        """
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(int)]

    @available_if(_gives_log_odds)
    def predict_proba(self, X: Any) -> Array:
        """Turn the outputs into probabilities with the logistic function.

        They are scaled for a single sample, so they are too close to 0.5 where
        averaging over the window removes much noise.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, 2) or (n_epochs, n_windows, 2)
            The probability of each class.
        """
        return expit(np.multiply.outer(self.decision_function(X), [-1, 1]))

    def get_pattern(
        self, target: Any = None, kind: str = "modified"
    ) -> mne.EvokedArray:
        """Return the pattern: how the component shows on the sensors.

        Parameters
        ----------
        target : str | int | None
            The class from which the other is subtracted. None is ``classes_[1]``.
        kind : {"modified", "initial"}
            After or before the pattern modifications.

        Returns
        -------
        mne.EvokedArray
            One sample at the centre of each window, in sensor units per class
            difference.
        """
        check_is_fitted(self)
        check_kind(kind)
        pattern = self.pattern_ if kind == "modified" else self.initial_pattern_
        outputs = self._named_outputs()
        values, comment = outputs.select(pattern[None], target)
        return self._at_centres(values, comment, nave=outputs.nave(), is_signal=True)

    def get_patterns(self, kind: str = "modified") -> dict[Any, mne.EvokedArray]:
        """Return the pattern of each class. They differ only in sign.

        Parameters
        ----------
        kind : {"modified", "initial"}
            After or before the pattern modifications.

        Returns
        -------
        dict of mne.EvokedArray
            By class.
        """
        check_is_fitted(self)
        return {c: self.get_pattern(c, kind) for c in self.classes_.tolist()}

    def get_filter(self, target: Any = None) -> mne.EvokedArray:
        """Return the spatial filter. It is no map of the source; the pattern is.

        Parameters
        ----------
        target : str | int | None
            The class that a positive output stands for. None is ``classes_[1]``.

        Returns
        -------
        mne.EvokedArray
            One sample at the centre of each window, per sensor unit.
        """
        check_is_fitted(self)
        outputs = self._named_outputs()
        values, comment = outputs.select(self.filter_[None], target)
        return self._at_centres(values, f"filter: {comment}", nave=outputs.n_epochs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class WindowDiscriminator(WindowModel):
    """Tell two classes apart with one spatial filter for a time window.

    Every sample in the window is an observation, and an epoch's output is the mean
    over its samples :footcite:`Parra2005,ParraLecture`. ``fit`` also measures the
    performance on held-out epochs. An epoch's samples are always held out together.

    A high-pass filter can move a later effect into the window; see
    :doc:`/window_discriminator`.

    Parameters
    ----------
    tmin, tmax : float | None
        The window, in seconds, both ends included. None is the end of the epochs.
    estimator : "lda" | "logistic" | classifier
        Gaussian linear discriminant analysis, logistic regression, or any linear
        scikit-learn classifier. Each gets channels of unit variance. If a classifier
        has a ``cv`` parameter, it is replaced by five folds of whole epochs.
    shrinkage : float | "auto" | tuple of float
        For "lda", how far the covariance is shrunk to the identity, from 0 to 1. For
        "logistic", the matching ridge penalty. "auto" is the Ledoit-Wolf estimate.
        Even 0 shrinks very slightly, so that separable data give a finite filter.
    cov, pattern : modification | list | "auto" | None
        Spatial modifications, as in :class:`~mne_posthoc.PostHocClassifier`, which
        sees each sample as an epoch at the centre of the window. A template counts
        by its mean over the window.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    cv : int | splitter | False | None
        How epochs are held out for ``az_``. None leaves out one epoch at a time for
        "lda" and "logistic" without modifications, and takes ten stratified folds
        for anything else; if ``fit`` gets groups, it leaves out one group at a time.
        False skips the measurement.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The class labels. A positive output stands for the second.
    filter_ : ndarray, shape (n_channels,)
        The weights of one sample, per sensor unit.
    pattern_, initial_pattern_ : ndarray, shape (n_channels,)
        The pattern after and before the modifications, in sensor units.
    coef_ : ndarray, shape (1, n_channels * n_times)
        The filter as it applies to the flattened window.
    intercept_ : ndarray, shape (1,)
        What is added to the output.
    window_ : tuple of float | None
        The times of the first and last sample used. None after a fit on an array.
    params_ : dict
        The shrinkage, or the tuned values of the modifications.
    validation_ : str | None
        How epochs were held out, such as "leave-one-epoch-out": what ``inner_cv_`` is
        to the post-hoc estimators.
    held_out_ : ndarray, shape (n_epochs,) | None
        The output for each training epoch while it was held out, standardised by
        the mean and the deviation of the output on the other epochs' samples.
    az_ : float | None
        The ROC-AUC of ``held_out_``, which the literature calls Az.
    roc_ : ndarray, shape (2, n_points) | None
        That curve: the false and the true positive rates.
    fraction_correct_ : float | None
        The fraction correct at the point of the curve where both classes have the
        same. Chance is 0.5, whatever the sizes of the classes.

    See Also
    --------
    SlidingDiscriminator : The same in one window after another.
    mne_posthoc.PostHocClassifier : Uses all channels and times at once.
    mne_posthoc.viz.plot_discriminator : Draws the results.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import WindowDiscriminator
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(100, strength=3, random_state=0)
    >>> model = WindowDiscriminator(0.3, 0.5).fit(epochs)
    >>> print(f"ROC-AUC {model.az_:.1f}, {model.validation_}")
    ROC-AUC 0.9, leave-one-epoch-out
    >>> model.get_pattern().comment
    'unrelated - related'
    """

    def __init__(
        self,
        tmin: float | None = None,
        tmax: float | None = None,
        *,
        estimator: Any = "lda",
        shrinkage: Tunable = "auto",
        cov: Any = None,
        pattern: Any = None,
        picks: Any = None,
        cv: Any = None,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.estimator = estimator
        self.shrinkage = shrinkage
        self.cov = cov
        self.pattern = pattern
        self.picks = picks
        self.cv = cv

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Learn the filter, and measure it on held-out epochs.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The training data. An array is the window itself.
        y : array-like | str | None
            The classes, or the name of a metadata column. None takes the event names.
        groups : array-like | str | None
            Epochs of one group are held out together. A string names a metadata column.

        Returns
        -------
        self : WindowDiscriminator
            The fitted classifier.
        """
        method = WindowMethod(self.estimator, self.shrinkage, self.cov, self.pattern)
        X = stack_epochs(X, y) if is_epochs(X) else X
        data, layout = read_data(X, self.picks, self.tmin, self.tmax)
        data = np.atleast_3d(data)
        classes, codes = encode_two_classes(X, y, len(data))
        self._remember_labels(X, y, classes, codes)
        method = method.for_classes(classes)
        self.validation_ = self.held_out_ = None
        self.az_ = self.roc_ = self.fraction_correct_ = None
        if self.cv is not False:
            groups = read_groups(X, groups, len(data))
            folds, self.validation_ = method.choose_folds(self.cv, codes, groups)
            self.held_out_ = method.held_out(data, layout, codes[:, None], folds)[:, 0]
            self.az_ = float(roc_auc(self.held_out_, codes == 1))
            false, true, _ = roc_curve(codes, self.held_out_)
            self.roc_ = np.array([false, true])
            self.fraction_correct_ = float(np.interp(1, false + true, true))
        model = method.fit(data, layout, codes)
        self.filter_, self.intercept_ = model.filter, np.array([model.intercept])
        self.coef_ = model.filter.repeat(data.shape[2])[None] / data.shape[2]
        self.pattern_, self.initial_pattern_ = model.pattern, model.initial_pattern
        self.params_ = model.params
        times = layout.times
        self.window_ = None if times is None else (float(times[0]), float(times[-1]))
        self.n_features_in_ = layout.n_features
        self._layout = layout
        return self

    def decision_function(self, X: Any) -> Array:
        """Compute each epoch's output: the mean over the samples of the window.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and the window of the training data.

        Returns
        -------
        ndarray, shape (n_epochs,)
            Positive for ``classes_[1]``.
        """
        check_is_fitted(self)
        data = self._layout.extract(X, type(self).__name__)
        return data.reshape(len(data), -1) @ self.coef_[0] + self.intercept_[0]

    def get_component(self, X: Any) -> Array:
        """Apply the filter to every sample of the epochs, also outside the window.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_times)
            The time course of the component. Its mean over the window is the output.
        """
        check_is_fitted(self)
        layout = self._layout
        if is_epochs(X) and layout.info is not None:
            X = stack_epochs(X)
            layout = replace(layout, times=X.times, tmin=None, tmax=None)
        elif np.shape(X)[1:] == layout.source_shape and len(layout.shape) == 2:
            shape = (layout.shape[0], layout.source_shape[1])
            layout = replace(layout, shape=shape, start=0)
        data = np.atleast_3d(layout.extract(X, type(self).__name__))
        return self.filter_ @ data + self.intercept_[0]

    def bits_per_minute(self, seconds_per_epoch: float) -> float:
        """Compute the information rate of a binary channel with the held-out errors.

        Parameters
        ----------
        seconds_per_epoch : float
            The time from one decision to the next, pauses included.

        Returns
        -------
        float
            One minus the entropy of ``fraction_correct_``, times the decisions in a
            minute. It assumes equally likely classes, and is 0 at or below chance.
        """
        check_is_fitted(self)
        if self.fraction_correct_ is None:
            raise ValueError("The model was fitted with cv=False. Fit it with cv=None.")
        if not seconds_per_epoch > 0:
            raise ValueError(
                f"seconds_per_epoch must be positive, got {seconds_per_epoch!r}."
            )
        correct = max(self.fraction_correct_, 0.5)
        bits = 1 - (entr(correct) + entr(1 - correct)) / np.log(2)
        return float(bits * 60 / seconds_per_epoch)

    def _at_centres(self, values: Array, comment: str, **how: Any) -> mne.EvokedArray:
        layout = self._layout
        if layout.times is not None:
            layout = replace(layout, times=layout.times.mean(keepdims=True))
        return to_evoked(values, layout, comment, **how)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class SlidingDiscriminator(WindowModel):
    """Find when two classes differ, with a spatial filter for each time window.

    It fits a :class:`~mne_posthoc.WindowDiscriminator` in each window, and measures
    its ROC-AUC on held-out epochs. It then shuffles the labels many times, in the same
    way for all windows. The highest ROC-AUC of each shuffle gives a threshold that is
    corrected for the number of windows.

    A high-pass filter can make an effect show before it begins, so ``fit`` warns of
    one above 0.2 Hz.

    Parameters
    ----------
    width : float
        The length of a window, in seconds, rounded to one or more whole samples.
    step : float | None
        The seconds from one window to the next, in whole samples. None is half the
        width.
    tmin, tmax : float | None
        The span that the windows stay within, in seconds.
    estimator : "lda" | "logistic" | classifier
        As in :class:`~mne_posthoc.WindowDiscriminator`. Only "lda" without
        modifications needs no new fit for a permutation.
    shrinkage : float | "auto" | tuple of float
        As in :class:`~mne_posthoc.WindowDiscriminator`.
    cov, pattern : modification | list | "auto" | None
        As in :class:`~mne_posthoc.WindowDiscriminator`.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    cv : int | splitter | None
        How epochs are held out, as in :class:`~mne_posthoc.WindowDiscriminator`.
    n_permutations : int | "auto"
        "auto" is 1000 for "lda" without modifications, and else 100. 0 skips the test.
    alpha : float
        The chance that any window passes the threshold if the classes do not differ.
    n_jobs : int | None
        The number of windows that are worked on at a time.
    random_state : int | None
        The seed of the permutations.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The class labels.
    times_ : ndarray, shape (n_windows,)
        The centre of each window, in seconds.
    windows_ : ndarray, shape (n_windows, 2)
        The times of the first and last sample of each.
    az_ : ndarray, shape (n_windows,)
        The ROC-AUC of the held-out epochs, which the literature calls Az.
    validation_ : str
        How they were held out: what ``inner_cv_`` is to the post-hoc estimators.
    threshold_ : float | None
        The ROC-AUC above which a window is significant. None without permutations.
    p_values_ : ndarray, shape (n_windows,) | None
        One-sided, and corrected across the windows.
    null_ : ndarray, shape (n_permutations,)
        The highest ROC-AUC of each permutation.
    filter_, pattern_, initial_pattern_ : ndarray, shape (n_channels, n_windows)
        The filters, and the patterns after and before the modifications.
    intercept_ : ndarray, shape (n_windows,)
        What is added to each output.

    See Also
    --------
    WindowDiscriminator : One window in detail.
    TimeResolvedClassifier : Decodes at each sample, also across times.
    mne_posthoc.viz.plot_sliding_discriminator : Draws the results.

    Examples
    --------
    >>> from mne_posthoc import SlidingDiscriminator
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(100, strength=3, random_state=0)
    >>> model = SlidingDiscriminator(width=0.1, n_permutations=100).fit(epochs)
    >>> best = model.az_.argmax()
    >>> print(f"{model.times_[best]:.1f} s, p = {model.p_values_[best]:.2f}")
    0.4 s, p = 0.01
    """

    def __init__(
        self,
        width: float = 0.06,
        step: float | None = None,
        *,
        tmin: float | None = None,
        tmax: float | None = None,
        estimator: Any = "lda",
        shrinkage: Tunable = "auto",
        cov: Any = None,
        pattern: Any = None,
        picks: Any = None,
        cv: Any = None,
        n_permutations: int | str = "auto",
        alpha: float = 0.05,
        n_jobs: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.width = width
        self.step = step
        self.tmin = tmin
        self.tmax = tmax
        self.estimator = estimator
        self.shrinkage = shrinkage
        self.cov = cov
        self.pattern = pattern
        self.picks = picks
        self.cv = cv
        self.n_permutations = n_permutations
        self.alpha = alpha
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Learn each window's filter, measure its ROC-AUC, and test it.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            The training data.
        y : array-like | str | None
            The classes, or the name of a metadata column. None takes the event names.
        groups : array-like | str | None
            Epochs of one group are held out together, and labels are permuted only
            within a group. A string names a metadata column.

        Returns
        -------
        self : SlidingDiscriminator
            The fitted estimator.
        """
        method = WindowMethod(self.estimator, self.shrinkage, self.cov, self.pattern)
        is_cheap = method.closed_form and self.estimator == "lda"
        n_permutations = count_permutations(self.n_permutations, self.alpha, is_cheap)
        if self.cv is False:
            raise ValueError(
                "The test needs held-out epochs. Set cv to None or a splitter."
            )
        X = stack_epochs(X, y)
        data, layout = read_data(X, self.picks, self.tmin, self.tmax)
        assert layout.times is not None
        self._width, self._step = self._in_samples(X.info["sfreq"], data.shape[2])
        classes, codes = encode_two_classes(X, y, len(data))
        self._remember_labels(X, y, classes, codes)
        method = method.for_classes(classes)
        groups = read_groups(X, groups, len(data))
        folds, self.validation_ = method.choose_folds(self.cv, codes, groups)
        labels = permute(codes, n_permutations, folds, groups, self.random_state)
        warn_if_high_passed(layout.info)
        self._layout = layout
        windows = self._slices()
        logger.info(f"Fitting {len(windows)} windows, {n_permutations} permutations")
        results = Parallel(self.n_jobs)(
            delayed(_fit_window)(
                method,
                data[:, :, window],
                replace(layout, times=layout.times[window]),
                labels,
                folds,
            )
            for window in windows
        )
        models = [model for model, _ in results]
        areas = np.array([row for _, row in results])
        self.windows_ = np.array([layout.times[window][[0, -1]] for window in windows])
        self.times_ = self.windows_.mean(axis=1)
        self.filter_ = np.transpose([model.filter for model in models])
        self.intercept_ = np.array([model.intercept for model in models])
        self.pattern_ = np.transpose([model.pattern for model in models])
        self.initial_pattern_ = np.transpose([m.initial_pattern for m in models])
        self.az_, self.null_ = areas[:, 0].copy(), areas[:, 1:].max(axis=0)
        self.threshold_ = self.p_values_ = None
        if n_permutations:
            self.p_values_ = p_values(self.az_, self.null_)
            self.threshold_ = critical_value(self.null_, self.alpha)
        return self

    def decision_function(self, X: Any) -> Array:
        """Compute each epoch's output in each window.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_windows)
            Positive for ``classes_[1]``.
        """
        check_is_fitted(self)
        data = self._layout.extract(X, type(self).__name__)
        means = [data[:, :, window].mean(axis=2) for window in self._slices()]
        return np.einsum("wnc,cw->nw", means, self.filter_) + self.intercept_

    def score(self, X: Any, y: Any = None) -> Array:  # type: ignore[override]
        """Compute each window's ROC-AUC on other epochs.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            Test data.
        y : array-like | str | None
            The classes, or their metadata column. None takes the column that was
            named at fit, or else the event names.

        Returns
        -------
        ndarray, shape (n_windows,)
            The areas under the ROC curves.
        """
        outputs = self.decision_function(X)
        labels = self._true_labels(X, y)
        if set(labels) != set(self.classes_):
            raise ValueError(
                f"A score needs epochs of the two classes {listing(self.classes_)}, "
                f"got {listing(np.unique(labels))}."
            )
        return roc_auc(outputs.T, labels == self.classes_[1])

    def _declare(self) -> Declaration:
        return replace(super()._declare(), output_axes=("time",))

    def _for_folds(self) -> Self:
        return clone(self).set_params(n_permutations=0)

    def _at_centres(self, values: Array, comment: str, **how: Any) -> mne.EvokedArray:
        # Decimating is the public way to give an info the rate of the windows.
        values = values.repeat(self._step, axis=1)
        evoked = to_evoked(values, self._layout, comment, tmin=0.0, **how)
        evoked.decimate(self._step, verbose="error")
        return evoked.shift_time(self.times_[0], relative=False)

    def _slices(self) -> list[slice]:
        starts = range(0, self._layout.shape[1] - self._width + 1, self._step)
        return [slice(start, start + self._width) for start in starts]

    def _in_samples(self, sfreq: float, n_times: int) -> tuple[int, int]:
        """Return the width and the step."""
        if not self.width > 0 or not (self.step is None or self.step > 0):
            raise ValueError(
                "width and step must be positive, in seconds. Got "
                f"{self.width!r} and {self.step!r}."
            )
        width = max(round(self.width * sfreq), 1)
        if width > n_times:
            raise ValueError(
                f"width={self.width:g} is longer than the {n_times / sfreq:g} s from "
                "tmin to tmax. Give a shorter one, in seconds."
            )
        step = width // 2 if self.step is None else round(self.step * sfreq)
        return width, max(step, 1)


def _fit_window(
    method: WindowMethod,
    data: Array,
    layout: Layout,
    labels: Array,
    folds: Folds | None,
) -> tuple[SpatialModel, Array]:
    """Return the model for the true labels, and the ROC-AUC of every labelling."""
    areas = roc_auc(method.held_out(data, layout, labels, folds).T, labels.T == 1)
    return method.fit(data, layout, labels[:, 0]), areas
