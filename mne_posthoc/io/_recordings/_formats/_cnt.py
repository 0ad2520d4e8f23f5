"""The two formats that end in .cnt: Neuroscan's and ANT Neuro's."""

import inspect
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...._text import note
from .._recording import (
    Reading,
    Recording,
    Unreadable,
    check_size,
    cut_off,
    in_volts,
    set_spans,
)

_HEADER, _PER_CHANNEL = 900, 75


def read_cnt(path: Path, reading: Reading) -> Recording:
    """Open the file with the reader for its content; ANT's crashes on any other."""
    with path.open("rb") as file:
        head = file.read(_HEADER)
    if head[:4] in (b"RIFF", b"RF64"):
        width = 4 if head[:4] == b"RIFF" else 8
        if head[4 + width : 8 + width] == b"CNT ":
            return Recording(_read_ant(path, width), "ANT Neuro", is_finite=True)
    elif len(head) == _HEADER:
        (n_channels,) = struct.unpack_from("<H", head, 370)
        if head.startswith(b"Version") or 0 < n_channels <= 1024:
            return _read_neuroscan(path, head, n_channels, reading.sample_bytes)
    elif head.startswith(b"Version"):
        raise cut_off(path, "it ends within its header")
    raise Unreadable(f"{path} cannot be read: it is neither Neuroscan's nor ANT's.")


def _read_ant(path: Path, width: int) -> mne.io.BaseRaw:
    """Open a file of chunks, each with a name and a size of ``width`` bytes."""
    chunks = set()
    with path.open("rb") as file:
        check_size(path, 4 + width + int.from_bytes(file.read(4 + width)[4:], "little"))
        file.seek(4, 1)
        while head := file.read(4 + width):
            chunks.add(head[:4])
            size = int.from_bytes(head[4:], "little")
            file.seek(size + size % 2, 1)
    if b"eeph" not in chunks:
        raise Unreadable(f"{path} is damaged: it has no list of channels.")
    if b"info" in chunks:
        return mne.io.read_raw_ant(path)
    # MNE would ask antio for the date of birth, which then ends the process.
    from antio import parser, read_cnt

    file = read_cnt(path)
    names, units, *_ = parser.read_info(file)
    data = parser.read_data(file) * [[in_volts(unit) or 1] for unit in units]
    raw = mne.io.RawArray(
        data, mne.create_info(names, file.get_sample_frequency(), "eeg")
    )
    starts, lengths, marks, _, pauses = parser.read_triggers(file)
    spans = [*zip(starts, np.add(starts, lengths), marks, strict=True)]
    set_spans(
        raw, spans + [(at, at, "boundary") for own in pauses.values() for at in own]
    )
    return raw


def _read_neuroscan(
    path: Path, head: bytes, n_channels: int, width: int | None
) -> Recording:
    """Open a file whose header has no sample width, and often a wrong length."""
    (n_times,), (end,) = (struct.unpack_from("<i", head, at) for at in (864, 886))
    start = _HEADER + _PER_CHANNEL * n_channels
    is_small = path.stat().st_size < 2e9  # beyond that, the header's offsets overflow
    if is_small:
        check_size(path, end + 9)  # the table of events follows the samples
    else:
        end = path.stat().st_size
    counted = {n_times * n_channels * size: size for size in (2, 4)}.get(end - start)
    if width is None:
        width = _width_in_samples(path, start, end, n_channels) or counted
        if width is None:
            raise Unreadable(
                f"{path} does not show whether it has 2 or 4 bytes per sample. Say "
                "which with --sample-bytes; the wrong one gives noise."
            )
        if width != counted:
            note(
                f"The header of {path} does not settle the bytes per sample. Going by "
                f"the data they are {width}; --sample-bytes sets them."
            )
    options: dict[str, Any] = {"data_format": f"int{8 * width}"}
    if "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters:
        options["recompute_n_samples"] = is_small and width != counted
    raw = mne.io.read_raw_cnt(path, **options)
    if "0" in raw.annotations.description:  # no stimulus: the amplifier stopped
        raw.annotations.rename({"0": "boundary"})
    return Recording(raw, "Neuroscan", is_finite=True)


def _width_in_samples(path: Path, start: int, end: int, n_channels: int) -> int | None:
    """Tell the width from the data: the upper half of a 32-bit sample hardly moves."""
    frame = 4 * n_channels
    n_frames = (end - start) // frame
    count = min(n_frames, 2000)
    offset = start + (n_frames - count) // 2 * frame
    halves = np.fromfile(path, "<i2", count * frame // 2, offset=offset)
    changes = np.diff(halves.reshape(count, -1, 2).astype(float), axis=0)
    lower, upper = np.abs(changes).sum(axis=(0, 1))
    if count < 50 or not lower:
        return None
    return 4 if upper < lower / 100 else 2 if upper > lower / 10 else None
