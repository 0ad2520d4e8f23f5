"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A number fixes a value, "auto" tunes it, and (low, high) tunes it within bounds.
Tunable: TypeAlias = float | str | tuple[float, float]
