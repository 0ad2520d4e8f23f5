"""Text with a row for each sample, as the programs of EEG headbands write it."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...._text import listing, note
from ...._typing import Array
from ....preprocessing._raw._inputs import SPARE, Guess, is_scalp_name, type_in_name
from ..._tables._cells import is_missing
from ..._tables._file import decode
from ..._tables._table import HEAD, TOTAL, as_text, fold, trim
from .._recording import (
    Reading,
    Recording,
    Unreadable,
    guess_gain,
    in_volts,
    marked_events,
    set_spans,
)
from ._clock import Clock, measure_rate

_TIME = re.compile(r"(lsl.?|unix.?)?(time.?stamps?|times?|t|seconds)([ _:].*)?", re.I)
_NUMBERED = re.compile(r"(eeg|exg|ch|chan|channel|electrode)[\w .-]*\d+", re.IGNORECASE)
_PREFIX = re.compile(r"^(RAW_|EEG\.)", re.IGNORECASE)  # Mind Monitor's and Emotiv's
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")
_COUNTER = re.compile(
    r"|unnamed.*|(sample|package)?.?(index|count\w*|id|num\w*)?", re.I
)
_RATE = re.compile(
    r"(?:sampl\w+ rate|time)\W+(?:eeg_)?(\d+(?:\.\d+)?)(?: ?Hz|;|,)", re.I
)
_OF_TRIALS = re.compile(r"(trial|subject|participant|cond\w*|rt|block)\b", re.I)
_FEWEST = 500  # rows, for a file without times to be a recording
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_SPELLING = str.maketrans("\u2212", "-", "\u00a0\u202f ")


@dataclass(frozen=True)
class _Layout:
    """Where the header is, and what it says."""

    line: int
    delimiter: str
    names: list[str]
    units: list[str]
    rate: float | None


def is_headband(path: Path) -> bool:
    """Tell samples from a table of trials, by the names of the columns."""
    with path.open("rb") as file:
        content = file.read(1 << 18)
    try:
        if b"\0" not in content[:200]:  # a character may have been cut in two
            content = content.decode("ascii", "ignore").encode()
        return _find_header(decode(path, content, None)[0]) is not None
    except ValueError:
        return False


def _is_electrode(name: str) -> bool:
    """Tell whether a column is named like an EEG channel."""
    plain = _PREFIX.sub("", name)
    return is_scalp_name(plain) or bool(_NUMBERED.fullmatch(plain))


def _find_header(text: str) -> _Layout | None:
    """Find the first line that names EEG channels."""
    lines = text[: 1 << 18].splitlines()[:HEAD]
    for line, content in enumerate(lines):
        delimiter = max(",;\t|", key=content.count)
        cells = next(csv.reader([content[:100_000]], delimiter=delimiter), [])
        parts = [_WITH_UNIT.fullmatch(as_text(c)) or (c, c, "") for c in trim(cells)]
        names, units = ([str(part[i]) for part in parts] for i in (1, 2))
        n_electrodes = sum(map(_is_electrode, names))
        if content.startswith(("%", "#")) or any(_NUMBER.fullmatch(n) for n in names):
            continue
        timed = any(map(_TIME.fullmatch, names))
        if any(map(_OF_TRIALS.match, names)) and not timed:
            continue  # T1 and T2 are targets too
        if text.count("\n") < _FEWEST and len(text) < 100_000 and not timed:
            continue  # and so are the amplitudes P3 and C1
        prefixed = any(_PREFIX.match(name) and _is_electrode(name) for name in names)
        known = text.startswith("%OpenBCI")  # which has up to 20 other columns
        if prefixed or n_electrodes >= max(1, 0 if known else len(names) / 4):
            rate = _RATE.search("\n".join(lines[: line + 1]))
            return _Layout(line, delimiter, names, units, rate and float(rate[1]))
    return None


def read_headband(path: Path, reading: Reading) -> Recording:
    """Read the samples, their time stamps and their markers."""
    text, _ = decode(path, path.read_bytes(), reading.encoding)
    layout = _find_header(text)
    assert layout is not None
    frame = _read_rows(path, text, layout)
    names = {index: layout.names[index] for index in frame}
    times = [index for index, name in names.items() if _TIME.fullmatch(name)]
    signals, lines, worded = _sort_columns(path, frame, layout, times)
    data = np.array(list(signals.values()))
    texts = pd.concat([frame[i].dropna() for i in worded] or [pd.Series()])
    texts = texts[~texts.index.duplicated()].sort_index()
    # A row with a marker and no values is not a sample.
    is_sample = np.isfinite(data).any(axis=0) | ~frame.index.isin(texts.index)
    stamps = _read_stamps(path, frame[times[0]]) if times else None
    clock = _make_clock(path, stamps, is_sample, reading.sfreq or layout.rate)
    # Such a column holds a trial's number or its condition.
    level = [
        names[index]
        for index, values in signals.items()
        if not (_is_electrode(names[index]) or type_in_name(names[index]))
        and np.mean(np.diff(np.nan_to_num(values)) == 0) > 0.9
    ]
    gains = [1 if names[i] in level else in_volts(layout.units[i]) for i in signals]
    eeg = [
        not gain and _is_electrode(names[i])
        for i, gain in zip(signals, gains, strict=True)
    ]
    guess = guess_gain(data[eeg][:, :10_000], path)
    data *= np.array([gain or guess for gain in gains])[:, None]
    info = mne.create_info(
        [_PREFIX.sub("", names[index]) for index in [*signals, *lines]],
        clock.sfreq,
        ["eeg"] * len(signals) + ["stim"] * len(lines),
    )
    data = np.vstack([data, *map(np.nan_to_num, lines.values())])
    raw = mne.io.RawArray(data[:, is_sample], info)
    samples = np.maximum(np.cumsum(is_sample) - 1, 0)[texts.index.to_numpy(int)]
    events = marked_events("the marker column", samples, texts)
    spans = [(at, at, name) for at, name in zip(samples, events.names, strict=True)]
    set_spans(raw, spans + [(at, at, "boundary (lost samples)") for at in clock.gaps])
    guesses = dict.fromkeys(level, Guess("misc", "values that seldom change"))
    return Recording(raw, "text with a row for each sample", events, guesses=guesses)


def _read_rows(path: Path, text: str, layout: _Layout) -> pd.DataFrame:
    """Read the rows below the header, without empty ones and repeated headers."""
    *_, header, body = re.split(r"\r\n|\r|\n", text, maxsplit=layout.line + 1)
    body = body.replace(header, "").rstrip("\x1a")
    sample = body[:10_000]
    comma = layout.delimiter != "," and re.search(r"\d,\d", sample)
    columns = range(len(layout.names))
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        try:
            frame = pd.read_csv(
                io.StringIO(body, newline=None),
                sep=layout.delimiter,
                names=columns,
                index_col=False,
                decimal="," if comma else ".",
                skipinitialspace=True,
                low_memory=False,
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            raise Unreadable(
                f"{path} has rows with more cells than column names ({error})."
            ) from None
    frame = frame.dropna(how="all").dropna(axis=1, how="all")
    if len(frame) and not re.search(r"\d", "".join(map(str, frame.iloc[0]))):
        frame = frame.iloc[1:]  # the units
    while len(frame) and TOTAL.fullmatch(fold(frame.iloc[-1, 0])):
        frame = frame.iloc[:-1]
    if len(frame) < 16:
        raise Unreadable(f"{path} names EEG channels, but has only {len(frame)} rows.")
    return frame.reset_index(drop=True)


def _as_numbers(column: pd.Series) -> tuple[Array, pd.Series]:
    """Read a column's numbers; also return its cells that hold something else."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float), column.iloc[:0]
    texts = column.dropna().astype(str).str.strip()
    texts = texts[~texts.map(is_missing).astype(bool)]
    plain = texts.str.normalize("NFKC").str.translate(_SPELLING)
    # Of two marks, the first sets off thousands.
    plain = plain.str.replace(r"[.,'](?=\d{3}[.,'])", "", regex=True)
    numbers = pd.to_numeric(plain.str.replace(",", "."), errors="coerce")
    return numbers.reindex(column.index).to_numpy(float), texts[numbers.isna()]


def _sort_columns(
    path: Path, frame: pd.DataFrame, layout: _Layout, times: list[int]
) -> tuple[dict[int, Array], dict[int, Array], list[int]]:
    """Return the signals, the columns of trigger codes, and those of worded markers."""
    signals, lines, worded = {}, {}, []
    # Beside their raw EEG, these programs write band powers and signal quality.
    prefixed = any(_PREFIX.match(name) for name in layout.names)
    for index in frame:
        name = layout.names[index]
        if index in times or _COUNTER.fullmatch(name):
            continue
        kind = type_in_name(name)
        values, texts = _as_numbers(frame[index])
        if kind == "stim" or name.lower() in ("elements", "label", "annotation"):
            # Among empty cells, 0 is a marker like any other.
            has_zero = 0 < np.sum(values == 0) < np.sum(frame[index].isna()) / 2
            if len(texts) or has_zero:
                cells = frame[index].dropna().map(as_text).str.strip()
                frame[index] = cells[has_zero | (values[cells.index] != 0)]
                worded.append(index)
            else:
                lines[index] = values
        elif _is_electrode(name) and len(texts):
            raise Unreadable(
                f"{path}, row {texts.index[0] + 1} below the header: "
                f"{texts.iloc[0][:40]!r} in the column {name!r} is not a number."
            )
        elif not len(texts) and (
            _is_electrode(name) or _is_signal(name, values, prefixed)
        ):
            signals[index] = values
    if not any(_is_electrode(layout.names[index]) for index in signals):
        raise Unreadable(
            f"The EEG columns of {path} are empty: {listing(layout.names)}."
        )
    return signals, lines, worded


def _is_signal(name: str, values: Array, prefixed: bool) -> bool:
    """Tell whether to keep a column that is not named like an electrode."""
    kind = type_in_name(name)
    if prefixed or name.lower().startswith("other"):
        return kind == SPARE
    return kind is not None or np.isfinite(values).mean() > 0.5


def _read_stamps(path: Path, column: pd.Series) -> Array:
    """Read time stamps as seconds from the first, whatever their unit."""
    stamps, texts = _as_numbers(column)
    if len(texts) > len(column) / 2:
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(column, errors="coerce", format="mixed", utc=True)
        stamps = (dates - dates.min()).dt.total_seconds().to_numpy(float)
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        raise Unreadable(f"The time stamps of {path} are neither numbers nor dates.")
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known]) - stamps[known[0]]
    lag = min(len(stamps) // 8, 240)
    step = np.median(stamps[lag:] - stamps[:-lag]) / lag
    if len(texts) > len(column) / 2:
        return stamps
    # The unit is the one that gives a rate between 20 Hz and 20 kHz.
    return stamps / next((1000**k for k in range(4) if step / 1000**k < 0.05), 1)


def _make_clock(
    path: Path, stamps: Array | None, is_sample: Array, rate: float | None
) -> Clock:
    """Take the rate from the user or the header, or else from the time stamps."""
    even = np.arange(is_sample.sum()) / (rate or 1)
    # Stamps that a spreadsheet rounded, or that count samples, cannot show a gap.
    if stamps is not None:
        stamps = stamps[is_sample]
        steps = np.diff(stamps)
        if not steps.any() or np.median(np.abs(steps[steps != 0])) > 0.5:
            stamps = None
    if stamps is None:
        if rate is None:
            raise Unreadable(
                f"{path} has no time stamps that tell its sampling rate. Give it with "
                "--sfreq."
            )
        return Clock(even, rate)
    measured = measure_rate(stamps)
    if rate is None:
        note(f"Going by its time stamps, {path} has {measured:g} Hz; --sfreq sets it.")
    elif abs(measured / rate - 1) > 0.02:
        note(f"{path} is read at {rate:g} Hz, but its stamps give {measured:g} Hz.")
        return Clock(stamps * measured / rate, rate)
    return Clock(stamps, rate or measured)
