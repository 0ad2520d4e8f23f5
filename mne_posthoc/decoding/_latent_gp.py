"""A Gaussian process on the latent values of one linear model for each band."""

import warnings
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from scipy.linalg import helmert

from .._arrays._epochs import is_epochs, stack_epochs
from .._arrays._layout import Layout
from .._arrays._scaling import feature_scale
from .._estimator._base import SensorClassifierMixin, SensorModel
from .._estimator._declaration import Declaration
from .._estimator._inputs import TrainingSet
from .._stats._folds import held_out_folds
from .._storage import stored
from .._text import joined, listing
from .._typing import Array, Tunable
from ..features._band_power import BandPower, read_days
from ..linear._bayesian_logistic import LogisticPosterior, fit_bayesian_logistic
from ..linear._parameters import read_range
from ..linear._softmax_gp import SoftmaxGP, fit_softmax_gp

_DECIBELS = 10 / np.log(10)

#: By class, and then by band.
Regressions = list[list[LogisticPosterior]]


@stored("mne_posthoc.LatentGPClassifier")
class LatentGPClassifier(SensorClassifierMixin, SensorModel):
    """Classify epochs by their band power, with a multi-class Gaussian process.

    For each class and band, a Bayesian logistic regression of the class against the
    rest turns the standardised log power of all channels into one latent value. A
    softmax Gaussian process classifies these values :footcite:`Jylanki2011`.

    Parameters
    ----------
    bands : "auto" | dict | list of tuple
        The bands, as in :class:`~mne_posthoc.features.BandPower`.
    day : str | None
        The metadata column that tells each epoch's recording day. Each day is
        standardised apart, and both stages get an indicator of the day.
    new_days : {"warn", "pooled", "adapt"}
        How to standardise a day that was not there at fit, as in
        :class:`~mne_posthoc.features.BandPower`. Only with "adapt" does an epoch's
        result depend on the other test epochs.
    length_scale, variance : float | "auto" | tuple of float
        The kernel is ``variance * exp(-distance**2 / length_scale**2)``. What is not
        fixed is tuned by the evidence. The paper has 2 and 1.
    latents : {"held_out", "in_sample"}
        Whether the process learns from latent values of epochs that the regressions
        did not see, or, as in the paper, of their own training epochs.
    cv : int | splitter | None
        How epochs are held out for that. None leaves out one epoch at a time in closed
        form, or, if ``fit`` gets groups, whole groups in up to five folds.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    tmin, tmax : float | None
        The time window, in seconds.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The class labels.
    band_power_ : BandPower | None
        The fitted features. None after a fit on an array.
    bands_ : dict
        The edges of each band, by name.
    pattern_ : ndarray, shape (n_classes, n_channels, n_bands)
        The pattern of each regression, in decibels for the class less the rest (in
        the units of the features after a fit on an array).
    prior_variances_ : ndarray, shape (n_classes, n_bands, 2)
        The tuned prior variance of the weights and of the bias. A weight variance
        near zero says that the band tells nothing about the class.
    params_ : dict
        The kernel's "length_scale" and "variance".
    log_evidence_ : float
        The log marginal likelihood of the process.

    See Also
    --------
    mne_posthoc.features.BandPower : The same features, for any other model.
    mne_posthoc.viz.plot_band_patterns : Draws the patterns.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import LatentGPClassifier
    >>> from mne_posthoc.datasets import simulate_band_power
    >>> epochs, _ = simulate_band_power(40, n_classes=2, n_channels=16, random_state=0)
    >>> model = LatentGPClassifier({"alpha": (8, 13)}, day="day").fit(epochs[:30])
    >>> model.predict_proba(epochs[30:]).shape
    (10, 2)
    >>> model.get_pattern(band="alpha").comment
    'class 2 - class 1, alpha'
    """

    band_power_: BandPower | None
    bands_: dict[str, tuple[float, float]]
    prior_variances_: Array
    params_: dict[str, float]
    log_evidence_: float
    _regressions: list[list[LogisticPosterior]]
    _process: SoftmaxGP
    _mean: Array  # these two only for ready features
    _scale: Array

    _dimensions = (2,)
    _lists_both_classes = True

    def __init__(
        self,
        bands: Any = "auto",
        *,
        day: str | None = None,
        new_days: str = "warn",
        length_scale: Tunable = "auto",
        variance: Tunable = "auto",
        latents: str = "held_out",
        cv: Any = None,
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
    ) -> None:
        self.bands = bands
        self.day = day
        self.new_days = new_days
        self.length_scale = length_scale
        self.variance = variance
        self.latents = latents
        self.cv = cv
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Fit the regressions and the process.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array, shape (n_epochs, n_features)
            The training data. An array holds ready features, taken as one band.
        y : array-like | str | None
            The classes, or the name of a metadata column. None takes the event names.
        groups : array-like | str | None
            Epochs of one group are held out together. A string names a metadata column.

        Returns
        -------
        self : LatentGPClassifier
            The fitted classifier.
        """
        if self.latents not in ("held_out", "in_sample"):
            raise ValueError(
                f"latents must be 'held_out' or 'in_sample', got {self.latents!r}."
            )
        for name in ("length_scale", "variance"):  # before the long work
            read_range(name, getattr(self, name), (1, 1))
        training = self._read_training(X, y, groups)
        X, codes = training.source, training.labels
        features, scale = self._fit_features(training)
        self._remember(training)
        self._check_days(X, codes)
        cv, folds, groups = self.cv, None, training.groups
        if cv is None and groups is not None:
            cv = min(5, groups.max() + 1)
        if cv is not None and self.latents == "held_out":
            folds = held_out_folds(cv, codes, groups)

        indicator = self._day_indicator(X, len(features))
        designs = band_designs(features, indicator)
        # Of two classes, one regression is the mirror image of the other.
        binary = len(self.classes_) == 2
        members = [codes == c for c in ([1] if binary else range(len(self.classes_)))]
        self._regressions = [
            [fit_bayesian_logistic(design, member) for design in designs]
            for member in members
        ]
        latents = np.empty((len(codes), len(members), len(designs)))
        patterns = np.empty((len(members), *features.shape[1:]))
        for row, band in np.ndindex(latents.shape[1:]):
            model, design = self._regressions[row][band], designs[band]
            latents[:, row, band] = (
                model.latent_mean(design)
                if self.latents == "in_sample"
                else held_out_latents(model, design, members[row], folds)
            )
            patterns[row, :, band] = latent_pattern(
                features[:, :, band], scale[:, :, band], model.mean, members[row]
            )
        if binary:
            latents = np.concatenate([-latents, latents], axis=1)
            patterns = np.concatenate([-patterns, patterns])
        inputs = np.c_[latents.reshape(len(codes), -1), indicator]
        self._process = fit_softmax_gp(inputs, codes, self.length_scale, self.variance)
        self.pattern_ = patterns
        variances = [[model.variances for model in row] for row in self._regressions]
        self.prior_variances_ = np.array(variances * (2 if binary else 1))
        self.params_ = {
            "length_scale": self._process.length_scale,
            "variance": self._process.variance,
        }
        self.log_evidence_ = self._process.log_evidence
        return self

    def predict_latents(self, X: Any) -> tuple[Array, Array]:
        """Compute the log odds of each class against the rest, from each band.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data like the training data.

        Returns
        -------
        means, variances : ndarray, shape (n_epochs, n_classes, n_bands)
            The posterior of each latent value.
        """
        designs = band_designs(*self._features(X))
        return (
            latent_means(self._regressions, designs),
            latent_variances(self._regressions, designs),
        )

    def predict_proba(self, X: Any) -> Array:
        """Compute the probability of each class.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data like the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_classes)
            The softmax, averaged over the posterior of the process.
        """
        features, indicator = self._features(X)
        designs = band_designs(features, indicator)
        means = latent_means(self._regressions, designs)
        return self._process.predict_proba(
            np.c_[means.reshape(len(means), -1), indicator]
        )

    def _apply(self, X: Any) -> Array:
        """Return the log odds of each class against the rest."""
        probability = self.predict_proba(X).clip(min=np.finfo(float).tiny)
        odds = np.log(probability / (probability @ (1 - np.eye(len(self.classes_)))))
        return odds[:, 1:] if len(self.classes_) == 2 else odds

    def _patterns(self, kind: str) -> Array:
        return super()._patterns(kind)[len(self.classes_) == 2 :]

    def get_pattern(
        self, target: Any = None, kind: str = "modified", *, band: str | None = None
    ) -> mne.EvokedArray:
        """Return the change of power that a class's regressions look for.

        Parameters
        ----------
        target : str | int | None
            The class. With two classes, None means ``classes_[1]``.
        kind : {"modified", "initial"}
            Both give the same, since this model modifies nothing.
        band : str | None
            One band by name, or None for all.

        Returns
        -------
        mne.EvokedArray
            The class minus the rest, **in decibels**, with one sample for each band in
            the order of ``bands_``; its times only count the bands. Draw it with
            :func:`~mne_posthoc.viz.plot_band_patterns`.
        """
        if band is None:
            return super().get_pattern(target, kind)
        outputs = self._named_outputs()
        if band not in self.bands_:
            raise ValueError(
                f"band must be one of {listing(self.bands_)}, got {band!r}."
            )
        rows = self._patterns(kind)[
            :, list(self.bands_).index(band) :: len(self.bands_)
        ]
        pattern = outputs.pattern(
            rows, self._layout.along("band", [band], "dB"), target
        )
        pattern.comment += f", {band}"
        return pattern

    def get_patterns(
        self, kind: str = "modified", *, band: str | None = None
    ) -> dict[Any, mne.EvokedArray]:
        """Return the pattern of every class.

        Parameters
        ----------
        kind : {"modified", "initial"}
            Both give the same, since this model modifies nothing.
        band : str | None
            One band by name, or None for all.

        Returns
        -------
        dict of mne.EvokedArray
            By class, as from :meth:`get_pattern`.
        """
        self._check_fitted()
        return {c: self.get_pattern(c, kind, band=band) for c in self.classes_.tolist()}

    @property
    def _pattern_layout(self) -> Layout:
        if not self.bands_:
            return self._layout
        return self._layout.along("band", self.bands_, "dB")

    def _declare(self) -> Declaration:
        bands = getattr(self, "bands_", {}).values()
        edges = [f"{low:.3g}–{high:.3g}" for low, high in bands]
        features = f"the log power at {joined(edges)} Hz" if edges else "the features"
        sentence = (
            f"The decoder was a Gaussian process classifier on {features}, which one "
            "Bayesian logistic regression for each class and band had reduced to a "
            "latent value."
        )
        return replace(super()._declare(), methods=(sentence,))

    def _try_out(self, X: Any) -> None:
        power = self.band_power_
        super()._try_out(X if power is None else power._on_known_day(X))

    def _fit_features(self, training: TrainingSet) -> tuple[Array, Array]:
        """Return z-scores (n_epochs, n_channels, n_bands) and what each is worth."""
        X, data = training.source, training.data
        if is_epochs(X):
            power = BandPower(
                self.bands,
                day=self.day,
                new_days=self.new_days,
                standardize=True,
                picks=self.picks,
                tmin=self.tmin,
                tmax=self.tmax,
            )
            features = power._fit(X, data, training.layout)
            self.band_power_ = power
            self.bands_ = power.bands_
            scale = np.broadcast_to(power.scale_, features.shape)
            if power.days_:
                rows = np.searchsorted(power.days_, read_days(X, self.day))
                scale = power.day_scale_[rows]
            shape = (len(features), -1, len(self.bands_))
            return features.reshape(shape), _DECIBELS * scale.reshape(shape)
        if data.ndim == 3 or self.day is not None or self.bands != "auto":
            raise ValueError(
                "An array has no sampling rate or metadata, so it must hold ready "
                "features, (n_epochs, n_features), with bands and day left unset. Pass "
                "Epochs instead: mne.EpochsArray(data, info)."
            )
        self.band_power_, self.bands_ = None, {}
        self._mean = data.mean(axis=0)
        self._scale = feature_scale(data - self._mean, self._mean, "feature")
        features = ((data - self._mean) / self._scale)[:, :, None]
        return features, np.broadcast_to(self._scale[:, None], features.shape)

    def _features(self, X: Any) -> tuple[Array, Array]:
        """Return the z-scores and the day indicator of new data."""
        self._check_fitted()
        if self.band_power_ is None:
            data = self._read(X)
            features = (data - self._mean) / self._scale
        else:
            X = stack_epochs(X)
            features = np.asarray(self.band_power_.transform(X))
        features = features.reshape(len(features), *self.pattern_.shape[1:])
        return features, self._day_indicator(X, len(features))

    def _day_indicator(self, X: Any, n_epochs: int) -> Array:
        """Put the days at equal distances around zero: two days at +1 and -1."""
        if self.band_power_ is None or len(self.band_power_.days_) < 2:
            return np.empty((n_epochs, 0))
        known = np.array(self.band_power_.days_)
        days = read_days(X, self.band_power_.day)
        return (days[:, None] == known) @ (np.sqrt(2) * helmert(len(known)).T)

    def _check_days(self, X: Any, codes: Array) -> None:
        """Warn if standardising a day would take its class away."""
        if self.day is None:
            return
        days = read_days(X, self.day)
        if alone := [d for d in np.unique(days) if np.ptp(codes[days == d]) == 0]:
            warnings.warn(
                f"The days {listing(alone)} hold only one class. Standardising them "
                "removes that class's effect, and the day indicator gives the class "
                "away. Use days that hold several classes, or day=None.",
                RuntimeWarning,
                stacklevel=3,
            )


def band_designs(features: Array, indicator: Array) -> list[Array]:
    """Return each band's inputs: its (n_epochs, n_channels) features and the days."""
    return [np.c_[band, indicator] for band in features.transpose(2, 0, 1)]


def latent_means(regressions: Regressions, designs: list[Array]) -> Array:
    """Return the posterior means, as (n_epochs, n_classes, n_bands)."""
    return _for_each(regressions, LogisticPosterior.latent_mean, designs, -1)


def latent_variances(regressions: Regressions, designs: list[Array]) -> Array:
    """Return the posterior variances, as (n_epochs, n_classes, n_bands)."""
    return _for_each(regressions, LogisticPosterior.latent_variance, designs, 1)


def _for_each(
    regressions: Regressions, method: Any, designs: list[Array], mirror: int
) -> Array:
    """Apply a method of every regression.

    Two classes have one row of regressions; the other is ``mirror`` times its values.
    """
    values = np.array([list(map(method, row, designs)) for row in regressions])
    if len(values) == 1:
        values = np.concatenate([mirror * values, values])
    return values.transpose(2, 0, 1)


def held_out_latents(
    model: LogisticPosterior,
    design: Array,
    member: Array,
    folds: list[tuple[Array, Array]] | None,
) -> Array:
    """Return latent values by weights learned without the epoch, and a common bias."""
    if folds is None:
        return model.left_out_mean(design, member)
    latent = np.empty(len(design))
    for train, test in folds:
        fold = fit_bayesian_logistic(design[train], member[train], model.variances)
        latent[test] = design[test] @ fold.mean[:-1] + model.mean[-1]
    return latent


def latent_pattern(
    features: Array, scale: Array, weights: Array, member: Array
) -> Array:
    """Regress the centred log power on the latent value, per class difference."""
    latent = features @ weights[: features.shape[1]]
    if not latent.any():
        return np.zeros(features.shape[1])
    difference = latent[member].mean() - latent[~member].mean()
    return (features * scale).T @ latent * difference / (latent @ latent)
