"""Epochs as a matrix of log power by channel and frequency band."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from scipy import fft, signal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arrays._epochs import EpochsStack, stack_epochs
from .._arrays._layout import Layout, read_data
from .._arrays._targets import metadata_columns
from .._storage import SaveMixin, stored
from .._text import listing
from .._threads import limit_threads
from .._typing import Array

_FEWEST_IN_A_DAY = 5

Bands = dict[str, tuple[float, float]]


@stored("mne_posthoc.BandPower")
class BandPower(SaveMixin, TransformerMixin, BaseEstimator):
    """Compute the log power of each channel in each frequency band.

    The power is the mean squared amplitude in the band, from a tapered Fourier
    transform of each epoch, and the logarithm is the natural one. The columns run
    over the bands of the first channel, then those of the second, and so on.

    Parameters
    ----------
    bands : "auto" | dict | list of tuple
        The edges in hertz, such as ``{"alpha": (8, 13)}``. "auto" takes delta (1 to
        4), theta (to 8), alpha (to 13), beta (to 30) and gamma (to 45), as far as the
        sampling rate, the filters and the length of the epochs allow.
    day : str | None
        The metadata column that tells each epoch's recording day (or session, or
        participant).
    new_days : {"warn", "pooled", "adapt"}
        How to standardise a day that was not there at fit. "pooled" uses the mean and
        deviation of all training epochs, and "warn" does that with a warning. "adapt"
        uses those of the new day's epochs in the same call, so that **each epoch's
        result depends on the others**; pass the whole day at once.
    standardize : bool | "auto"
        Whether to bring each feature to zero mean and unit variance, within each day
        if there are days. "auto" does so only if ``day`` is given.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    tmin, tmax : float | None
        The time window, in seconds.

    Attributes
    ----------
    bands_ : dict
        The edges of each band, by name.
    days_ : list of str
        The days of the training epochs. Empty without ``day``.
    mean_, scale_ : ndarray, shape (n_features,)
        The mean and standard deviation of the log power over all training epochs.
    day_mean_, day_scale_ : ndarray, shape (n_days, n_features)
        The same for each day.

    See Also
    --------
    EpochsVectorizer : Features from the samples themselves.
    mne_posthoc.LatentGPClassifier : A classifier on these features.

    Notes
    -----
    A flat channel has no log power. It gets the training mean, with a warning.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.features import BandPower
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> power = BandPower({"theta": (4, 8), "alpha": (8, 13)}, picks=["Oz"])
    >>> power.fit_transform(epochs).shape
    (40, 2)
    >>> list(power.get_feature_names_out())
    ['Oz theta', 'Oz alpha']
    """

    bands_: Bands
    days_: list[str]
    mean_: Array
    scale_: Array
    day_mean_: Array
    day_scale_: Array
    _dead: Any
    _layout: Layout

    def __init__(
        self,
        bands: Any = "auto",
        *,
        day: str | None = None,
        new_days: str = "warn",
        standardize: bool | str = "auto",
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
    ) -> None:
        self.bands = bands
        self.day = day
        self.new_days = new_days
        self.standardize = standardize
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax

    @limit_threads
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the channels, the bands, and each day's means and deviations.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            The training data.
        y : array-like | None
            Only its length is checked.

        Returns
        -------
        self : BandPower
            The fitted transformer.
        """
        self.fit_transform(X, y)
        return self

    @limit_threads
    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Fit, and return the features of the training data.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            The training data.
        y : array-like | None
            Only its length is checked.

        Returns
        -------
        ndarray, shape (n_epochs, n_channels * n_bands)
            One row for each epoch.
        """
        stack = stack_epochs(X, y)
        return self._fit(stack, *read_data(stack, self.picks, self.tmin, self.tmax))

    def _fit(self, stack: EpochsStack, data: Array, layout: Layout) -> Array:
        """Fit on data that have been read already, and return their features."""
        if self.new_days not in ("warn", "pooled", "adapt"):
            raise ValueError(
                f"new_days must be 'warn', 'pooled' or 'adapt', got {self.new_days!r}."
            )
        if self.standardize not in ("auto", True, False):
            raise ValueError(
                f"standardize must be 'auto', True or False, got {self.standardize!r}."
            )
        self._layout, days = layout, read_days(stack, self.day)
        self.bands_ = resolve_bands(self.bands, stack.info, data.shape[2])
        power = self._log_power(data)
        self._dead = np.asarray(np.isnan(power).all(axis=0))
        self.mean_, self.scale_ = _moments(power, np.zeros(power.shape[1]))
        self.days_ = sorted(set(days.tolist()))
        moments = np.reshape(
            [self._day_moments(power, days, day) for day in self.days_],
            (len(self.days_), 2, power.shape[1]),
        )
        self.day_mean_, self.day_scale_ = moments[:, 0], moments[:, 1]
        return self._standardize(power, days)

    @limit_threads
    def transform(self, X: Any) -> Array:
        """Compute the features of epochs.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_channels * n_bands)
            One row for each epoch.
        """
        check_is_fitted(self)
        stack = stack_epochs(X)
        power = self._log_power(self._layout.extract(stack, type(self).__name__))
        return self._standardize(power, read_days(stack, self.day))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns, as in "Cz alpha".

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str, shape (n_channels * n_bands,)
            The channel and band of each column.
        """
        check_is_fitted(self)
        assert self._layout.info is not None
        channels = self._layout.info["ch_names"]
        names = [f"{channel} {band}" for channel in channels for band in self.bands_]
        return np.array(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def _try_out(self, X: Any) -> None:
        super()._try_out(self._on_known_day(X))

    def _on_known_day(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Give made-up epochs the first day of the fit, in place."""
        if self.day is not None:
            epochs.metadata = pd.DataFrame({self.day: self.days_[:1] * len(epochs)})
        return epochs

    def _log_power(self, data: Array) -> Array:
        """Return the raw features, NaN where a channel is flat."""
        info = self._layout.info
        assert info is not None
        power = log_band_power(data, info["sfreq"], self.bands_)
        flat = np.isnan(power.sum(axis=2))
        if flat.any():
            warnings.warn(
                f"The channels {listing(np.array(info['ch_names'])[flat.any(axis=0)])} "
                f"are flat in epochs {listing(np.flatnonzero(flat.any(axis=1)))}, and "
                "get the training mean there. Mark them as bad, or interpolate them.",
                RuntimeWarning,
                stacklevel=4,
            )
        return power.reshape(len(power), -1)

    def _day_moments(self, power: Array, days: Array, day: str) -> tuple[Array, Array]:
        """Return the mean and deviation of one day's epochs."""
        rows = power[days == day]
        if len(rows) < _FEWEST_IN_A_DAY:
            raise ValueError(
                f"Day {day!r} in the column {self.day!r} has {len(rows)} epochs, and "
                f"standardising a day takes at least {_FEWEST_IN_A_DAY}. Pass all its "
                "epochs together, or join it to another day."
            )
        return _moments(rows, self.mean_)

    def _standardize(self, power: Array, days: Array) -> Array:
        """Fill in flat channels, and standardise if that was asked for."""
        missing = np.isnan(power) | self._dead
        if not (self.days_ if self.standardize == "auto" else self.standardize):
            return np.where(missing, self.mean_, power)
        features = (power - self.mean_) / self.scale_
        new = sorted(set(days.tolist()) - set(self.days_))
        if new and self.new_days == "warn":
            warnings.warn(
                f"The days {listing(new)} were not there at fit, so they are "
                "standardised like all training epochs together and keep their shift. "
                "Set new_days='pooled' to accept that, or new_days='adapt' to "
                "standardise each by its own test epochs.",
                RuntimeWarning,
                stacklevel=4,
            )
        known = zip(self.day_mean_, self.day_scale_, strict=True)
        moments = dict(zip(self.days_, known, strict=True))
        if self.new_days == "adapt":
            moments |= {day: self._day_moments(power, days, day) for day in new}
        for day, (mean, scale) in moments.items():
            features[days == day] = (power[days == day] - mean) / scale
        return np.where(missing, 0.0, features)


def read_days(stack: EpochsStack, column: str | None) -> Array:
    """Return each epoch's day as a string, or nothing if there is no column."""
    if column is None:
        return np.array([], dtype=str)
    if not isinstance(column, str):
        raise TypeError(
            f"day must name a metadata column, got {type(column).__name__}. Put the "
            "days in epochs.metadata, so that they follow the epochs into each fold."
        )
    days = metadata_columns(stack, column)
    if days.isna().any():
        raise ValueError(
            f"The column {column!r} gives no day for epochs "
            f"{listing(np.flatnonzero(days.isna()))}. Fill these in."
        )
    # Day 1 stays day 1 when pandas has turned the column into floats.
    return np.array(
        [str(int(d) if isinstance(d, float) and d.is_integer() else d) for d in days]
    )


def _moments(power: Array, fallback: Array) -> tuple[Array, Array]:
    """Return the mean and deviation of each column, passing over NaN."""
    count = np.isfinite(power).sum(axis=0)
    mean = np.where(count, np.nansum(power, axis=0) / count.clip(min=1), fallback)
    scale = np.sqrt(np.nansum((power - mean) ** 2, axis=0) / count.clip(min=1))
    return mean, np.where(scale > 1e-10, scale, 1.0)


BANDS: Bands = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


def resolve_bands(bands: Any, info: mne.Info, n_times: int) -> Bands:
    """Name and check the bands, or choose those that the data can hold."""
    nyquist, duration = info["sfreq"] / 2, n_times / info["sfreq"]
    if isinstance(bands, str) and bands == "auto":
        return _fitting_bands(info, duration)
    try:
        if not isinstance(bands, Mapping):
            bands = {f"{low:g}-{high:g} Hz": (low, high) for low, high in bands}
        named = {str(k): (float(low), float(high)) for k, (low, high) in bands.items()}
    except (TypeError, ValueError):
        named = {}
    if not named:
        raise ValueError(
            "bands must be 'auto', a dict such as {'alpha': (8, 13)} or a list such as "
            f"[(8, 13)], in hertz. Got {bands!r}."
        )
    for name, (low, high) in named.items():
        if not 0 <= low < high <= nyquist:
            raise ValueError(
                f"The band {name!r} runs from {low:g} to {high:g} Hz. It must rise, "
                f"between 0 and the Nyquist frequency, {nyquist:g} Hz."
            )
        if high * duration < 1:
            raise ValueError(
                f"The epochs last {duration:g} s, less than one cycle of the band "
                f"{name!r}. Use a longer window, or leave the band out."
            )
    return named


def _fitting_bands(info: mne.Info, duration: float) -> Bands:
    """Cut the usual bands to the data's range; keep those of which half is left."""
    lowest = max(info["highpass"], 1 / duration)
    highest = min(info["lowpass"], info["sfreq"] / 2)
    bands = {}
    for name, (low, high) in BANDS.items():
        cut = float(max(low, lowest)), float(min(high, highest))
        if cut[1] - cut[0] >= (high - low) / 2:
            bands[name] = cut
    if not bands:
        raise ValueError(
            f"None of the usual bands (1 to 45 Hz) fits epochs of {duration:g} s, "
            f"filtered from {info['highpass']:g} to {highest:g} Hz. Give bands, such "
            "as {'high gamma': (70, 150)}, or use a longer window."
        )
    return bands


def log_band_power(data: Array, sfreq: float, bands: Bands) -> Array:
    """Compute the natural logarithm of the mean squared amplitude in each band.

    Parameters
    ----------
    data : ndarray, shape (n_epochs, n_channels, n_times)
        The signals. Each loses its mean, and is tapered at the ends.
    sfreq : float
        The sampling rate, in hertz.
    bands : dict
        The edges of each band, in hertz.

    Returns
    -------
    ndarray, shape (n_epochs, n_channels, n_bands)
        NaN where a channel is flat.
    """
    n_times = data.shape[2]
    taper = signal.windows.tukey(n_times, 0.5, sym=False)
    # A frequency bin counts for the share of its width that lies inside the band.
    width = sfreq / n_times
    centres = fft.rfftfreq(n_times, 1 / sfreq)[:, None]
    low, high = np.array(list(bands.values())).T
    inside = np.minimum(centres + width / 2, high) - np.maximum(
        centres - width / 2, low
    )
    weights = 2 * inside.clip(min=0) / (sfreq * np.sum(taper**2))
    power = np.empty((*data.shape[:2], len(bands)))
    for epoch, out in zip(data, power, strict=True):
        spectrum = fft.rfft((epoch - epoch.mean(axis=1, keepdims=True)) * taper)
        out[:] = (spectrum.real**2 + spectrum.imag**2) @ weights
        out[np.ptp(epoch, axis=1) <= 1e-12 * np.abs(epoch[:, 0])] = np.nan
    return np.log(np.where(power > 0, power, np.nan))
