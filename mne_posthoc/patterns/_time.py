"""Priors on when the signal occurs, and on how smooth it is in time and in space."""

from dataclasses import replace

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .._arrays._context import Context
from .._arrays._evoked import in_metres, sensor_positions
from .._storage import stored
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import Parameter, is_auto, requested_range
from ..linear.noise._basis import along_time
from ._base import PatternModifier, sample_step, time_products

_REACH = 8  # samples on each side of the interpolation kernel
_MOST_STARTS = 41


@stored("mne_posthoc.GaussianWindow")
class GaussianWindow(PatternModifier):
    """Multiply the pattern by a Gaussian in time.

    This is the temporal prior of :footcite:t:`vanVliet2020`.

    Parameters
    ----------
    center : float | "auto" | tuple of float
        The time of the peak, in seconds. "auto" searches the whole epoch, and a range
        is cut to it. A 3-D array has no times: it takes only "auto", and the tuned
        values are then shares of the epoch.
    width : float | "auto" | tuple of float
        The standard deviation, in seconds. "auto" searches from one sample to ten times
        the epoch, where the window is flat.

    See Also
    --------
    Denoise : Averages over many windows.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import GaussianWindow
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(pattern=GaussianWindow()).fit(epochs, "FAS")
    >>> round(model.params_["GaussianWindow.center"], 1)
    0.4
    """

    _sentence = "The pattern was multiplied by a Gaussian window in time."

    _weighs_times = True

    def __init__(self, center: Tunable = "auto", width: Tunable = "auto") -> None:
        self.center = center
        self.width = width

    def prepare(self, context: Context) -> list[Parameter]:
        times = self._times = context.time_axis(self, self.center, self.width)
        step = sample_step(times)
        span = len(times) * step
        widths = (step, 10 * span) if len(times) > 1 else (span, span)
        center = Parameter("center", self.center, (times[0], times[-1]), n_starts=5)
        width = Parameter("width", self.width, widths, span / 5, "log")
        low, high = requested_range(center, "GaussianWindow.center")
        if low > times[-1] + step or high < times[0] - step:
            raise ValueError(
                f"The window's center={self.center} lies outside the epoch, "
                f"{times[0]:g} to {times[-1]:g} s. Give it in seconds."
            )
        # Beyond the epoch, or between two samples, a window leaves no pattern at all.
        low, high = max(low, times[0] - step), min(high, times[-1] + step)
        narrowest, widest = requested_range(width, "GaussianWindow.width")
        least = step / 10 if len(times) > 1 else np.finfo(float).tiny
        if widest < least:
            raise ValueError(
                f"The window's width={self.width} is far below one sample. Give a "
                "larger one, in seconds."
            )
        return [
            replace(center, setting=(low, high)),
            replace(width, setting=(max(narrowest, least), widest)),
        ]

    def apply(self, patterns: Array, center: float, width: float) -> Array:
        return patterns * _gaussian((self._times - center) / width)

    def backward(
        self, patterns: Array, gradient: Array, center: float, width: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        distance = (self._times - center) / width
        window = _gaussian(distance)
        pull = np.einsum("sqct,sqct->t", gradient, patterns) * window * distance / width
        return gradient * window, {"center": pull.sum(), "width": pull @ distance}


def _gaussian(distance: Array) -> Array:
    # The cut keeps subnormal numbers out, which slow matrix products down many times.
    return np.exp(-0.5 * distance**2) * (np.abs(distance) < 20)


@stored("mne_posthoc.ZeroBaseline")
class ZeroBaseline(PatternModifier):
    """Set the pattern to zero before the signal can begin.

    The filter still uses those samples, to cancel noise that lasts into the response.
    Cropping with ``tmin`` would throw that away.

    Parameters
    ----------
    tmax : float
        The last time without signal, in seconds.
    weight : float | "auto" | tuple of float
        How much of the pattern to remove there, from 0 to 1.

    See Also
    --------
    GaussianWindow : Keeps one stretch of time.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import ZeroBaseline
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(pattern=ZeroBaseline(weight=1)).fit(epochs, "FAS")
    >>> bool(model.get_pattern().crop(tmax=-0.04).data.any())
    False
    """

    _sentence = "The pattern was shrunk toward zero before the stimulus."

    def __init__(self, tmax: float = 0.0, weight: Tunable = 1.0) -> None:
        self.tmax = tmax
        self.weight = weight

    def prepare(self, context: Context) -> list[Parameter]:
        info, times = context.need_epochs(self)
        if not isinstance(self.tmax, int | float | np.number) or np.isnan(self.tmax):
            raise ValueError(f"tmax must be a time in seconds, got {self.tmax!r}.")
        self._before = times <= self.tmax + 1e-3 / info["sfreq"]
        if self._before.all():
            raise ValueError(
                f"ZeroBaseline(tmax={self.tmax:g}) would remove the whole pattern, "
                f"which ends at {times[-1]:g} s. Give an earlier time, in seconds."
            )
        return [Parameter("weight", self.weight, (0, 1), 0.8, "logit")]

    def apply(self, patterns: Array, weight: float) -> Array:
        return patterns * (1 - weight * self._before)

    def backward(
        self, patterns: Array, gradient: Array, weight: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        pull = np.einsum("sqct,sqct->t", gradient, patterns)
        return self.apply(gradient, weight), {"weight": -pull @ self._before}


@stored("mne_posthoc.TimeShift")
class TimeShift(PatternModifier):
    """Move the pattern in time, by any fraction of a sample.

    After ``Template(evoked, weight=1)``, the tuned shift estimates how much later the
    response is in these data than in the template. What moves in at an edge is zero.

    Parameters
    ----------
    shift : float | "auto" | tuple of float
        In seconds; positive is later. "auto" searches a quarter of the epoch each way.

    See Also
    --------
    Template : What is usually shifted.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import TimeShift
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(pattern=TimeShift((-0.05, 0.05))).fit(epochs, "FAS")
    >>> abs(model.params_["TimeShift.shift"]) <= 0.05
    True
    """

    _sentence = "The pattern was shifted in time."

    def __init__(self, shift: Tunable = "auto") -> None:
        self.shift = shift

    def prepare(self, context: Context) -> list[Parameter]:
        times = context.need_epochs(self)[1]
        self._step, span = sample_step(times), float(np.ptp(times))
        self._lags = np.subtract.outer(*[np.arange(len(times))] * 2)
        ends = np.asarray(self.shift)
        if ends.dtype.kind not in "if" or not ends.size:
            ends = np.array([-span / 4, span / 4])
        if np.abs(ends).max() > span:
            raise ValueError(
                f"shift={self.shift} is longer than the epoch, {span:g} s. Give it in "
                "seconds."
            )
        # A start every other sample; an odd number, so that "auto" tries zero.
        n_starts = 2 * int(np.nan_to_num(np.ptp(ends)) / self._step / 4) + 3
        return [
            Parameter(
                "shift",
                self.shift,
                (-span / 4, span / 4),
                n_starts=min(n_starts, _MOST_STARTS),
            )
        ]

    def _kernel(self, shift: float) -> tuple[Array, Array]:
        """Return the Lanczos matrix, and its derivative by the shift.

        Linear interpolation would smooth the pattern between samples and not on them,
        and the tuner would take that smoothing for a better latency.
        """
        lags = self._lags - shift / self._step
        inside = np.abs(lags) < _REACH
        wave, taper = np.sinc(lags), np.sinc(lags / _REACH) * inside
        slope = _sinc_slope(lags) * taper
        slope += wave * _sinc_slope(lags / _REACH) * inside / _REACH
        return wave * taper, -slope / self._step

    def apply(self, patterns: Array, shift: float) -> Array:
        return along_time(patterns, self._kernel(shift)[0].T)

    def backward(
        self, patterns: Array, gradient: Array, shift: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        kernel, slope = self._kernel(shift)
        pull = np.vdot(time_products(gradient, patterns), slope)
        return along_time(gradient, kernel), {"shift": float(pull)}


def _sinc_slope(x: Array) -> Array:
    is_tiny = np.abs(x) < 1e-5
    exact = (np.cos(np.pi * x) - np.sinc(x)) / np.where(is_tiny, 1.0, x)
    return np.where(is_tiny, -(np.pi**2) * x / 3, exact)


@stored("mne_posthoc.Smooth")
class Smooth(PatternModifier):
    """Smooth the pattern with a Gaussian kernel.

    Channels are only mixed with those of their own type, and planar gradiometers by how
    far they point the same way.

    Parameters
    ----------
    time : float | "auto" | tuple of float
        The kernel's standard deviation in seconds. 0 leaves time alone.
    space : float | "auto" | tuple of float
        The kernel's standard deviation in metres. 0 leaves space alone, and so does
        "auto" if the channels have no positions.

    See Also
    --------
    Denoise : Finds the smoothness itself.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import Smooth
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(pattern=Smooth(time=0.04)).fit(epochs, "FAS")
    >>> model.params_["Smooth.time"]
    0.04
    """

    _sentence = "The pattern was smoothed."

    def __init__(self, time: Tunable = "auto", space: Tunable = "auto") -> None:
        self.time = time
        self.space = space

    def prepare(self, context: Context) -> list[Parameter]:
        times = context.time_axis(self, self.time)
        step = sample_step(times)
        self._lags = (times[:, None] - times) ** 2
        longest = max(len(times) / 8, 1) * step
        in_time = (step / 5, longest) if len(times) > 1 else (0.0, 0.0)
        spacing = 0.0
        if self.space != 0 and (context.info is not None or not is_auto(self.space)):
            spacing = self._prepare_space(context.need_epochs(self)[0])
        in_space = (spacing / 5, 3 * spacing)
        time = Parameter("time", self.time, in_time, step, "log")
        space = Parameter("space", self.space, in_space, spacing / 2, "log")
        if requested_range(time, "Smooth.time")[0] > len(times) * step:
            raise ValueError(
                f"Smooth's time={self.time} is longer than the epoch. Give it in "
                "seconds."
            )
        if requested_range(space, "Smooth.space")[0] > max(1.0, spacing):
            raise ValueError(
                f"Smooth's space={self.space} is wider than a head. Give it in metres."
            )
        return [time, space]

    def _prepare_space(self, info: mne.Info) -> float:
        """Find the distances and couplings; return the usual gap between sensors."""
        positions = sensor_positions(in_metres(info)[0])
        is_placed = np.isfinite(positions).all(axis=1)
        if not is_auto(self.space) and not is_placed.all():
            raise ValueError(
                "Smooth needs sensor positions, and there are none for "
                f"{listing(np.array(info['ch_names'])[~is_placed])}. Call "
                "epochs.set_montage(...), or set space=0."
            )
        kinds = np.array(info.get_channel_types())
        coupling = (kinds[:, None] == kinds) * np.outer(is_placed, is_placed) * 1.0
        planar = np.flatnonzero((kinds == "grad") & is_placed)
        axes = np.array([info["chs"][i]["loc"][3:6] for i in planar]).reshape(-1, 3)
        coupling[np.ix_(planar, planar)] = np.nan_to_num(axes @ axes.T)
        np.fill_diagonal(coupling, 1.0)
        self._coupling = coupling
        self._distances = np.nan_to_num(cdist(positions, positions, "sqeuclidean"))
        apart = np.where(
            (coupling != 0) & (self._distances > 1e-8), self._distances, np.inf
        )
        nearest = np.sqrt(apart.min(axis=1))
        nearest = nearest[np.isfinite(nearest)]
        return float(np.median(nearest)) if len(nearest) else 0.0

    def apply(self, patterns: Array, time: float, space: float) -> Array:
        if time:
            patterns = along_time(patterns, _kernel(self._lags, time)[0].T)
        if space:
            patterns = _kernel(self._distances, space, self._coupling)[0] @ patterns
        return patterns

    def backward(
        self, patterns: Array, gradient: Array, time: float, space: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        own = {"time": 0.0, "space": 0.0}
        if space:
            kernel, slope = _kernel(self._distances, space, self._coupling)
            change = slope @ self.apply(patterns, time, 0)
            own["space"] = float(np.vdot(gradient, change))
            gradient = kernel.T @ gradient
        if time:
            kernel, slope = _kernel(self._lags, time)
            own["time"] = float(np.vdot(time_products(gradient, patterns), slope))
            gradient = along_time(gradient, kernel)
        return gradient, own


def _kernel(
    squared: Array, width: float, coupling: Array | float = 1.0
) -> tuple[Array, Array]:
    """Return the matrix of weighted means, and its derivative by the width."""
    exponent = squared / width**2
    # The cut keeps subnormal numbers out, which slow matrix products down many times.
    raw = coupling * np.exp(-0.5 * exponent) * (exponent < 100)
    # Squared couplings in the divisor keep a uniform gradient field at its size.
    mass = raw * coupling
    total = mass.sum(axis=1, keepdims=True)
    kernel = raw / total
    mean = (mass * exponent).sum(axis=1, keepdims=True) / total
    return kernel, kernel * (exponent - mean) / width
