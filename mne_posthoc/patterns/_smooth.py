"""A prior that the signal is smooth in time and over the scalp."""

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
