"""A prior on when the signal occurs."""

import numpy as np

from .._typing import Array, Tunable
from ..features._context import Context
from ..linear._parameters import Parameter, is_auto
from ._base import PatternModifier, sample_step


class GaussianWindow(PatternModifier):
    """Multiply the pattern by a Gaussian in time :footcite:`vanVliet2020`.

    Parameters
    ----------
    center : float | "auto" | tuple of float
        The time of the peak, in seconds. "auto" searches the whole epoch.
    width : float | "auto" | tuple of float
        The standard deviation, in seconds. "auto" searches from one sample to ten times
        the epoch, where the window is flat.

    References
    ----------
    .. footbibliography::
    """

    def __init__(self, center: Tunable = "auto", width: Tunable = "auto") -> None:
        self.center = center
        self.width = width

    def prepare(self, context: Context) -> list[Parameter]:  # noqa: D102
        times = self._times = context.time_axis(self, self.center, self.width)
        step = sample_step(times)
        span = len(times) * step
        center = np.asarray(self.center)
        if center.dtype.kind in "if" and (
            center.min() > times[-1] + step or center.max() < times[0] - step
        ):
            raise ValueError(
                f"The window's center={self.center} lies outside the epoch, "
                f"{times[0]:g} to {times[-1]:g} s. Give it in seconds."
            )
        if not is_auto(self.width) and np.all(np.asarray(self.width) == 0):
            raise ValueError("The window's width must be above zero.")
        widths = (step, 10 * span) if len(times) > 1 else (span, span)
        return [
            Parameter("center", self.center, (times[0], times[-1]), n_starts=5),
            Parameter("width", self.width, widths, span / 5, "log"),
        ]

    def apply(self, patterns: Array, center: float, width: float) -> Array:  # noqa: D102
        return patterns * np.exp(-0.5 * ((self._times - center) / width) ** 2)

    def backward(
        self, patterns: Array, gradient: Array, center: float, width: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        distance = (self._times - center) / width
        window = np.exp(-0.5 * distance**2)
        pull = np.einsum("sqct,sqct->t", gradient, patterns) * window * distance / width
        return gradient * window, {"center": pull.sum(), "width": pull @ distance}
