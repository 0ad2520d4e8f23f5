"""Channel types and positions for files that store neither."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from ..._arrays._evoked import in_metres, sensor_positions
from ..._arrays._picks import names_of
from ..._text import listing, note
from ...preprocessing._raw._breaks import window_in_samples
from ...preprocessing._raw._inputs import (
    Guess,
    guess_from_names,
    guess_from_steps,
    sample_windows,
    set_types,
)
from ._montage import likely_montage, match_names, montage_for
from ._recording import Events, Recording


def find_channels(info: mne.Info, names: Sequence[str]) -> list[str]:
    """Return the recording's own spelling of each name."""
    found = {asked: own for own, asked in match_names(info["ch_names"], names).items()}
    if absent := [name for name in names if name not in found]:
        raise ValueError(
            f"There is no channel {listing(absent)}: the channels are "
            f"{listing(info['ch_names'], 70)}."
        )
    return [found[name] for name in names]


def guess_types(recording: Recording) -> dict[str, Guess]:
    """Find the "EEG" channels that their name or the header shows to be none."""
    info = recording.data.info
    guesses = recording.guesses | guess_from_names(info)
    return {n: guesses[n] for n in names_of(info, ["eeg"], bads=True) if n in guesses}


def guess_all(
    recording: Recording, events: Events, window: tuple[float, float] | None
) -> dict[str, Guess]:
    """Add to these the channels that step at the events, or that hold them."""
    data = recording.data
    if not recording.is_continuous:
        starts, length = np.arange(len(data)), 0
    else:
        assert window is not None
        first, length = window_in_samples(*window, data.info["sfreq"])
        starts = events.samples + first
    guesses = guess_types(recording)
    found = guess_from_steps(data.info, sample_windows(data, starts, length), guesses)
    eeg = names_of(data.info, ["eeg"], bads=True)
    read = Guess("stim", "a few levels, which are read as the events")
    return found | {name: read for name in events.channels if name in eeg} | guesses


def declared_types(info: mne.Info, types: Mapping[str, str]) -> dict[str, str]:
    """Check the user's channel types, and spell the names as the recording does."""
    known = mne.io.get_channel_type_constants()
    if unknown := {kind for kind in types.values() if kind not in known}:
        raise ValueError(
            f"There is no channel type {listing(unknown)}: the types are "
            f"{listing(known, 50)}."
        )
    return dict(zip(find_channels(info, list(types)), types.values(), strict=True))


def describe_channels(info: mne.Info, montage: Any) -> dict[str, dict[str, Any]]:
    """List each channel's type and work out each EEG position; warn of any guess.

    Returns plain data for :func:`set_channels`: ``types`` and ``positions`` by name.
    The positions are empty if those in the file are to stay.
    """
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    eeg = [index for index, kind in enumerate(types.values()) if kind == "eeg"]
    positions = _positions(mne.pick_info(info, eeg), montage) if eeg else {}
    return {"types": types, "positions": positions}


def _positions(info: mne.Info, montage: Any) -> dict[str, Any]:
    """Find the head coordinates of EEG channels, unless the file has good ones."""
    if montage is None and np.isfinite(sensor_positions(info)).any():
        info, unit = in_metres(info)
        if unit is None:
            return {}
        note(
            f"The electrode positions are in {unit}, and were rescaled to metres. "
            "--montage replaces them."
        )
    else:
        matched, unmatched = montage_for(info, montage)
        # A few names fit by accident, as C1 to C6 of a 128-channel BioSemi cap do.
        if len(unmatched) > (0.25 if montage is None else 0.5) * info["nchan"]:
            names = listing(unmatched, 300 if montage is not None else 8)
            if montage is not None:
                raise ValueError(f"The montage {montage} has no position for {names}.")
            likely = likely_montage(info["ch_names"])
            note(
                f"The file has no electrode positions, and {names} are not names of "
                "the 10-05 system. Scalp maps and interpolation need --montage"
                f"{f', perhaps {likely}' if likely else ''}."
            )
            return {}
        if montage is None:
            note(
                "The file has no electrode positions, so those of the 10-05 system "
                "are used. --montage chooses others."
            )
        if unmatched:
            note(f"These channels find no position: {listing(unmatched, 300)}.")
        info.set_montage(matched, on_missing="ignore", verbose="error")
    pairs = zip(info["ch_names"], sensor_positions(info), strict=True)
    return {name: xyz.tolist() for name, xyz in pairs if np.isfinite(xyz).all()}


def set_channels(inst: Any, channels: dict[str, dict[str, Any]]) -> None:
    """Give a recording these names, types and positions, in place."""
    types, positions = channels["types"], channels["positions"]
    spellings = match_names(inst.ch_names, list(types))
    if renamed := {old: new for old, new in spellings.items() if old != new}:
        inst.rename_channels(renamed, verbose="error")
    set_types(inst.info, types)
    if placed := {n: positions[n] for n in inst.ch_names if n in positions}:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        inst.set_montage(montage, on_missing="ignore", verbose="error")
