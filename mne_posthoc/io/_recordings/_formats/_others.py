"""FIF and EGI, which MNE reads with little help."""

import struct
from pathlib import Path

import mne
import numpy as np

from ...._arrays._picks import names_of
from ...._events._annotations import list_annotations, repeats
from .._recording import (
    Reading,
    Recording,
    Unreadable,
    check_size,
    guess_gain,
    marked_events,
)


def read_fif(path: Path, reading: Reading) -> Recording:
    """Read a FIF file as what it holds, whatever its name says."""
    if path.name.lower().removesuffix(".gz").endswith(("-ave.fif", "_ave.fif")):
        raise Unreadable(
            f"{path} holds averages, and decoding needs single trials. Name a file of "
            "epochs or a continuous recording."
        )
    try:
        # A packed file is unpacked from its start for every piece that is read.
        raw = mne.io.read_raw_fif(
            path, allow_maxshield=True, preload=path.suffix == ".gz"
        )
        return Recording(raw, "FIF")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return Recording(mne.read_epochs(path), "FIF")


def read_egi(path: Path, reading: Reading) -> Recording:
    """Open EGI's simple binary format, in which each event has a channel of flags."""
    with path.open("rb") as file:
        head = file.read(36)
    version = int.from_bytes(head[:4], "big")
    if version in (3, 5, 7):
        raise Unreadable(
            f"{path} is a segmented EGI file, which does not store where time zero is. "
            "Export the continuous recording."
        )
    if version not in (2, 4, 6):
        raise Unreadable(
            f"{path} cannot be read: it is not EGI's simple binary format."
        )
    check_size(path, 36)
    n_channels, *_, n_times, n_flags = struct.unpack_from(">4hih", head, 22)
    width = {2: 2, 4: 4, 6: 8}[version]
    check_size(path, 36 + 4 * n_flags + n_times * (n_channels + n_flags) * width)
    raw = mne.io.read_raw_egi(path)
    # MNE makes an annotation of every sample at which a flag is up.
    table = list_annotations(raw)
    samples, names = table["start"].round().to_numpy(int), table["name"].str.strip()
    first = ~repeats(samples, names.to_numpy(), 0)
    events = marked_events("the event flags", samples[first], names[first])
    eeg = names_of(raw.info, ["eeg"])
    gain = guess_gain(np.asarray(raw.get_data(eeg, 0, 2000)), path)
    gains = dict.fromkeys(eeg, gain) if gain != 1 else {}
    return Recording(raw, "EGI simple binary", events, gains=gains)
