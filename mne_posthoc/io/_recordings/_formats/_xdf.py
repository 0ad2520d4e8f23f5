"""XDF, as the Lab Streaming Layer's recorder writes it."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...._events._triggers import read_triggers
from ...._text import listing, note
from ...._typing import Array
from ....preprocessing._raw._inputs import type_in_header, type_in_name
from ..._tables._table import as_text
from .._recording import (
    Reading,
    Recording,
    Unreadable,
    by_header,
    guess_gain,
    in_volts,
    marked_events,
    set_spans,
)
from ._clock import Clock, measure_rate


def read_xdf(path: Path, reading: Reading) -> Recording:
    """Open the EEG stream, with the markers of all other streams as its events."""
    import pyxdf

    # pyxdf would smooth the stamps over gaps of up to 500 samples.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    stream = _choose(path, streams, reading.stream)
    if "footer" not in stream:
        note(f"{path} was not closed by the recorder, so its end may be missing.")
    start = stream["time_stamps"][0]
    stamps, sfreq = stream["time_stamps"] - start, _rate(stream)
    if abs((measured := measure_rate(stamps)) - sfreq) > 0.02 * sfreq:
        note(f"{path} says {sfreq:g} Hz, but its time stamps give {measured:g} Hz.")
        sfreq = measured
    clock = Clock(stamps, reading.sfreq or sfreq)
    data = np.array(stream["time_series"], dtype=float).T
    channels = _child(_child(stream["info"], "desc"), "channels").get("channel", [])
    channels = channels if len(channels) == len(data) else [{}] * len(data)
    names = [_text(own, "label") or f"Ch{i}" for i, own in enumerate(channels, 1)]
    info = mne.create_info(names, clock.sfreq, "eeg")
    described = dict(zip(info["ch_names"], channels, strict=True))
    types = {name: _text(own, "type") for name, own in described.items()}
    guesses = by_header(types, type_in_header, "the header")
    guesses = guesses if len(guesses) < len(names) else {}
    gains = np.array([in_volts(_text(own, "unit")) or np.nan for own in channels])
    kinds = [guesses[n].kind if n in guesses else type_in_name(n) for n in described]
    gains[[kind == "stim" for kind in kinds]] = 1
    eeg = np.isnan(gains) & [kind in (None, "spare") for kind in kinds]
    gains[np.isnan(gains)] = guess_gain(data[eeg, :10_000], path)
    data *= gains[:, None]
    raw = mne.io.RawArray(data, info)
    markers = _markers([other for other in streams if other is not stream])
    samples = clock.to_samples(markers["time"].to_numpy(float) - start)
    fields = markers.drop(columns=["time", "name"])
    fields = fields.loc[:, fields.nunique() > 1]
    events = marked_events("the marker streams", samples, markers["name"], fields)
    spans = [(at, at, name) for at, name in zip(samples, events.names, strict=True)]
    set_spans(raw, spans + [(at, at, "boundary (lost samples)") for at in clock.gaps])
    return Recording(raw, "XDF", events, guesses=guesses)


def _child(node: Any, key: str) -> Any:
    """Return the first child of an element of the header, or an empty dict."""
    return ((node or {}).get(key) or [None])[0] or {}


def _text(node: Any, key: str) -> str:
    """Return the text of a child."""
    return str(_child(node, key) or "").strip()


def _rate(stream: dict[str, Any]) -> float:
    """Return a stream's sampling rate, which is zero for markers."""
    regular = _text(stream["info"], "channel_format") != "string"
    return float(_text(stream["info"], "nominal_srate") or 0) * regular


def _is_signal(stream: dict[str, Any]) -> bool:
    """Tell samples from markers, whose streams often state a rate by mistake."""
    info, steps = stream["info"], np.diff(stream["time_stamps"])
    if "stim" in map(type_in_name, (_text(info, "type"), _text(info, "name"))):
        return bool(_rate(stream) and len(steps) and np.median(steps) < 0.05)
    is_text = _text(info, "channel_format") == "string"
    return bool(_rate(stream)) or (_text(info, "type").lower() == "eeg" and not is_text)


def _choose(path: Path, streams: list[Any], name: str | None) -> dict[str, Any]:
    """Find the stream of that name, or else the one that holds EEG."""
    regular = [stream for stream in streams if _is_signal(stream)]
    key, wanted = ("type", "eeg") if name is None else ("name", name.lower())
    found = [own for own in regular if _text(own["info"], key).lower() == wanted]
    found = regular if name is None and not found else found
    if len(found) != 1:
        names = listing(repr(_text(own["info"], "name")) for own in regular)
        cure = (
            f"the signals {names}. Choose one with --stream" if names else "no signal"
        )
        raise Unreadable(f"{path} holds {cure}.")
    return found[0]


def _markers(streams: list[Any]) -> pd.DataFrame:
    """List the time, the text and the stream of each marker, and its other values."""
    rows = []
    for stream in streams:
        name, kind = (_text(stream["info"], key) for key in ("name", "type"))
        times: Array = stream["time_stamps"]
        values = list(stream["time_series"])
        is_marker = "stim" in (type_in_name(kind), type_in_name(name))
        if is_marker and _is_signal(stream):  # a trigger channel in its own stream
            line = read_triggers(np.array(values, float)[:, 0], _rate(stream), name)[0]
            times, values = times[line.samples], list(line.codes[:, None])
        elif not (is_marker or isinstance(values[0][0], str)):
            continue
        for time, own in zip(times, values, strict=True):
            texts = [
                v.strip() if isinstance(v, str) else as_text(float(v)) for v in own
            ]
            rows += [(time, texts[0], name, *texts[1:])] * bool(texts[0])
    more = [f"value{n}" for n in range(2, max(map(len, rows), default=0) - 1)]
    return pd.DataFrame(sorted(rows), columns=["time", "name", "stream", *more])
