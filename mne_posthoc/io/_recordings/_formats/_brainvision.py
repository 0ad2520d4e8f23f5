"""BrainVision: a header, a file of markers and a file of samples."""

import re
import tempfile
from pathlib import Path

import mne

from ...._text import note
from .._recording import Reading, Recording, cut_off, set_spans

_GREEK_MU = "\u03bcV"  # MNE knows only the micro sign, which looks the same


def read_brainvision(path: Path, reading: Reading) -> Recording:
    """Open a header. Only the markers show whether the file of samples is whole."""
    content = path.read_bytes()
    try:
        header = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        header = content.decode("cp1252", "replace")
    samples = _named_file(path, header, "DataFile", ".eeg")
    markers = _named_file(path, header, "MarkerFile", ".vmrk")
    listed = markers.read_bytes() if markers.is_file() else b""
    plain = listed.isascii() and _GREEK_MU not in header
    if plain and all(file.name in header for file in (samples, markers)):
        raw = mne.io.read_raw_brainvision(path)
    else:
        raw = _read_through_copy(header, samples, markers, listed)
    positions = re.findall(rb"^Mk\d+=[^,]*,[^,]*,(\d+)", listed, re.MULTILINE)
    # A few markers may come after saving was stopped, and MNE warns of those.
    n_late = sum(int(at) > raw.n_times + 1 for at in positions)
    if n_late > max(1, len(positions) / 10):
        raise cut_off(path, f"{n_late} markers come after the end of {samples.name}")
    return Recording(raw, "BrainVision")


def _named_file(path: Path, header: str, key: str, suffix: str) -> Path:
    """Find a file that the header names, also if all three were renamed since."""
    found = re.search(rf"^{key}=(.+?)\s*$", header, re.MULTILINE)
    named = path.parent / found[1] if found else None
    beside = path.with_suffix(named.suffix if named else suffix)
    if named is None or named.is_file() or not beside.is_file():
        return named or beside
    note(f"{path} names {named.name}, which is absent. {beside.name} is read instead.")
    return beside


def _read_through_copy(
    header: str, samples: Path, markers: Path, listed: bytes
) -> mne.io.BaseRaw:
    """Show MNE a header with the true names. It fails on markers in a code page."""
    values = {
        "Codepage": "UTF-8",
        "DataFile": samples.absolute(),
        "MarkerFile": "a.vmrk",
    }
    header = re.sub(
        rf"^({'|'.join(values)})=[^\r\n]*",
        lambda line: f"{line[1]}={values[line[1]]}",
        header.replace(_GREEK_MU, "\u00b5V"),
        flags=re.MULTILINE,
    )
    plain = listed.decode("ascii", "ignore") or "BrainVision Data Exchange Marker File"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.vhdr").write_bytes(header.encode())
        Path(folder, "a.vmrk").write_bytes(plain.encode())
        raw = mne.io.read_raw_brainvision(Path(folder, "a.vhdr"))
    if listed:
        sfreq = raw.info["sfreq"]
        notes = mne.read_annotations(markers, sfreq)
        ends = sfreq * notes.onset, sfreq * (notes.onset + notes.duration)
        set_spans(raw, zip(*ends, notes.description, strict=True))
    return raw
