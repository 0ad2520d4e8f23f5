"""The step that keeps triggers and other non-data channels from a foreign model."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._arrays._epochs import stack_epochs
from .._arrays._picks import check_channels, clear_window, pick_channels, read_window
from .._storage import SaveMixin, stored
from .._typing import Array


@stored("mne_posthoc.DataChannels")
class DataChannels(SaveMixin, TransformerMixin, BaseEstimator):
    """Keep the named channels of Epochs. ``evaluate`` adds this step where needed.

    Parameters
    ----------
    names : list of str
        The channels to keep, in this order.
    crop : bool
        Whether to cut off the padding too, which holds parts of other trials.
    """

    names: list[str]
    crop: bool

    def __init__(self, names: list[str], crop: bool = False) -> None:
        self.names = names
        self.crop = crop

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn nothing."""
        return self

    def transform(self, X: Any) -> mne.BaseEpochs:
        """Return new Epochs with only those channels."""
        epochs = stack_epochs(X).to_epochs()
        check_channels(epochs.info, self.names)
        epochs.pick(self.names, verbose="error")
        if self.crop and (window := read_window(epochs.info, epochs.times)):
            clear_window(epochs.crop(*window, verbose="error").info)
        return epochs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.two_d_array = False
        return tags


def data_channels(info: mne.Info) -> Array:
    """Find the good data channels; if there are none, all but the triggers."""
    try:
        return pick_channels(info)
    except ValueError:
        others = np.flatnonzero(np.array(info.get_channel_types()) != "stim")
        return others if len(others) else np.arange(info["nchan"])
