"""The matching of templates as matrices, which also carry a covariance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._arrays._context import Context
from .._arrays._layout import Layout
from .._text import listing
from .._typing import Array
from ..linear.noise._basis import spatial_scatter
from ._conform import estimate_reference, find_cleaning
from ._evoked import find_by_name, match_channels, match_times

# Of the variance that all EEG channels have in common, an average reference leaves
# less than this share, also without a few channels.
_AVERAGED = 0.02


@dataclass(frozen=True)
class LayoutMap:
    """A linear map from the channels and times of one recording to another's.

    Attributes
    ----------
    space : ndarray, shape (n_channels, n_source_channels)
    time : ndarray, shape (n_times, n_source_times)
        Their rows are zero where the source says nothing.
    channels, samples : ndarray of bool
        Where it says something.
    notes : list of str
        What the matching took.
    guessed : ndarray of bool | None
        EEG channels whose common level is a guess, since the source has none.
    """

    space: Array
    time: Array
    channels: Array
    samples: Array
    notes: list[str]
    guessed: Array | None = None

    def __call__(self, values: Array) -> Array:
        """Carry (..., n_source_channels, n_source_times) values."""
        return self.space @ values @ self.time.T

    def with_average_reference(self, eeg: Array) -> Self:
        """Take the mean of the known EEG channels from each of them."""
        space, eeg = self.space.copy(), eeg & self.channels
        if eeg.any():
            space[eeg] -= space[eeg].mean(axis=0)
        return replace(self, space=space)


def map_layouts(
    source: Layout, target: Layout, names: tuple[str, str], *, fill: bool = True
) -> LayoutMap:
    """Match channels by name or else by position, and times in seconds.

    Parameters
    ----------
    source, target : Layout
        Both of Epochs.
    names : tuple of str
        Whose they are, for messages.
    fill : bool
        Whether to interpolate the channels that the source lacks.
    """
    assert source.info is not None
    assert target.info is not None
    assert source.times is not None
    assert target.times is not None
    notes: list[str] = []
    time, samples = match_times(
        np.eye(len(source.times)),
        (source.times, source.info["sfreq"]),
        (target.times, target.info["sfreq"]),
        notes,
    )
    if not samples.any():
        raise ValueError(
            f"The times of {names[0]}, {source.times[0]:g} to {source.times[-1]:g} s, "
            f"do not overlap those of {names[1]}, {target.times[0]:g} to "
            f"{target.times[-1]:g} s. Cut the epochs around the same event."
        )
    identity, rows = np.eye(source.shape[0]), find_by_name(source.info, target.info)
    space = np.where(rows[:, None] >= 0, identity[rows], np.nan)
    if fill and (rows < 0).any():
        space, _ = match_channels(identity, source.info, target.info, None, notes)
    channels = np.isfinite(space[:, 0])
    if not channels.any():
        ours, theirs = (listing(own.ch_names, 3) for own in (source.info, target.info))
        raise ValueError(
            f"The channels of {names[0]} ({ours}) cannot be matched to those of "
            f"{names[1]} ({theirs}): they share no name, and their positions are "
            "missing or unfit for interpolation. Rename the channels to match, or use "
            "`set_montage(...)` on both."
        )
    return LayoutMap(np.nan_to_num(space), time.T, channels, samples, notes)


def conform_map(mapping: LayoutMap, covariance: Array, context: Context) -> LayoutMap:
    """Add the reference, rank and baseline that the target's data have.

    The covariance is that of the source's channels. It shows the source's reference.
    """
    assert context.info is not None
    eeg = mapping.channels & (np.array(context.info.get_channel_types()) == "eeg")
    cleaning = find_cleaning(context, mapping.channels, mapping.samples)
    space = mapping.space.copy()
    if eeg.sum() > 2 and np.array_equal(cleaning.reference, np.eye(len(eeg))):
        theirs = common_share(space[eeg] @ covariance @ space[eeg].T)
        ours = common_share(spatial_scatter((context.data * context.scale)[:, eeg]))
        if references_differ([theirs, ours]) and ours < theirs:
            space = mapping.with_average_reference(eeg).space
        elif references_differ([theirs, ours]):
            space[eeg] = estimate_reference(space[eeg], context, eeg)
            mapping = replace(mapping, guessed=eeg)
    return replace(
        mapping,
        space=cleaning.span @ cleaning.reference @ space,
        time=cleaning.baseline.T @ mapping.time,
    )


def common_share(covariance: Array) -> float:
    """Return the share of the channels' variance that their mean has."""
    return float(covariance.mean() / (np.diag(covariance).mean() or 1.0))


def references_differ(common_shares: list[float]) -> bool:
    """Tell whether some recordings have the average reference and others do not."""
    return min(common_shares) < _AVERAGED and max(common_shares) > max(
        _AVERAGED, 5 * min(common_shares)
    )
