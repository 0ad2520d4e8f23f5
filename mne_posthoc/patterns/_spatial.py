"""A prior on where the signal is."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .._arrays._context import Context
from .._arrays._picks import pick_channels
from .._matching._evoked import amplitude_filter, match_evoked
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import Parameter
from ._base import PatternModifier


class SpatialPrior(PatternModifier):
    """Pull the pattern toward some channels, or toward one topography.

    The time course stays that of the data. The filter still uses all channels, to
    cancel noise; the model's ``picks`` would throw that away.

    Parameters
    ----------
    picks : str | array-like | slice | None
        The channels that carry the signal, as in MNE. The pattern of the others
        shrinks toward zero.
    weight : float | "auto" | tuple of float
        From 0, the model's own pattern, to 1, the prior alone.
    topography : mne.Evoked | dict | array-like | None
        In place of ``picks``: the scalp map of the signal, of any size and sign. An
        Evoked is averaged over its times, so crop it first; it is matched to the data
        as in :class:`Template`. A dict has values by channel name, and zero for the
        rest. An array has a value for each channel.

    See Also
    --------
    Template : A prior on the time course too.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import SpatialPrior
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> prior = SpatialPrior(["Cz", "Pz"], weight=1)
    >>> model = PostHocRegressor(pattern=prior).fit(epochs, "FAS")
    >>> bool(model.get_pattern().pick("Fp1").data.any())
    False
    """

    _sentence = "The pattern was pulled toward given channels or a given map."

    def __init__(
        self, picks: Any = None, weight: Tunable = "auto", *, topography: Any = None
    ) -> None:
        self.picks = picks
        self.weight = weight
        self.topography = topography

    def prepare(self, context: Context) -> list[Parameter]:
        context.need_time_axis(self)
        if (self.picks is None) == (self.topography is None):
            raise ValueError(
                "SpatialPrior needs either picks, such as ['Cz', 'Pz'], or topography."
            )
        if self.picks is not None:
            self._change = -np.diag(~self._picked(context) * 1.0)
        else:
            shape, known = self._shape(context)
            weights = amplitude_filter(shape, context, known)
            self._change = shape @ weights.T / np.vdot(shape, weights)
            self._change -= np.diag(known * 1.0)
        return [Parameter("weight", self.weight, (0, 1), 0.5, "logit")]

    def _picked(self, context: Context) -> Array:
        """Return which of the model's channels carry the signal."""
        picks, layout = self.picks, context.layout
        if isinstance(picks, mne.Evoked | Mapping) or np.asarray(picks).dtype == float:
            raise ValueError(
                "picks must name at least one channel. Pass a scalp map as "
                "SpatialPrior(topography=...)."
            )
        if np.asarray(picks).dtype.kind in "UO" and not isinstance(picks, slice):
            chosen = pick_channels(context.need_epochs(self)[0], picks)
            return np.isin(np.arange(layout.shape[0]), chosen)
        try:  # indices count the channels of the epochs, as the model's picks do
            is_picked = np.isin(
                layout.channels, np.arange(layout.source_shape[0])[picks]
            )
        except IndexError:
            is_picked = np.zeros(1, bool)
        if not is_picked.any():
            raise ValueError(f"picks={picks!r} are not among the model's channels.")
        return is_picked

    def _shape(self, context: Context) -> tuple[Array, Array]:
        """Return the (n_channels, 1) topography, and the channels that it covers."""
        given, layout = self.topography, context.layout
        if isinstance(given, mne.Evoked):
            matched = match_evoked(given, context, self, timeless=True)
            return matched.values, matched.channels
        if isinstance(given, Mapping):
            names = context.need_epochs(self)[0]["ch_names"]
            if unknown := [name for name in given if name not in names]:
                raise ValueError(
                    f"The topography has channels that the model lacks: "
                    f"{listing(unknown)}. Leave them out, or pass an Evoked."
                )
            given = [given.get(name, 0.0) for name in names]
        shape = np.asarray(given, dtype=float)
        if shape.shape == layout.source_shape[:1]:
            shape = shape[layout.channels]
        if shape.shape != layout.shape[:1] or not 0 < np.abs(shape).max() < np.inf:
            raise ValueError(
                f"The topography must be {layout.shape[0]} finite values, one for each "
                f"channel and not all zero; got the shape {shape.shape}."
            )
        return shape[:, None], np.ones(len(shape), bool)

    def apply(self, patterns: Array, weight: float) -> Array:
        return (np.eye(len(self._change)) + weight * self._change) @ patterns

    def backward(
        self, patterns: Array, gradient: Array, weight: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        pulled = self._change.T @ gradient
        return gradient + weight * pulled, {"weight": float(np.vdot(pulled, patterns))}
