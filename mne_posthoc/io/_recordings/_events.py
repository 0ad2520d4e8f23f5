"""The places where a file has events, the likeliest first."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from ..._arrays._epochs import stack_epochs
from ..._arrays._picks import names_of
from ..._events._annotations import is_event
from ..._events._choosing import count_names, find_source, match_classes, words_in
from ..._events._sources import (
    Events,
    annotation_events,
    likeliest_first,
    trigger_events,
)
from ..._events._triggers import read_line, read_triggers, trigger_channels
from ..._text import listing
from ...preprocessing._channel_types import type_in_name
from .._tables._table import as_text, find_column, is_missing
from ._bids import list_bids_events
from ._channels import find_channels, guess_types
from ._recording import Recording

_OF_CODES = re.compile(r"code|trig|marker|cond|categ|class|type", re.IGNORECASE)


def find_events(
    recording: Recording,
    wanted: Sequence[str] = (),
    *,
    stim_channel: str | None = None,
    column: str | None = None,
    need_all: bool = True,
) -> Events:
    """Return the events of the first source that has the wanted ones.

    If none has them all, it is the first with any of them, or with any event.
    """
    sources = _sources(recording, bool(wanted), stim_channel, column)
    best, tried = find_source(
        (_tidied(recording, events, words_in(wanted)) for events in sources),
        lambda events: [bool(own) for *_, own in match_classes(wanted, events.names)],
        need_all,
    )
    if not tried or stim_channel or column:
        return best
    more = [
        f"In {e.source} are {count_names(e.names)}."
        for e in other_events(recording, best)
    ]
    if best.fields is not None and best.fields.shape[1]:
        more.append(f"`event_column` names them by one of {listing(best.fields, 40)}.")
    return replace(best, elsewhere=" ".join(more))


def other_events(recording: Recording, known: Events) -> list[Events]:
    """List the events of the annotations and the triggers, unless they are known."""
    if not recording.is_continuous:
        return []
    found = [_own_events(recording)]
    found += [] if known.channels else islice(_line_events(recording), 1)
    found = [_tidied(recording, events) for events in found]
    return [own for own in found if own.source != known.source and len(own.names)]


def _sources(
    recording: Recording, choosing: bool, stim_channel: str | None, column: str | None
) -> Iterator[Events]:
    """Yield the sources of events, the likeliest first."""
    if stim_channel is not None and recording.is_continuous:
        yield from _line_events(recording, stim_channel)
        return
    own = _own_events(recording)
    listed = own if recording.table is None else list_bids_events(recording)
    if column is not None:
        yield by_column(listed, column)
        return
    values = []
    if recording.table is not None:
        values = [by_column(listed, "value")] if recording.table.has("value") else []
        # Some data sets have "STATUS" or "stimulus" as the type of all trials.
        alike = len(set(filter(is_event, listed.names))) == 1
        if values and alike and not choosing and all(values[0].names):
            yield from values
        yield from [listed, *values]
    lines = _line_events(recording) if recording.is_continuous else iter(())
    yield from chain([own], lines) if choosing else likeliest_first(own, lines)
    if choosing and recording.is_continuous and listed.fields is not None:
        # A number is in many columns by chance, so these need a telling name.
        worded = list(listed.fields.select_dtypes(exclude="number"))
        for name in worded + [n for n in listed.fields if _OF_CODES.search(str(n))]:
            guess = f"The events were found in the column {name!r}; see `event_column`."
            yield replace(by_column(listed, name), remarks=[guess])


def _own_events(recording: Recording) -> Events:
    """List the epochs, or the events that the file itself marks."""
    data = recording.data
    if not recording.is_continuous:
        names = stack_epochs(data).event_names.tolist()
        return Events("the epochs", data.events[:, 0], names, data.metadata)
    return recording.events or annotation_events(data)


def by_column(events: Events, column: str) -> Events:
    """Name the events by one of their fields. Those without a value are no events."""
    there = [] if events.fields is None else list(events.fields)
    found = find_column(there, column)
    if not found or events.fields is None:
        have = f"they have {listing(there, 40)}" if there else "they have no fields"
        raise ValueError(f"The events have no column {column!r}: {have}.")
    cells = events.fields.iloc[:, found[0]]
    names = ["" if pd.isna(cell) else as_text(cell) for cell in cells]
    names = ["" if is_missing(name) else name for name in names]
    return replace(events, source=f"the column {column!r}", names=names)


def _tidied(recording: Recording, events: Events, wanted: Sequence[str] = ()) -> Events:
    """Leave out what is no event. Every ready-made epoch is one."""
    if not recording.is_continuous:
        return events
    named = events.take(np.flatnonzero(events.names != ""))
    return named.tidied(wanted, recording.data.info["sfreq"])


def _line_events(recording: Recording, channel: str | None = None) -> Iterator[Events]:
    """Yield the events of trigger channels, in each way to read them."""
    raw = recording.data
    groups = [find_channels(raw.info, [channel])] if channel else _groups(recording)
    for names in groups:
        read = recording.read_line or (lambda name: read_line(raw, name))
        lines = {n: read_triggers(read(n), raw.info["sfreq"], n) for n in names}
        if channel is None:
            lines = {n: ways for n, ways in lines.items() if len(ways[0].samples)}
        yield from trigger_events(lines, apart=True)


def _groups(recording: Recording) -> Iterator[list[str]]:
    """Yield the file's trigger channels, and then those that are named so."""
    raw = recording.data
    yield (own := trigger_channels(raw.info))
    guesses = guess_types(recording)
    named = [name for name, guess in guesses.items() if guess.kind == "stim"]
    named += [n for n in names_of(raw.info, ["misc"]) if type_in_name(n) == "stim"]
    yield [name for name in named if name not in own]
