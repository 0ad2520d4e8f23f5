"""What you assume of the noise: modifications of the covariance."""

from ._kronecker import Kronecker
from ._noise_prior import NoisePrior
from ._shrinkage import L2, Shrinkage
from ._spatio_temporal import SpatioTemporal

__all__ = ["L2", "Kronecker", "NoisePrior", "Shrinkage", "SpatioTemporal"]
