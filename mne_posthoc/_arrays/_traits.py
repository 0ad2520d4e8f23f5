"""How the training data were recorded and cleaned, and where new data differ."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import mne
import numpy as np

from .._storage import stored
from .._text import listing
from .._typing import Array
from ._epochs import EpochsStack
from ._reference import AVERAGE_PROJECTOR, Reference

# Units lie 1000 or more apart. Recordings in one unit differ by far less than this.
_FACTOR = 200.0
_SURELY_ALIKE = 30.0
_FEWEST_VALUES = 8

_EPOCHS_AT_FIT, _EPOCHS_LATER = 16, 4
_LOWEST_EDGE = 0.05  # Hz: an epoch shows next to nothing of a lower high-pass


@stored("mne_posthoc.Amplitude")
@dataclass(frozen=True)
class Amplitude:
    """The usual size of the channels of one type.

    Attributes
    ----------
    kind : str
        The channel type; empty for an array.
    rows : ndarray of int
        Its channels.
    spread : float
        The median range of a channel in an epoch. Without a time axis, the median
        absolute value.
    step : float | None
        The median change from one sample to the next, which a blink, a jump or a spike
        leaves as it is. None without a time axis.
    """

    kind: str
    rows: Array = field(compare=False)
    spread: float
    step: float | None

    @classmethod
    def measure(cls, data: Array, kind: str, rows: Array) -> Self:
        """Measure these rows of (n_epochs, n_channels[, n_times]) data."""
        over_time = data.ndim == 3 and data.shape[2] > 1
        spreads, steps = _sizes(data[:, rows], over_time)
        return cls(kind, rows, _usual(spreads), _usual(steps) if over_time else None)

    def difference(self, data: Array) -> str | None:
        """Say so if new data are in another unit."""
        over_time = self.step is not None
        if not self.spread or (over_time and data.shape[2] == 1):
            return None
        # One channel settles most calls, which keeps a single prediction fast.
        if over_time:
            glance = data[0, self.rows.item(0), :: data.shape[2] // 12 or 1].tolist()
            size = max(glance) - min(glance)
        else:
            size = np.abs(data[0, self.rows]).max()
        if self.spread / _SURELY_ALIKE < size < self.spread * _SURELY_ALIKE:
            return None
        block = some_epochs(data)[:, self.rows]
        spreads, steps = _sizes(block, over_time)
        # Most of the data must be too large, or all of most epochs too small.
        too_large = np.median(spreads) > _FACTOR * self.spread and (
            np.median(steps) > _FACTOR * (self.step or 0.0)
        )
        largest = np.median(spreads.reshape(len(block), -1).max(axis=1))
        too_small = 0 < largest < self.spread / _FACTOR and block.size >= _FEWEST_VALUES
        if not (too_large or too_small):
            return None
        power = round(np.log10(_usual(spreads) / self.spread))
        return (
            f"The {self.kind + ' data' if self.kind else 'data'} are about "
            f"1e{abs(power)} times {'larger' if too_large else 'smaller'} than at fit, "
            "so they seem to be in another unit, such as microvolts in place of volts. "
            "Convert them to the unit of the training data; MNE expects volts and "
            "teslas."
        )


def some_epochs(data: Array, count: int = 8) -> Array:
    """Return a view of at most so many epochs, evenly spaced."""
    return data[:: -(-len(data) // count)]


def _sizes(block: Array, over_time: bool) -> tuple[Array, Array]:
    """Return the ranges and the steps; without a time axis, the values for both."""
    if over_time:
        return np.ptp(block, axis=2), np.abs(np.diff(block[..., :256], axis=2))
    return np.abs(block), np.abs(block)


def _usual(sizes: Array) -> float:
    """Return the median of what is not flat."""
    sizes = sizes[sizes > 0]
    return float(np.median(sizes)) if sizes.size else 0.0


@stored("mne_posthoc.History")
@dataclass(frozen=True)
class History:
    """What was done to the channels that a model uses.

    Attributes
    ----------
    channels : list of str
        Their names.
    band : tuple of float
        The high-pass and the low-pass, in hertz.
    projectors : list of tuple
        The name and the vectors of each applied projector, but for the reference.
    compensation : int | None
        The grade of the MEG compensation. None without MEG.
    reference : Reference | None
        That of the EEG. None without EEG.
    """

    channels: list[str]
    band: tuple[float, float]
    projectors: list[tuple[str, Array]]
    compensation: int | None
    reference: Reference | None

    @classmethod
    def measure(cls, stack: EpochsStack, names: list[str], kinds: list[str]) -> Self:
        """Read the history of these channels from the training epochs."""
        info, reference = stack.info, None
        if "eeg" in kinds:
            reference = Reference.measure(stack.some(_EPOCHS_AT_FIT), info)
        grade = _grade(info, names) if {"mag", "grad"} & set(kinds) else None
        return cls(names, _band(info), _projectors(info, names), grade, reference)

    def differences(self, stack: EpochsStack) -> Iterator[str | None]:
        """Say, for each part of the history, how that of new epochs differs."""
        info = stack.info
        yield self._other_band(_band(info))
        yield self._other_projectors(_projectors(info, self.channels))
        if self.compensation is not None:
            yield self._other_grade(_grade(info, self.channels))
        if self.reference is not None:
            yield self.reference.difference(stack.some(_EPOCHS_LATER), info)

    def _other_band(self, band: tuple[float, float]) -> str | None:
        edges = [
            f"the {name} is at {new:.3g} Hz here and was at {old:.3g} Hz"
            for name, new, old in zip(
                ("high-pass", "low-pass"), band, self.band, strict=True
            )
            if max(new, old) > max(1.1 * min(new, old), _LOWEST_EDGE)
        ]
        if not edges:
            return None
        return (
            "The epochs were filtered otherwise than at fit, as far as their info "
            f"tells: {', and '.join(edges)}. Filter them as the training data, or put "
            "Filter in the pipeline."
        )

    def _other_projectors(self, new: list[tuple[str, Array]]) -> str | None:
        sides = {
            "here": _unmatched(new, self.projectors),
            "at fit": _unmatched(self.projectors, new),
        }
        words = [f"{listing(n)} only {side}" for side, n in sides.items() if n]
        if not words:
            return None
        if sides["here"] == sides["at fit"]:
            words = [f"{listing(sides['here'])} with other vectors"]
        return (
            f"Other projectors were applied than at fit: {'; '.join(words)}. Give the "
            "epochs those of the training data, with add_proj and apply_proj."
        )

    def _other_grade(self, grade: int) -> str | None:
        if grade == self.compensation:
            return None
        return (
            f"The MEG has the compensation grade {grade}, but had {self.compensation} "
            f"at fit. Call apply_gradient_compensation({self.compensation}) on the Raw."
        )


@stored("mne_posthoc.Traits")
@dataclass(frozen=True)
class Traits:
    """What a model remembers of its training data, to tell when new data differ.

    Attributes
    ----------
    amplitudes : list of Amplitude
        One for each channel type.
    history : History | None
        None after a fit on an array.
    """

    amplitudes: list[Amplitude]
    history: History | None = None

    @classmethod
    def measure(
        cls, data: Array, stack: EpochsStack | None = None, rows: Array | None = None
    ) -> Self:
        """Measure training data, which may be these rows of a stack."""
        kinds, history = [""] * data.shape[1], None
        if stack is not None and rows is not None:
            every_kind = stack.info.get_channel_types()
            kinds = [every_kind[row] for row in rows]
            names = [stack.info["ch_names"][row] for row in rows]
            history = History.measure(stack, names, kinds)
        sample = some_epochs(data, _EPOCHS_AT_FIT)
        amplitudes = [
            Amplitude.measure(sample, kind, np.flatnonzero(np.array(kinds) == kind))
            for kind in dict.fromkeys(kinds)
            if kind != "stim"
        ]
        return cls(amplitudes, history)

    def compare(self, data: Array, stack: EpochsStack | None = None) -> None:
        """Warn of each way in which new data differ. Without a stack, of the unit."""
        found = [amplitude.difference(data) for amplitude in self.amplitudes]
        if stack is not None and self.history is not None:
            for alike in _by_history(stack):
                found += self.history.differences(alike)
        for message in dict.fromkeys(filter(None, found)) if any(found) else ():
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def _by_history(stack: EpochsStack) -> list[EpochsStack]:
    """Sort a list of Epochs, such as runs, by what their infos say was done."""
    if len(stack.parts) == 1:
        return [stack]
    alike: dict[tuple[Any, ...], list[mne.BaseEpochs]] = {}
    for part in stack.parts:
        info = part.info
        applied = [proj["desc"] for proj in info["projs"] if proj["active"]]
        key = (*_band(info), bool(info["custom_ref_applied"]), *applied)
        alike.setdefault(key, []).append(part)
    return [EpochsStack(parts) for parts in alike.values()]


def _band(info: mne.Info) -> tuple[float, float]:
    return float(info["highpass"]), float(min(info["lowpass"], info["sfreq"] / 2))


def _grade(info: mne.Info, names: list[str]) -> int:
    """Return the compensation of these channels, which their coil types hold."""
    used = set(names)
    return max(
        int(ch["coil_type"]) >> 16 for ch in info["chs"] if ch["ch_name"] in used
    )


def _projectors(info: mne.Info, names: list[str]) -> list[tuple[str, Array]]:
    """Return the applied projectors that act on these channels, with unit vectors."""
    found = []
    for projector in info["projs"]:
        if projector["active"] and projector["kind"] != AVERAGE_PROJECTOR:
            entry = projector["data"]
            column = {name: index for index, name in enumerate(entry["col_names"])}
            columns = np.array([column.get(name, -1) for name in names])
            vectors = np.atleast_2d(entry["data"])[:, columns] * (columns >= 0)
            if vectors.any():
                found.append((projector["desc"], vectors / np.linalg.norm(vectors)))
    return found


def _unmatched(
    these: list[tuple[str, Array]], those: list[tuple[str, Array]]
) -> list[str]:
    """Name the projectors among these that have no equal among those."""
    return [
        name
        for name, one in these
        if not any(
            one.shape == other.shape and abs(np.vdot(one, other)) > 0.999
            for _, other in those
        )
    ]
