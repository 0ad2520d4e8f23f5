"""Find, name and open recordings, with errors that name the file and the cause."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne

from ..._text import note
from ._amplifiers import read_brainvision, read_cnt, read_egi, read_fif
from ._edf import read_edf
from ._matlab import read_eeglab, read_fieldtrip
from ._recording import ReadingOptions, Recording, Unreadable, cut_off
from ._streams import is_headband, read_headband, read_xdf

_READERS: dict[str, Callable[[Path, ReadingOptions], Recording]] = {
    ".fif": read_fif,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".vhdr": read_brainvision,
    ".set": read_eeglab,
    ".cnt": read_cnt,
    ".raw": read_egi,
    ".mat": read_fieldtrip,
    ".xdf": read_xdf,
    ".xdfz": read_xdf,
}
_TEXT = (".csv", ".tsv", ".txt")
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
# MNE warns of these and returns what it could read, which would lose trials.
_CUT_OFF = re.compile(r"Invalid tag with only|tag directory missing")
_PACKAGE = re.compile(r"pip install ([\w-]+)|module named '(\w+)")
# What does not matter here, or is dealt with.
_SETTLED = re.compile(
    r"naming conventions|'boundary' events|Channels contain different|Highpass cutoff"
    r"|meas(urement)? date|Limited \d+ annot|Unknown types found"
    r"|Not setting position|participants\.tsv"
    r"|Did not find any (channels\.tsv|\w+\.json|event code)"
)


@contextmanager
def reading(path: Path) -> Iterator[list[str]]:
    """Turn whatever goes wrong while reading into one error that names the file.

    The warnings that contain a text from the yielded list are not passed on.
    """
    failure, settled = None, ["Omitted 1 annot"]  # often one just after the last sample
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield settled
        except Unreadable:
            raise
        except Exception as error:  # each format's parser fails in its own way
            failure = error
    texts = [str(w.message).strip() for w in caught if w.category is RuntimeWarning]
    if signs := list(filter(_CUT_OFF.search, texts)):
        raise cut_off(path, signs[0]) from failure
    if failure is not None:
        raise _explain(path, failure) from failure
    for text in dict.fromkeys(texts):
        if not (_SETTLED.search(text) or any(part in text for part in settled)):
            note(text if str(path) in text else f"{path}: {text}")


def _explain(path: Path, error: Exception) -> Exception:
    """Name the missing package or file, or else pass on what the reader said."""
    text = " ".join(str(error).split()) or type(error).__name__
    found = _PACKAGE.search(text)
    if found or isinstance(error, ImportError):
        name = (found[1] or found[2]) if found else getattr(error, "name", None)
        cure = f"the package {name}. Run 'pip install {name}'." if name else text
        return ImportError(f"Reading {path} needs {cure}")
    if isinstance(error, FileNotFoundError):
        return FileNotFoundError(f"{path} needs a file that is not there: {text}")
    if isinstance(error, EOFError):
        return cut_off(path, text)
    return ValueError(f"{path} cannot be read: {text}")


def is_table(path: Path) -> bool:
    """Tell a table of trials from a recording."""
    if path.suffix.lower() in _TEXT and path.is_file():
        return not (is_headband(path) or _is_boxy(path))
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".log")


def _is_boxy(path: Path) -> bool:
    """Tell whether this is the one text format that MNE reads, ISS Imagent's."""
    with path.open("rb") as file:
        return file.read(4) == b"BOXY"


def main_file(path: Path) -> Path:
    """Go from a file of samples or markers to the header that belongs to it."""
    suffix = _HEADERS.get(path.suffix.lower())
    return (
        path.with_suffix(suffix)
        if suffix and path.with_suffix(suffix).exists()
        else path
    )


def read_recording(path: Path, options: ReadingOptions) -> Recording:
    """Open a file: epochs are loaded, and continuous data are left on disk."""
    path = main_file(path)
    _check_file(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with reading(path) as settled:
        if suffix in _READERS:
            recording = _READERS[suffix](path, options)
        elif not is_table(path):
            recording = _read_text_or_other(path, options)
        else:
            raise Unreadable(
                f"{path} is not a recording: no column is named like an EEG channel "
                "(Cz, EEG 1, Ch1). If it is a table of trials, give it with `table`."
            )
        _check_end(path, recording)
        if recording.events is not None:  # which has those outside the data too
            settled.append("Omitted")
    return recording


def _read_text_or_other(path: Path, options: ReadingOptions) -> Recording:
    """Leave to MNE what has no reader here."""
    if path.suffix.lower() in _TEXT and not _is_boxy(path):
        return read_headband(path, options)
    raw = mne.io.read_raw(path)
    return Recording(raw, type(raw).__name__.removeprefix("Raw"))


def _check_file(path: Path) -> None:
    """Raise if the file is absent or empty, or only stands for the real one."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(100)
        if not start:
            raise ValueError(f"{path} is empty. Copy it again.")
        if re.match(rb"version https://git-lfs|[./]*(git/)?annex/objects/", start):
            raise ValueError(
                f"{path} only points to the recording. Fetch it with 'git lfs pull' or "
                "'datalad get'."
            )


def _check_end(path: Path, recording: Recording) -> None:
    """Read the last sample, which a cut-off file lacks."""
    if recording.is_continuous:
        raw = recording.data
        raw.get_data(stop=1, verbose="error")
        try:
            raw.get_data(start=raw.n_times - 1, verbose="error")
        except Exception as error:  # each format's parser fails in its own way
            raise cut_off(path, f"its last sample is missing ({error})") from error


def natural_order(name: str) -> list[Any]:
    """Give a sort key that puts sub-2 before sub-10."""
    return [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", name)]
