"""Pattern modifications in a row, and the chain rule through them."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from .._typing import Array
from ._parameters import Parameter


class Step(Protocol):
    """What the tuner needs of a modification. ``backward`` is optional."""

    @property
    def apply(self) -> Callable[..., Array]:
        """From patterns, and the values as keywords, to the modified patterns."""


class Chain:
    """Modifications that apply in order.

    Parameters
    ----------
    steps : sequence of Step
        The modifications.
    parameters : sequence of list of Parameter
        The parameters of each. Vectors of values follow this order.
    """

    def __init__(
        self, steps: Sequence[Step], parameters: Sequence[list[Parameter]]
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
