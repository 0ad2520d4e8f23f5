"""What you assume of the signal: modifications of the pattern."""

from ..linear._parameters import Parameter
from ._base import PatternModifier
from ._smooth import Smooth
from ._window import GaussianWindow

__all__ = ["GaussianWindow", "Parameter", "PatternModifier", "Smooth"]
