"""The events that make_epochs is asked for."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from .._text import listing, note
from .._typing import Array
from ._annotations import give_codes, is_event, list_annotations, number_in, repeats
from ._triggers import read_line, read_triggers, trigger_channels


@dataclass(frozen=True)
class Found:
    """The events of one source.

    Attributes
    ----------
    samples : ndarray of int
        As in MNE's events, with the recording's first sample included.
    names : ndarray of str
        The name of each.
    remarks : list of str
        What had to be guessed.
    annotated : bool
        Whether they are annotations, which have no codes of their own.
    """

    samples: Array
    names: Array
    remarks: list[str] = field(default_factory=list)
    annotated: bool = False


def may_be_remarks(names: Iterable[str]) -> bool:
    """Tell whether annotations are too few, or too unlike, to be the only events."""
    counts = Counter(names)
    return counts.total() < 10 or max(counts.values()) < 3


def describe_repeats(count: int) -> str:
    """Say that markers were merged."""
    return f"{count} markers repeat the one just before them, and count once."


def find_events(
    raw: mne.io.BaseRaw, info: mne.Info, events: Any, asked: Any, channel: str | None
) -> tuple[Array, dict[str, int]]:
    """Return all events, and the names and codes of those that were asked for."""
    if events is not None:
        events = _checked(events)
        given = Found(events[:, 0], events[:, 2].astype(str))
        return events, _choose(given, asked) or _refuse(asked, [given])
    tried = []
    for found in _sources(raw, info, asked, channel):
        if len(found.samples) and (event_id := _choose(found, asked)):
            break
        tried.append(found)
    else:
        found, event_id = _by_place(tried, asked, info)
    for remark in found.remarks:
        note(remark)
    if found.annotated:
        codes = _codes_of(found, event_id)
        column = np.array([codes[name] for name in found.names])
    else:
        column = found.names.astype(int)
    return np.c_[found.samples, np.zeros_like(column), column], event_id


def _checked(events: Any) -> Array:
    """Raise unless these are events as MNE has them."""
    events = np.asarray(events)
    if not events.size:
        raise ValueError("No events were given: the array is empty.")
    if events.ndim != 2 or events.shape[1] != 3 or events.dtype.kind not in "iu":
        raise ValueError(
            "events must be integers of shape (n_events, 3), as mne.find_events gives. "
            "To choose events by name, use event_id=..."
        )
    return events.astype(np.int64)


def _sources(
    raw: mne.io.BaseRaw, info: mne.Info, asked: Any, channel: str | None
) -> Iterator[Found]:
    """Yield the places where the events may be, the likeliest first."""
    lines = _on_lines(raw, [channel] if channel else trigger_channels(info))
    if channel is None:
        noted = _annotated(raw, [item for item in asked or () if isinstance(item, str)])
        if asked is None:
            best = next(lines) if may_be_remarks(noted.names) else noted
            yield best if len(best.samples) > 2 * len(noted.samples) else noted
            return
        if isinstance(asked, Mapping):
            by_code = not set(asked) <= set(noted.names)
        else:
            by_code = not all(isinstance(item, str) for item in asked)
        if by_code:
            yield next(lines)
        yield noted
    yield from lines


def _annotated(raw: mne.io.BaseRaw, wanted: list[str]) -> Found:
    """Read the events in the annotations."""
    table = list_annotations(raw)
    table = table.loc[[is_event(name, wanted) for name in table["name"]]]
    samples = table["start"].round().to_numpy(int) + raw.first_samp
    names = table["name"].to_numpy(str)
    again = repeats(samples, names, raw.info["sfreq"])
    remarks = [describe_repeats(again.sum())] if again.any() else []
    return Found(samples[~again], names[~again], remarks, annotated=True)


def _on_lines(raw: mne.io.BaseRaw, channels: list[str]) -> Iterator[Found]:
    """Yield the events of the trigger channels together, in each way to read them."""
    if not channels:
        yield Found(np.empty(0, int), np.empty(0, str))
    sfreq = raw.info["sfreq"]
    lines = [read_triggers(read_line(raw, name), sfreq, name) for name in channels]
    for ways in zip(*lines, strict=True):
        events = np.concatenate([np.c_[way.samples, way.codes] for way in ways])
        samples, codes = np.unique(events, axis=0).T
        remarks = [remark for way in ways for remark in way.remarks]
        if len(set(codes)) == 1 and max(len(w.codes) for w in ways) < len(codes):
            remarks.append(
                f"The channels {listing(channels)} all give the code {codes[0]}, so "
                "their events count as one kind. Choose one with stim_channel."
            )
        yield Found(samples + raw.first_samp, codes.astype(str), remarks)


def _members(found: Found, asked: Any, item: Any) -> list[str]:
    """Name the events that a name, a tag or a code stands for."""
    names = list(map(str, np.unique(found.names)))
    if isinstance(asked, Mapping):
        if found.annotated and item in names:
            return [item]
        item = asked[item]
    if not isinstance(item, str):
        return [name for name in names if number_in(name) == item]
    return [name for name in names if set(item.split("/")) <= set(name.split("/"))]


def _choose(found: Found, asked: Any) -> dict[str, int]:
    """Return the event_id, or nothing unless the source has all that is asked for."""
    if asked is None:
        names = list(map(str, np.unique(found.names)))
    else:
        members = [_members(found, asked, item) for item in asked]
        if not all(members):
            return {}
        if isinstance(asked, Mapping):
            return {name: int(code) for name, code in asked.items()}
        names = [name for own in members for name in own]
    codes = give_codes(names) if found.annotated else {n: int(n) for n in names}
    order = sorted(codes, key=codes.__getitem__) if asked is None else names
    return {name: codes[name] for name in order}


def _codes_of(found: Found, event_id: dict[str, int]) -> dict[str, int]:
    """Give the chosen annotations their codes, and all others one that is unused."""
    names, unused = set(found.names), max(event_id.values()) + 1
    numbered = {code for name, code in event_id.items() if name not in names}
    return {
        name: event_id.get(name, code if code in numbered else unused)
        for name in names
        for code in [number_in(name) or 0]
    }


def _by_place(
    tried: list[Found], asked: Any, info: mne.Info
) -> tuple[Found, dict[str, int]]:
    """Take numbers as MNE's codes for annotations that are words, or else refuse."""
    for found in tried:
        codes = give_codes(map(str, found.names))
        worded = found.annotated and not isinstance(asked, Mapping | None)
        if worded and asked and set(asked) <= set(codes.values()):
            event_id = {name: code for name, code in codes.items() if code in asked}
            note(
                f"The codes {listing(event_id.values())} were taken as the annotations "
                f"{listing(event_id)}, by their place in the alphabet. That depends on "
                "the other annotations, so give the names in event_id."
            )
            return found, event_id
    if not any(len(found.names) for found in tried):
        raise ValueError(
            "No events were found in the annotations or a stimulus channel. Pass "
            "events, or name the channel in stim_channel: the channels are "
            f"{listing(info['ch_names'], 70)}."
        )
    return tried[0], _refuse(asked, tried)


def _refuse(asked: Any, tried: list[Found]) -> dict[str, int]:
    """Raise, and list the events that are there."""
    best = {found.annotated: found for found in reversed(tried)}
    sources = [best[key] for key in (True, False) if key in best]
    counts = [pair for own in sources for pair in sorted(Counter(own.names).items())]
    there = listing((name for name, _ in counts), 40)
    if not len(asked):
        raise ValueError(f"event_id is empty. Choose from {there}.")
    absent = [i for i in asked if not any(_members(own, asked, i) for own in sources)]
    if not absent:
        raise ValueError(
            "event_id names both annotations and codes of the stimulus channel. Choose "
            f"from one of them: {there}."
        )
    raise ValueError(f"There is no event {absent[0]!r}. Choose event_id from {there}.")
