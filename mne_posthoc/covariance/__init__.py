"""What you assume of the noise: modifications of the covariance."""

from ._noise_prior import NoisePrior
from ._shrinkage import L2, Kronecker, Shrinkage, SpatioTemporal

__all__ = ["L2", "Kronecker", "NoisePrior", "Shrinkage", "SpatioTemporal"]
