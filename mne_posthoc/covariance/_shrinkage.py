"""Shrinkage toward a sphere, or toward noise that is separable in space and time."""

import numpy as np

from .._arrays._context import Context
from .._typing import Tunable
from ..linear._parameters import Parameter
from ..linear.noise._basis import (
    eigenbasis,
    over_time,
    spatial_scatter,
    stationary,
    temporal_scatter,
)
from ..linear.noise._covariance import CovarianceModel
from ._base import CovarianceModifier, sphere


class L2(CovarianceModifier):
    """Add a constant to the diagonal: Σ̃ = XᵀX + alpha · I.

    Parameters
    ----------
    alpha : float | "auto" | tuple of float
        The penalty on the scaled data. It equals that of
        :class:`~sklearn.linear_model.Ridge`.

    See Also
    --------
    Shrinkage : The same, as a share from 0 to 1.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.covariance import L2
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(cov=L2(1000)).fit(epochs, "FAS")
    >>> model.params_
    {'L2.alpha': 1000.0}
    """

    _sentence = "A constant was added to the diagonal of the covariance."

    def __init__(self, alpha: Tunable = "auto") -> None:
        self.alpha = alpha

    def _prepare(self, context: Context) -> CovarianceModel:
        size = sphere(context.data)
        bounds = (1e-4 * size[0], 1e4 * size[0])
        return CovarianceModel(
            np.ones((1, len(size))),
            lambda alpha: [alpha, 1.0],
            [Parameter("alpha", self.alpha, bounds, size[0], "log")],
        )


class Shrinkage(CovarianceModifier):
    """Shrink toward a sphere of the same size: Σ̃ = alpha · S + (1 - alpha) · Σ.

    S has the mean variance of the data on its diagonal, and no correlations.

    Parameters
    ----------
    alpha : float | "auto" | tuple of float
        From 0, the covariance of the data, to 1, no correlations at all.

    See Also
    --------
    Kronecker : Keeps the correlations between channels.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.covariance import Shrinkage
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(cov=Shrinkage((0.1, 0.9))).fit(epochs, "FAS")
    >>> 0.1 <= model.params_["Shrinkage.alpha"] <= 0.9
    True
    """

    _sentence = "The covariance was shrunk toward a scaled identity matrix."

    def __init__(self, alpha: Tunable = "auto") -> None:
        self.alpha = alpha

    def _prepare(self, context: Context) -> CovarianceModel:
        return CovarianceModel(
            sphere(context.data)[None],
            lambda alpha: [alpha, 1 - alpha],
            [Parameter("alpha", self.alpha, (0, 1), 0.5, "logit")],
        )


class Kronecker(CovarianceModifier):
    """Shrink in space and in time separately.

    This is the shrinkage of :footcite:t:`vanVliet2020`:

    Σ̃ = alpha · S + (1 - alpha) · (beta · Σs ⊗ I + (1 - beta) · Σ).

    Σ is the covariance of the data, and Σs that between channels. S has the mean
    variance of the data on its diagonal, and no correlations.

    Parameters
    ----------
    alpha : float | "auto" | tuple of float
        How far to discard all correlations, from 0 to 1.
    beta : float | "auto" | tuple of float
        How far to discard those over time, from 0 to 1.

    See Also
    --------
    SpatioTemporal : Also gives each spatial component a spectrum.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.covariance import Kronecker
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(cov=Kronecker()).fit(epochs, "FAS")
    >>> list(model.params_)
    ['Kronecker.alpha', 'Kronecker.beta']
    """

    _sentence = (
        "The covariance was shrunk separately over channels and over time (Kronecker "
        "shrinkage)."
    )

    def __init__(self, alpha: Tunable = "auto", beta: Tunable = "auto") -> None:
        self.alpha = alpha
        self.beta = beta

    def _prepare(self, context: Context) -> CovarianceModel:
        context.need_time_axis(self)
        data = context.data
        variances, basis = eigenbasis(spatial_scatter(data))
        return CovarianceModel(
            np.stack([sphere(data), np.repeat(variances, data.shape[2])]),
            lambda alpha, beta: [alpha, (1 - alpha) * beta, (1 - alpha) * (1 - beta)],
            [
                Parameter("alpha", self.alpha, (0, 1), 0.3, "logit"),
                Parameter("beta", self.beta, (0, 1), 0.5, "logit"),
            ],
            basis,
        )


class SpatioTemporal(CovarianceModifier):
    """Shrink toward independent spatial components that each have their own spectrum.

    This is :class:`Kronecker` with one more target, V, in place of part of Σ:

    Σ̃ = alpha · S + (1 - alpha) · (beta · Σs ⊗ I + (1 - beta) · (gamma · V +
    (1 - gamma) · Σ)).

    Σ is the covariance of the data. S has the mean variance of the data on its
    diagonal, and no correlations.
    V keeps the variances of the data along the eigenvectors of Σs ⊗ Σt and drops the
    covariances between them. Σs is the covariance between channels and Σt the
    stationary one between samples, so V needs far fewer epochs than Σ does.

    Parameters
    ----------
    alpha : float | "auto" | tuple of float
        How far to discard all correlations, from 0 to 1.
    beta : float | "auto" | tuple of float
        How far to discard those over time, from 0 to 1.
    gamma : float | "auto" | tuple of float
        How far to trust V over the covariance of the data, from 0 to 1.

    See Also
    --------
    Kronecker : The same without V.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.covariance import SpatioTemporal
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(cov=SpatioTemporal(gamma=1)).fit(epochs, "FAS")
    >>> model.params_["SpatioTemporal.gamma"]
    1.0
    """

    _sentence = (
        "The covariance was shrunk toward a model of independent spatial components "
        "that each have their own spectrum."
    )

    def __init__(
        self, alpha: Tunable = "auto", beta: Tunable = "auto", gamma: Tunable = "auto"
    ) -> None:
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma

    def _prepare(self, context: Context) -> CovarianceModel:
        context.need_time_axis(self)
        data = context.data
        variances, spatial = eigenbasis(spatial_scatter(data))
        _, temporal = eigenbasis(stationary(temporal_scatter(data)))
        rotated = over_time(spatial.T @ data, temporal)
        own = np.einsum("ict,ict->ct", rotated, rotated).ravel()
        # Σ starts with a weight that matters only once epochs outnumber features.
        trust = min(10 * own.size / (len(data) + 10 * own.size), 0.999)
        return CovarianceModel(
            np.stack([sphere(data), np.repeat(variances, data.shape[2]), own]),
            _mix,
            [
                Parameter("alpha", self.alpha, (0, 1), 0.01, "logit"),
                Parameter("beta", self.beta, (0, 1), 0.1, "logit"),
                Parameter("gamma", self.gamma, (0, 1), trust, "logit"),
            ],
            spatial,
            temporal,
        )


def _mix(alpha: float, beta: float, gamma: float) -> list[float]:
    rest = (1 - alpha) * (1 - beta)
    return [alpha, (1 - alpha) * beta, rest * gamma, rest * (1 - gamma)]
