"""An open recording, what the readers share, and errors that name file and cause."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._events._sources import Events
from ..._text import note
from ..._typing import Array
from ...preprocessing._channel_types import TypeGuess
from .._tables._table import Table

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_SPELLINGS = {"µ": "u", "μ": "u", "micro": "u", "milli": "m", "nano": "n"}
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
_SPELLINGS |= {"volts": "v", "volt": "v", " ": ""}


class Unreadable(ValueError):
    """A file cannot be read, for a reason that the message gives in full."""


def cut_off(path: Path, sign: str) -> Unreadable:
    """Make the error for a file that is shorter than it says."""
    return Unreadable(f"{path} is cut off: {sign}. Copy it again.")


def check_size(path: Path, expected: int) -> None:
    """Raise if a file has fewer bytes than its header says."""
    if (size := path.stat().st_size) < expected:
        raise cut_off(path, f"it has {size:,} of {expected:,} bytes")


@dataclass(frozen=True)
class ReadingOptions:
    """What a file may leave open, each named after the argument that settles it."""

    encoding: str | None = None
    sfreq: float | None = None
    stream: str | None = None
    sample_bytes: int | None = None


@dataclass
class Recording:
    """An open file.

    Attributes
    ----------
    data : mne.io.Raw | mne.Epochs
        As MNE reads it. Continuous data stay on disk where the format allows.
    format : str
        The name of the format.
    events : Events | None
        The events, where the annotations do not hold them in full.
    table : Table | None
        Its events.tsv.
    guesses : dict of TypeGuess
        The types that the header states, "eeg" among them.
    gains : dict of float
        What channels must be multiplied by to be in volts.
    band : tuple of float | None
        The filters of the EEG, where MNE gives those of other channels.
    reference : str | None
        The reference, where only the header names it.
    read_line : callable | None
        Reads a trigger channel, where MNE would round or resample it.
    to_samples : callable | None
        Turns seconds into samples, where the clock runs on during pauses. A time in a
        pause has no sample, unless ``nearest`` is set.
    is_finite : bool
        Whether the format has no way to store NaN.
    """

    data: Any
    format: str
    events: Events | None = None
    table: Table | None = None
    guesses: dict[str, TypeGuess] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)
    band: tuple[float, float] | None = None
    reference: str | None = None
    read_line: Callable[[str], Array] | None = None
    to_samples: Callable[..., Array] | None = None
    is_finite: bool = False

    @property
    def is_continuous(self) -> bool:
        """Whether the data are still to be cut."""
        return isinstance(self.data, mne.io.BaseRaw)


def set_spans(raw: mne.io.BaseRaw, spans: Iterable[tuple[float, float, str]]) -> None:
    """Replace the annotations by these, which are in samples from the start."""
    inside = [span for span in spans if span[1] >= 0 and span[0] <= raw.n_times]
    starts, stops, names = zip(*inside, strict=True) if inside else ((), (), ())
    onsets, ends = np.clip([starts, stops], 0, raw.n_times) / raw.info["sfreq"]
    notes = mne.Annotations(onsets, np.maximum(ends - onsets, 0), list(names))
    raw.set_annotations(notes, emit_warning=False, verbose="error")


def mark_events(raw: mne.io.BaseRaw, events: Events, gaps: Iterable[int] = ()) -> None:
    """Replace the annotations by the events, and by a break where samples were lost."""
    marks = [*zip(events.samples, events.names, strict=True)]
    marks += [(at, "boundary (lost samples)") for at in gaps]
    set_spans(raw, [(at, at, name) for at, name in marks])


def without_broken(epochs: mne.BaseEpochs, broken: Any, what: str) -> mne.BaseEpochs:
    """Drop the ready-made epochs that hold a break, unless all of them do."""
    if 0 < (count := np.sum(broken)) < len(epochs):
        note(f"{count} of {len(epochs)} epochs hold {what}, and are left out.")
        epochs.drop(np.flatnonzero(broken), reason=what, verbose="error")
    return epochs


def in_volts(unit: str) -> float | None:
    """Return the size of a unit in volts, or None if it is no voltage."""
    unit = unit.lower()
    for spelling, plain in _SPELLINGS.items():
        unit = unit.replace(spelling, plain)
    return _VOLTS.get(unit)


def usual_size(data: Array) -> float:
    """Return how far the live rows of (n_channels, n_times) data usually swing."""
    rows = [row[np.isfinite(row)] for row in data]
    sizes = [np.median(np.abs(row - np.median(row))) for row in rows if len(row)]
    sizes = [size for size in sizes if size > 0]
    return float(np.median(sizes)) if sizes else 0.0


def guess_gain(data: Array, path: Path) -> float:
    """Tell the unit of (n_channels, n_times) EEG from its size, and say so."""
    size = usual_size(data)
    gain, unit = (1e-6, "microvolts") if size > 0.3 else (1e-3, "millivolts")
    if size < 1e-3:
        return 1.0
    note(f"{path} names no unit. Going by their size, its values are {unit}.")
    return gain


def by_header(
    texts: Mapping[str, str], kind_of: Any, what: str
) -> dict[str, TypeGuess]:
    """Make a guess for each channel whose text in the header shows its type."""
    kinds = {name: kind_of(text) for name, text in texts.items()}
    if not {None, "eeg"} & set(kinds.values()):  # it has its own word for electrodes
        return {}
    return {name: TypeGuess(kind, what) for name, kind in kinds.items() if kind}


@contextmanager
def explaining(path: Path) -> Iterator[list[str]]:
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
