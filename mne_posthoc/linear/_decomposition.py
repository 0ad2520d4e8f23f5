"""A linear model as covariance, pattern and normalizer: W = Σ⁻¹ P N.

Weights and patterns are stored as rows, (..., q, p). Covariances are sums over
epochs, not means, which makes an L2 penalty equal to that of ridge regression.
"""

import numpy as np

from .._typing import Array
from ._splits import LeaveEpochOut, LeaveFoldsOut
from .noise._covariance import invert_gain

Splits = LeaveEpochOut | LeaveFoldsOut


def decompose(
    data: Array, targets: Array, weights: Array | None
) -> tuple[Array, Array]:
    """Take a model apart.

    Haufe's pattern Σ W Σŷ⁻¹ is per unit of the model's output, whose size is arbitrary
    for a classifier and shrunk by a penalty. Multiplying by the slope of the output on
    the target makes it per unit of the target. The normalizer undoes that.

    Parameters
    ----------
    data : ndarray, shape (n, p)
        Centred, and multiplied by the roots of any sample weights.
    targets : ndarray, shape (n, q)
        Likewise.
    weights : ndarray, shape (q, p) | None
        The model. None takes the pattern straight from the targets, which is that of
        ordinary least squares.

    Returns
    -------
    pattern : ndarray, shape (q, p)
    normalizer : ndarray, shape (q, q)
    """
    target_scatter = targets.T @ targets
    direct = invert_gain(target_scatter) @ targets.T @ data
    if weights is None:
        return direct, target_scatter
    outputs = data @ weights.T
    pattern = _through_outputs(direct, weights, outputs.T @ data)
    slope = direct @ weights.T
    return pattern, np.linalg.pinv(slope.T) @ outputs.T @ outputs


def left_out_patterns(
    splits: Splits, data: Array, targets: Array, weights: Array | None
) -> Array:
    """Return the (n_splits, q, p) patterns of :func:`decompose` on each training set.

    The weights, if any, are (n_splits, q, p) too.
    """
    scatter = splits.cross_products(targets, targets)
    inverse = invert_gain(scatter)
    # A target that only the left-out epochs vary has no pattern, just rounding error.
    varies = np.einsum("sqq->sq", scatter) > 1e-10 * (targets**2).sum(axis=0)
    inverse *= varies[:, :, None] & varies[:, None, :]
    direct = inverse @ splits.cross_products(targets, data)
    if weights is None:
        return direct
    return _through_outputs(direct, weights, splits.scatter_products(data, weights))


def _through_outputs(direct: Array, weights: Array, spread: Array) -> Array:
    """Return slope · Σŷ⁻¹ Wᵀ Σ, where spread is Wᵀ Σ."""
    columns = np.swapaxes(weights, -1, -2)
    return (direct @ columns) @ invert_gain(spread @ columns) @ spread
