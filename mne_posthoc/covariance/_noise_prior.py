"""Shrinkage toward a measured noise covariance."""

import mne
import numpy as np

from .._arrays._context import Context
from .._matching._conform import find_cleaning
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import Parameter
from ..linear.noise._basis import eigenbasis, spatial_scatter
from ..linear.noise._covariance import CovarianceModel
from ._base import CovarianceModifier, sphere


class NoisePrior(CovarianceModifier):
    """Shrink toward a covariance between channels that was measured elsewhere.

    Σ̃ = alpha · S + (1 - alpha) · (weight · N ⊗ I + (1 - weight) · Σ).

    S has the mean variance of the data on its diagonal, and no correlations. N is the
    measured covariance, such as that of an empty room. N gets the reference and the
    projections that the data have, and each channel type is scaled to its variance in
    the data.

    Parameters
    ----------
    noise_cov : mne.Covariance
        Channels are matched by name. Those that it lacks or marks as bad, such as the
        EEG beside an empty-room recording, keep their own covariance in the data and
        count as independent of the others.
    weight : float | "auto" | tuple of float
        How far to trust it over the data, from 0 to 1.
    alpha : float | "auto" | tuple of float
        How far to discard all correlations, from 0 to 1.

    See Also
    --------
    Kronecker : Takes the covariance between channels from the data.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.covariance import NoisePrior
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> import mne
    >>> noise = mne.make_ad_hoc_cov(epochs.info)  # or that of an empty room
    >>> model = PostHocRegressor(cov=NoisePrior(noise)).fit(epochs, "FAS")
    >>> list(model.params_)
    ['NoisePrior.weight', 'NoisePrior.alpha']
    """

    _sentence = "The covariance was shrunk toward a measured noise covariance."

    def __init__(
        self,
        noise_cov: mne.Covariance,
        weight: Tunable = "auto",
        alpha: Tunable = "auto",
    ) -> None:
        self.noise_cov = noise_cov
        self.weight = weight
        self.alpha = alpha

    def _prepare(self, context: Context) -> CovarianceModel:
        data = context.data
        variances, basis = eigenbasis(self._matched(context))
        return CovarianceModel(
            np.stack([sphere(data), np.repeat(variances, data.shape[2])]),
            lambda weight, alpha: [
                alpha,
                (1 - alpha) * weight,
                (1 - alpha) * (1 - weight),
            ],
            [
                Parameter("weight", self.weight, (0, 1), 0.5, "logit"),
                Parameter("alpha", self.alpha, (0, 1), 0.1, "logit"),
            ],
            basis,
        )

    def _matched(self, context: Context) -> Array:
        """Return N for the channels and the scale of the data."""
        info, _ = context.need_epochs(self)
        cov = self.noise_cov
        if not isinstance(cov, mne.Covariance):
            raise TypeError(
                f"noise_cov must be an mne.Covariance, got {type(cov).__name__}. Make "
                "one with mne.compute_raw_covariance or mne.read_cov."
            )
        matrix = np.diag(cov.data) if cov.data.ndim == 1 else cov.data
        if not np.isfinite(matrix).all():
            raise ValueError("noise_cov holds NaN or infinity. Compute it anew.")
        row = {
            name: index
            for index, name in enumerate(cov.ch_names)
            if name not in cov["bads"] and matrix[index, index] > 0
        }
        names = np.array(info["ch_names"])
        known = np.array([name in row for name in names])
        if not known.any():
            raise ValueError(
                "noise_cov has none of the data's channels: it has "
                f"{listing(cov.ch_names, 3)} and the data have {listing(names, 3)}. "
                "Rename the channels to match."
            )
        if not known.all():
            mne.utils.logger.info(
                f"noise_cov lacks {listing(names[~known])}: they keep the data's "
                "covariance."
            )
        rows = [row[name] for name in names[known]]
        scale = np.sqrt((context.scale[known] ** 2).mean(axis=1))
        # What projectors take from the data are the largest fields of an empty room.
        cleaning = find_cleaning(context, known, np.ones(1, bool))
        left = (cleaning.span @ cleaning.reference)[np.ix_(known, known)]
        left /= scale[:, None]
        measured = left @ matrix[np.ix_(rows, rows)] @ left.T
        own = spatial_scatter(context.data)
        kinds = np.array(info.get_channel_types())[known]
        factor = np.empty(len(rows))
        for kind in set(kinds):
            same = kinds == kind
            total = np.diag(measured)[same].sum() or 1.0
            factor[same] = np.diag(own)[known][same].sum() / total
        result = own * np.outer(~known, ~known)
        result[np.ix_(known, known)] = measured * np.sqrt(np.outer(factor, factor))
        return result
