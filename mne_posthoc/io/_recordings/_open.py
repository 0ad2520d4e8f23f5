"""Find, name and open recordings, with errors that name the file and the cause."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne

from ..._text import listing, note
from ._formats._brainvision import read_brainvision
from ._formats._cnt import read_cnt
from ._formats._edf import read_edf
from ._formats._headband import is_headband, read_headband
from ._formats._matlab import read_eeglab, read_fieldtrip
from ._formats._others import read_egi, read_fif
from ._formats._xdf import read_xdf
from ._recording import Reading, Recording, Unreadable, cut_off

_READERS: dict[str, Callable[[Path, Reading], Recording]] = {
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

# What a folder is searched for. Other formats are opened when they are named.
_FOLDER_FORMATS = (".ds", ".mff", ".mefd")
_IN_FOLDER = (".fif", ".fif.gz", ".set", ".edf", ".bdf", ".gdf", ".vhdr", ".cnt")
# These often lie beside a recording, as its source or as its log.
_IF_NO_OTHERS = ((".xdf", ".xdfz", ".raw"), (".csv", ".tsv", ".txt"), (".mat",))
_NOT_RECORDING = re.compile(
    r"[-_](ave|cov|eve|fwd|ica|inv|proj|src|trans|annot|dig|bem|sol)\.fif(\.gz)?$"
)
_KIND = re.compile(r"[-_](epo|raw|eeg|meg|ieeg)$")
_PIECE = re.compile(r"(split-|-(?=\d+\.fif(?:\.gz)?$))(\d+)(?=.*\.fif)")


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


def read_recording(path: Path, options: Reading) -> Recording:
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
                "(Cz, EEG 1, Ch1). If it is a table of trials, give it with --table."
            )
        _check_end(path, recording)
        if recording.events is not None:  # which has those outside the data too
            settled.append("Omitted")
    return recording


def _read_text_or_other(path: Path, options: Reading) -> Recording:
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


def is_folder(path: Path) -> bool:
    """Tell a folder of recordings from a recording that is stored as a folder."""
    return path.is_dir() and path.suffix.lower() not in _FOLDER_FORMATS


def find_recordings(folder: Path) -> list[Path]:
    """List the recordings that lie directly in a folder, in natural order."""
    for endings in (_IN_FOLDER + _FOLDER_FORMATS, *_IF_NO_OTHERS):
        if paths := [p for p in _ending_in(folder, endings) if not is_table(p)]:
            return paths
    raise ValueError(
        f"{folder} holds no recordings ({listing(_IN_FOLDER)}) and is not a BIDS "
        "root. Name the files themselves."
    )


def find_readable(folder: Path) -> list[Path]:
    """List a folder's recordings of all formats, and its tables."""
    endings = (*_IN_FOLDER, *_FOLDER_FORMATS, *sum(_IF_NO_OTHERS, ()), ".xlsx", ".log")
    return _ending_in(folder, endings)


def _ending_in(folder: Path, endings: tuple[str, ...]) -> list[Path]:
    """List files in natural order, without hidden ones and MNE's other results."""
    paths = [
        path
        for path in folder.iterdir()
        if path.name.lower().endswith(endings)
        and not path.name.startswith(".")
        and not _NOT_RECORDING.search(path.name)
    ]
    return sorted(paths, key=lambda path: natural_order(path.name))


def natural_order(name: str) -> list[Any]:
    """Give a sort key that puts sub-2 before sub-10."""
    return [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", name)]


def continues_another(path: Path, others: Collection[Path]) -> bool:
    """Tell whether a file is a later piece of one of the other FIF files."""
    found = _PIECE.search(path.name)
    if not found:
        return False
    number = int(found[2]) - 1
    earlier = f"{found[1]}{number:0{len(found[2])}}" if number else ""
    earlier = found.string[: found.start()] + earlier + found.string[found.end() :]
    if (previous := path.with_name(earlier)) not in others:
        return False
    if path.suffix == ".gz":
        return (
            re.search(r"(raw|epo|meg|eeg|sss)-\d+\.fif|split-", path.name) is not None
        )
    # A piece ends with the name of the next, and sub-1.fif is no piece of sub.fif.
    with previous.open("rb") as file:
        file.seek(max(previous.stat().st_size - 2**20, 0))
        return path.name.encode("latin-1", "replace") in file.read()


def recording_name(path: Path) -> str:
    """Name a recording after its file: sub-01-epo.fif is sub-01."""
    stem = Path(path.name.removesuffix(".gz")).stem
    # The name becomes that of a folder, which ".." must not.
    return _KIND.sub("", stem).strip(". ") or stem.strip(". ") or "recording"
