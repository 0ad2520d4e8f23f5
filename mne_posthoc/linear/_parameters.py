"""What the tuner searches: tunable values, and the modifications that take them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

import numpy as np
from scipy.special import expit, logit

from .._typing import Array

# Zero and one are infinitely far away on a log or logit axis.
_EDGE = 1e-4
# So many values are tried of a parameter that gives no slope to follow.
_N_STEPS = 20


@dataclass(frozen=True)
class Parameter:
    """One parameter of a modification, and how to search for it.

    Parameters
    ----------
    name : str
        The keyword under which the modification receives the value.
    setting : float | "auto" | tuple of float
        What the user asked for: a number fixes the value, ``"auto"`` tunes it within
        ``bounds``, and ``(low, high)`` tunes it within those.
    bounds : tuple of float
        The range that ``"auto"`` searches.
    start : float | None
        Where the search starts. None is the middle of the range.
    scale : {"linear", "log", "logit"}
        The axis of the search: ``"log"`` for a positive size, ``"logit"`` for a
        fraction between zero and one.
    n_starts : int
        If above one, the search starts at the best of this many evenly spaced values.
        Use it where the objective has several optima, as it has for a latency.
        Otherwise the value is pulled weakly toward ``start``.

    See Also
    --------
    PatternModifier : Its ``prepare`` returns a list of these.

    Examples
    --------
    >>> from mne_posthoc.patterns import Parameter
    >>> Parameter("weight", "auto", bounds=(0, 1), start=0.5, scale="logit").name
    'weight'
    """

    name: str
    setting: Any
    bounds: tuple[float, float]
    start: float | None = None
    scale: str = "linear"
    n_starts: int = 1


class _SearchAxis:
    """The search coordinate of one parameter."""

    def __init__(self, parameter: Parameter, label: str) -> None:
        self.scale = parameter.scale
        low, high = requested_range(parameter, label)
        self.fixed = low if low == high else None
        self.origin, self.span = low, (high - low) / 4  # a linear range is 4 units
        self.bounds, self.start, self.starts = (0.0, 0.0), 0.0, np.zeros(1)
        if self.fixed is not None:
            return
        margin = _EDGE * (high - low)
        if self.scale != "linear" and low == 0:
            low = margin
        if self.scale == "logit" and high == 1:
            high = 1 - margin
        self.limits = (low, high)
        self.bounds = (self._coordinate(low), self._coordinate(high))
        self.start = float(np.mean(self.bounds))
        if parameter.start is not None:
            self.start = self._coordinate(float(np.clip(parameter.start, low, high)))
        self.starts = np.linspace(*self.bounds, 2 * parameter.n_starts + 1)[1::2]

    def _coordinate(self, value: float) -> float:
        if self.scale == "linear":
            return (value - self.origin) / self.span
        return float(np.log(value) if self.scale == "log" else logit(value))

    def value(self, coordinate: float) -> tuple[float, float]:
        """Return the value at a coordinate, and its derivative."""
        if self.scale == "linear":
            value, slope = self.origin + self.span * coordinate, self.span
        elif self.scale == "log":
            value = slope = np.exp(coordinate)
        else:
            value = expit(coordinate)
            slope = value * (1 - value)
        return float(np.clip(value, *self.limits)), float(slope)


class SearchSpace:
    """All parameters of a model, as one vector of values and one of free coordinates.

    Parameters
    ----------
    parameters : sequence of Parameter
        The parameters, fixed ones too.
    labels : sequence of str
        What to call each in results and messages.
    """

    def __init__(self, parameters: Sequence[Parameter], labels: Sequence[str]) -> None:
        axes = [_SearchAxis(*pair) for pair in zip(parameters, labels, strict=True)]
        self.labels = list(labels)
        self.is_free = np.array([axis.fixed is None for axis in axes], dtype=bool)
        self._fixed = np.array([axis.fixed or 0.0 for axis in axes], dtype=float)
        self._axes = [axis for axis in axes if axis.fixed is None]
        self.start = np.array([axis.start for axis in self._axes])
        self.bounds = [axis.bounds for axis in self._axes]
        self.starts = [axis.starts for axis in self._axes]
        self.is_pulled = np.array([len(s) == 1 for s in self.starts], dtype=bool)

    def try_in_steps(self, has_no_slope: Array) -> None:
        """Have these free values chosen from a grid. A tie goes to the start."""
        for axis in np.flatnonzero(has_no_slope):
            grid = np.linspace(*self.bounds[axis], _N_STEPS)
            self.starts[axis], self.is_pulled[axis] = np.r_[self.start[axis], grid], 0

    def best_start(self, loss: Callable[[Array], float]) -> Array:
        """Return the start, moved to the best try of each value that has several."""
        point = self.start.copy()
        for axis in np.flatnonzero(~self.is_pulled):
            trials = np.tile(point, (len(self.starts[axis]), 1))
            trials[:, axis] = self.starts[axis]
            point = min(trials, key=loss)
        return point

    def values(self, point: Array) -> tuple[Array, Array]:
        """Return every value at a point, and the derivative of each free one."""
        pairs = [axis.value(x) for axis, x in zip(self._axes, point, strict=True)]
        free, slopes = np.array(pairs).reshape(-1, 2).T
        values = self._fixed.copy()
        values[self.is_free] = free
        return values, slopes


def is_auto(setting: Any) -> bool:
    """Tell whether a setting is the word "auto"."""
    return isinstance(setting, str) and setting == "auto"


def requested_range(parameter: Parameter, label: str) -> tuple[float, float]:
    """Turn a setting into (low, high), which are equal for a fixed value."""
    if parameter.scale not in ("linear", "log", "logit"):
        raise ValueError(
            f"The scale of {label} must be 'linear', 'log' or 'logit', "
            f"got {parameter.scale!r}."
        )
    setting = parameter.bounds if is_auto(parameter.setting) else parameter.setting
    ends = list(setting) if isinstance(setting, tuple | list) else [setting, setting]
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise ValueError(
            f"{label} must be a number, 'auto' or (low, high), got {setting!r}."
        )
    low, high = float(ends[0]), float(ends[1])
    if not (np.isfinite([low, high]).all() and low <= high):
        raise ValueError(f"{label} must be finite, with low <= high; got {setting!r}.")
    if parameter.scale == "logit" and (low < 0 or high > 1):
        raise ValueError(f"{label} must lie between 0 and 1, got {setting!r}.")
    if parameter.scale == "log" and low < 0:
        raise ValueError(f"{label} cannot be negative, got {setting!r}.")
    return low, high


class PatternStep(Protocol):
    """What the tuner needs of a modification. ``backward`` is optional."""

    @property
    def apply(self) -> Callable[..., Array]:
        """From patterns, and the values as keywords, to the modified patterns."""


class PatternChain:
    """Modifications that apply in order.

    Parameters
    ----------
    steps : sequence of PatternStep
        The modifications.
    parameters : sequence of list of Parameter
        The parameters of each. Vectors of values follow this order.
    """

    def __init__(
        self, steps: Sequence[PatternStep], parameters: Sequence[list[Parameter]]
    ) -> None:
        self.steps = list(steps)
        self.parameters = [parameter for own in parameters for parameter in own]
        self._names = [[parameter.name for parameter in own] for own in parameters]
        self._owner = np.repeat(np.arange(len(steps)), [len(own) for own in parameters])

    def _keywords(self, index: int, values: Array) -> dict[str, float]:
        own = values[self._owner == index].tolist()
        return dict(zip(self._names[index], own, strict=True))

    def n_fixed(self, is_free: Array) -> int:
        """Count the leading steps that have nothing to tune."""
        return int(self._owner[is_free].min(initial=len(self.steps)))

    def only_weighs_times(self, start: int) -> bool:
        """Tell whether the steps from start on give each time a weight, and no more."""
        # Not inherited: a subclass may do anything.
        return all(vars(type(s)).get("_weighs_times") for s in self.steps[start:])

    def apply(
        self, patterns: Array, values: Array, start: int = 0, stop: int | None = None
    ) -> Array:
        """Apply the steps from start to stop."""
        for index in range(len(self.steps))[start:stop]:
            # The tuner reuses its patterns: writing to them would corrupt the search.
            step, given = self.steps[index], patterns.view()
            given.flags.writeable = False
            patterns = step.apply(given, **self._keywords(index, values))
            if np.shape(patterns) != given.shape:
                raise ValueError(
                    f"{type(step).__name__}.apply must return an array of the shape "
                    f"that it gets, {given.shape}; got {np.shape(patterns)}."
                )
        return patterns

    def trace(
        self, patterns: Array, values: Array, is_free: Array
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Apply the steps after the fixed ones, and keep what the gradient needs.

        Returns
        -------
        patterns : ndarray
            The result.
        backward : callable
            From the gradient at the result to that at the values.
        """
        first = self.n_fixed(is_free)
        inputs = {}
        for index in range(first, len(self.steps)):
            inputs[index] = patterns
            patterns = self.apply(patterns, values, index, index + 1)

        def backward(gradient: Array) -> Array:
            at_values = np.zeros(len(values))
            for index in reversed(inputs):
                method = getattr(self.steps[index], "backward", None)
                if method is None:
                    for j in np.flatnonzero(is_free & (self._owner <= index)).tolist():
                        slope = self._difference(inputs, values, j, index + 1)
                        at_values[j] = np.vdot(gradient, slope)
                    break
                keywords = self._keywords(index, values)
                gradient, own = method(inputs[index], gradient, **keywords)
                at_values[self._owner == index] = [own[name] for name in keywords]
            return at_values

        return patterns, backward

    def _difference(
        self, inputs: dict[int, Array], values: Array, j: int, stop: int
    ) -> Array:
        """Differentiate the patterns before step ``stop`` by value j, numerically."""
        parameter = self.parameters[j]
        low, high = parameter.bounds
        size = values[j] if parameter.scale == "log" else high - low
        # One-sided and inward, so that no step sees a value outside its range.
        step = np.zeros(len(values))
        step[j] = 1e-7 * size * (1 if values[j] < (low + high) / 2 else -1)
        start = self._owner[j]
        here, there = (
            self.apply(inputs[start], v, start, stop) for v in (values, values + step)
        )
        return (there - here) / step[j]


def read_range(
    name: str, setting: Any, auto: tuple[float, float], *, is_share: bool = False
) -> Array:
    """Return (low, high) of a positive setting, or of one from 0 to 1.

    They are equal if it is fixed. This is for values that the tuner does not search.
    """
    try:
        given = auto if is_auto(setting) else setting
        low, high = np.broadcast_to(np.asarray(given, dtype=float), 2)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (0 <= low <= high <= 1 if is_share else 0 < low <= high < np.inf):
        kind = "a number from 0 to 1" if is_share else "a positive number"
        raise ValueError(
            f"{name} must be {kind}, 'auto' or (low, high), got {setting!r}."
        )
    return np.array([low, high])
