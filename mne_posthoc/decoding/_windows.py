"""The estimators with one spatial filter for a time window."""

from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from joblib import Parallel, delayed
from mne.utils import logger
from scipy.special import entr
from sklearn.base import clone
from sklearn.metrics import roc_curve
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from .._arrays._checks import warn_if_high_passed
from .._arrays._epochs import is_epochs, stack_epochs
from .._arrays._layout import Layout
from .._estimator._base import FilterModel, SensorClassifierMixin
from .._estimator._declaration import Declaration
from .._estimator._inputs import TrainingSet
from .._stats._folds import Folds
from .._stats._scores import roc_auc
from .._stats._shuffles import check_noise, count_permutations, permute
from .._stats._significance import critical_value, p_values
from .._storage import stored
from .._text import listing, note
from .._typing import Array, Tunable
from ._window_method import SpatialModel, Window, WindowMethod, at_centre


def _gives_log_odds(model: Any) -> bool:
    modified = model.cov is not None or model.pattern is not None
    named = isinstance(model.estimator, str)
    return named or modified or hasattr(model.estimator, "predict_proba")


class WindowModel(SensorClassifierMixin, FilterModel):
    """Spatial filters that tell two classes apart, with their patterns.

    A pattern or a filter has one sample at the centre of each window.
    """

    _lists_both_classes = True
    estimator: Any
    shrinkage: Tunable
    cov: Any
    pattern: Any
    filter_: Array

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
        return super().predict_proba(X)

    def _filters(self) -> Array:
        return self.filter_.reshape(1, -1)

    def _method(self, training: TrainingSet) -> WindowMethod:
        """Check the settings and the classes; return how to fit a window."""
        method = WindowMethod(self.estimator, self.shrinkage, self.cov, self.pattern)
        if len(training.classes) > 2:
            raise ValueError(
                "Only binary classification is supported. The epochs hold the classes "
                f"{listing(training.classes)}: select two, or use PostHocClassifier."
            )
        return method.for_classes(training.classes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@stored("mne_posthoc.WindowDiscriminator")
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

    validation_: str | None
    held_out_: Array | None
    az_: float | None
    roc_: Any
    fraction_correct_: Any
    params_: dict[str, float]
    window_: Any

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

    def fit(
        self, X: Any, y: Any = None, groups: Any = None, *, sample_weight: Any = None
    ) -> Self:
        """Learn the filter, and measure it on held-out epochs.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The training data. An array is the window itself.
        y : array-like | str | None
            The classes, or the name of a metadata column. None takes the event names.
        groups : array-like | str | None
            Epochs of one group are held out together. A string names a metadata column.
        sample_weight : array-like | str | None
            The weight of each epoch in the filter and the pattern, or its metadata
            column. The ROC-AUC counts each epoch once. Weight zero leaves one out.

        Returns
        -------
        self : WindowDiscriminator
            The fitted classifier.
        """
        training = self._read_training(X, y, groups, sample_weight)
        method, codes = self._method(training), training.labels
        window = Window.of(training)
        self.validation_ = self.held_out_ = None
        self.az_ = self.roc_ = self.fraction_correct_ = None
        if self.cv is not False:
            folds, self.validation_ = method.choose_folds(self.cv, training)
            held_out = method.held_out(window, codes[:, None], folds)[:, 0]
            self.held_out_ = training.for_source(held_out, np.nan)
            self.az_ = float(roc_auc(held_out, codes == 1))
            false, true, _ = roc_curve(codes, held_out)
            self.roc_ = np.array([false, true])
            self.fraction_correct_ = float(np.interp(1, false + true, true))
        model, n_times = method.fit(window, codes), window.data.shape[2]
        self._remember(training)
        self.filter_, self.intercept_ = model.filter, np.array([model.intercept])
        self.coef_ = model.filter.repeat(n_times)[None] / n_times
        self.pattern_, self.initial_pattern_ = model.pattern, model.initial_pattern
        self.params_ = model.params
        times = training.layout.times
        self.window_ = None if times is None else (float(times[0]), float(times[-1]))
        return self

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
        self._check_fitted()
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
        self._check_fitted()
        if self.fraction_correct_ is None:
            raise ValueError("The model was fitted with cv=False. Fit it with cv=None.")
        if not seconds_per_epoch > 0:
            raise ValueError(
                f"seconds_per_epoch must be positive, got {seconds_per_epoch!r}."
            )
        correct = max(self.fraction_correct_, 0.5)
        bits = 1 - (entr(correct) + entr(1 - correct)) / np.log(2)
        return float(bits * 60 / seconds_per_epoch)

    @property
    def _pattern_layout(self) -> Layout:
        return at_centre(self._layout)


@stored("mne_posthoc.SlidingDiscriminator")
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

    validation_: str
    windows_: Array
    times_: Array
    az_: Array
    null_: Array
    p_values_: Array | None
    threshold_: float | None
    _width: int
    _step: int

    _dimensions = ()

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

    def fit(
        self, X: Any, y: Any = None, groups: Any = None, *, sample_weight: Any = None
    ) -> Self:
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
        sample_weight : array-like | str | None
            The weight of each epoch in the filter and the pattern, or its metadata
            column. The ROC-AUC counts each epoch once. Weight zero leaves one out.

        Returns
        -------
        self : SlidingDiscriminator
            The fitted estimator.
        """
        if self.cv is False:
            raise ValueError(
                "The test needs held-out epochs. Set cv to None or a splitter."
            )
        training = self._read_training(stack_epochs(X, y), y, groups, sample_weight)
        method, layout = self._method(training), training.layout
        is_cheap = method.closed_form and self.estimator == "lda"
        n_permutations = count_permutations(self.n_permutations, self.alpha, is_cheap)
        assert layout.info is not None
        assert layout.times is not None
        self._width, self._step = self._in_samples(
            layout.info["sfreq"], layout.shape[1]
        )
        folds, self.validation_ = method.choose_folds(self.cv, training)
        labels = permute(
            training.labels, n_permutations, folds, training.groups, self.random_state
        )
        if n_permutations:
            training.check_order(training.labels, True)
            for doubt in check_noise(training.data, training.y, True):
                note(doubt)
        warn_if_high_passed(layout.info)
        self._remember(training)
        windows = self._slices()
        logger.info(f"Fitting {len(windows)} windows, {n_permutations} permutations")
        results = Parallel(self.n_jobs)(
            delayed(_fit_window)(method, Window.of(training, samples), labels, folds)
            for samples in windows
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

    def _apply(self, X: Any) -> Array:
        data = self._read(X)
        means = [data[:, :, window].mean(axis=2) for window in self._slices()]
        return (np.einsum("wnc,cw->nw", means, self.filter_) + self.intercept_)[
            ..., None
        ]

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
        codes = self._true_classes(X, y)
        if not np.ptp(codes):
            raise ValueError(
                f"A score needs epochs of the two classes {listing(self.classes_)}, "
                f"got {self.classes_[codes[0]]}."
            )
        return roc_auc(outputs.T, codes == 1)

    def _declare(self) -> Declaration:
        return replace(super()._declare(), output_axes=("time",))

    def _for_folds(self) -> Self:
        return clone(self).set_params(n_permutations=0)

    @property
    def _pattern_layout(self) -> Layout:
        # Decimating is the public way to give an info the rate of the windows.
        layout, zeros = self._layout, np.zeros((len(self.filter_), self._step))
        probe = mne.EvokedArray(zeros, layout.info, verbose="error")
        info = probe.decimate(self._step, verbose="error").info
        return replace(layout, shape=self.filter_.shape, info=info, times=self.times_)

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
    method: WindowMethod, window: Window, labels: Array, folds: Folds | None
) -> tuple[SpatialModel, Array]:
    """Return the model for the true labels, and the ROC-AUC of every labelling."""
    areas = roc_auc(method.held_out(window, labels, folds).T, labels.T == 1)
    return method.fit(window, labels[:, 0]), areas
