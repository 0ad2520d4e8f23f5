"""The EEG reference, as far as the data show it.

MNE records only that a reference was set, not which.
"""

from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

from .._storage import stored
from .._text import listing
from .._typing import Array

AVERAGE_PROJECTOR = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
_EEG = mne.io.constants.FIFF.FIFFV_EEG_CH
_ROUNDING = 1e-7  # of a variance: what single precision and an offset leave of a zero
# What all channels have in common after an average reference: at most this much once
# some were interpolated, and this much if they were only rounded.
_INTERPOLATED, _ROUNDED = 0.25, 0.01


@stored("mne_posthoc.Reference")
@dataclass(frozen=True)
class Reference:
    """What some epochs show of their reference.

    Attributes
    ----------
    channels : list of str
        The good EEG channels.
    zero : list of str
        Those whose mean is zero: all, two, one, or none if the reference is elsewhere.
    is_declared : bool
        Whether the info says that a reference was set.
    common : float
        The share of the amplitude that all channels have in common.
    """

    channels: list[str]
    zero: list[str]
    is_declared: bool
    common: float

    @classmethod
    def measure(
        cls, epochs: list[Array], info: mne.Info, with_common: bool = True
    ) -> Self | None:
        """Look at some (n_channels, n_times) epochs. None if they show nothing."""
        bads = set(info["bads"])
        good = {
            channel["ch_name"]: row
            for row, channel in enumerate(info["chs"])
            if channel["kind"] == _EEG and channel["ch_name"] not in bads
        }
        names, rows, declared = (
            list(good),
            list(good.values()),
            declares_reference(info),
        )
        stride = max(epochs[0].shape[1] // 16, 1)
        values = np.array([epoch[:, ::stride].real for epoch in epochs])[:, rows]
        # Changes over time hold no offsets, and little of a slow artifact.
        values = np.diff(values) if values.shape[2] > 1 else values
        if not values.any() or not np.isfinite(values).all():
            return None
        for epoch in values:  # a repair may hide the reference in some of them
            scatter = epoch @ epoch.T
            is_one_map = np.vdot(scatter, scatter) > 0.999999 * scatter.trace() ** 2
            if is_one_map and not declared and min(epoch.shape) > 2:
                return None  # a template, which may sum to zero by itself
            weights = find_reference(scatter, declared, _ROUNDING)
            if weights is not None:
                zero = [names[row] for row in np.flatnonzero(weights)]
                break
        else:
            zero = []
        common = _common_share(values) if with_common and zero != names else 0.0
        return cls(names, zero, declared, common)

    @property
    def is_average(self) -> bool:
        """Whether the mean of all channels is zero."""
        return self.zero == self.channels

    def difference(self, epochs: list[Array], info: mne.Info) -> str | None:
        """Say so if some new epochs have another reference."""
        new = self.measure(epochs, info, with_common=self.is_average)
        if new is None or self._agrees(new):
            return None
        return (
            f"The EEG has another reference than at fit: {new._in_words()} here, and "
            f"{self._in_words()} at fit. Call set_eeg_reference as for the training "
            "data, or put Rereference in the pipeline."
        )

    def _agrees(self, new: Self) -> bool:
        """Tell whether the two can be the same reference."""
        declared_alike = self.is_declared == new.is_declared
        for one, other in (self, new), (new, self):
            if one.is_average and set(one.channels) <= set(other.channels):
                if len(other.zero) == 1:  # the reference, or a channel that dropped out
                    return other.common < max(0.1, 1 / len(other.channels))
                if other.zero:
                    return other.is_average
                return other.common < (_INTERPOLATED if declared_alike else _ROUNDED)
        if self.zero and new.zero:
            return set(self.zero) == set(new.zero) or self.is_average and new.is_average
        if new.zero and set(new.zero) <= set(self.channels) and not new.is_average:
            return False  # the training epochs would have shown it
        # A repair can hide that two channels sum to zero, but leaves a flat one flat.
        return declared_alike and not (
            len(self.zero) == 1 and self.zero[0] in new.channels
        )

    def _in_words(self) -> str:
        if self.is_average:
            return "the average"
        if self.zero:
            return listing(self.zero)
        return "an unknown one" if self.is_declared else "that of the recording"


def find_reference(scatter: Array, is_declared: bool, rounding: float) -> Array | None:
    """Return the weights of the EEG channels whose mean is always zero, if any.

    That is all of them, a pair, or one. A flat channel may be a dead one, so the last
    two only count if a reference has been declared. Zero is any variance below
    `rounding` times the median variance.
    """
    n, variances = len(scatter), np.diag(scatter)
    zero = rounding * np.sort(variances)[n // 2]
    if n > 1 and scatter.mean() < zero:
        return np.full(n, 1 / n)
    if not is_declared or n < 3:
        return None
    # A pair is found in both orders, and a flat channel as a pair with itself.
    found = np.nonzero(variances[:, None] + variances + 2 * scatter < zero)[0]
    return np.bincount(found, minlength=n) / len(found) if 0 < len(found) < 3 else None


def declares_reference(info: mne.Info) -> bool:
    """Tell whether a reference has been set, directly or by a projector."""
    return bool(info["custom_ref_applied"]) or any(
        projector["active"] and projector["kind"] == AVERAGE_PROJECTOR
        for projector in info["projs"]
    )


def _common_share(values: Array) -> float:
    """Measure what all channels share. The median discounts one wild channel."""
    sizes = np.sqrt(np.mean(values**2, axis=1))
    middle = np.sort(values, axis=1)[:, values.shape[1] // 2]
    shared = np.minimum(np.abs(values.mean(axis=1)), np.abs(middle))
    shares = np.sort(shared[sizes > 0] / sizes[sizes > 0])
    return float(shares[len(shares) // 2])
