"""The places where a recording has events, and the choice among them."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, islice

import numpy as np
import pandas as pd

from ..._arrays._epochs import stack_epochs
from ..._arrays._picks import names_of
from ..._events._annotations import is_event, list_annotations, number_in, repeats
from ..._events._choosing import describe_repeats, may_be_remarks
from ..._events._triggers import Triggers, read_line, read_triggers, trigger_channels
from ..._text import listing, note
from ..._typing import Array
from ...preprocessing._channel_types import (
    is_scalp_name,
    measure_steps,
    sample_windows,
    type_in_name,
)
from .._tables._table import as_text, fold
from .._tables._values import is_missing
from ._bids import list_bids_events
from ._channels import find_channels, guess_types
from ._recording import Events, Recording, marked_events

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
    tried: list[tuple[bool, bool, int, Events]] = []
    for events in _sources(recording, bool(wanted), stim_channel, column):
        if recording.is_continuous:
            events = _tidy(events, words_in(wanted), recording.data.info["sfreq"])
        names = list(set(events.names))
        matches = [_members(item, names) for item in wanted]
        has_any = any(members for _, members, _ in matches)
        has_all = bool(names) and not any(absent for *_, absent in matches)
        if has_all or (has_any and not need_all):
            return events
        tried.append((not names, not has_any, len(tried), events))
    best = min(tried)[-1]
    if stim_channel or column:
        return best
    more = [
        f"In {e.origin} are {count_names(e.names)}."
        for e in other_events(recording, best)
    ]
    if best.fields is not None and best.fields.shape[1]:
        more.append(f"--event-column names them by one of {listing(best.fields, 40)}.")
    return replace(best, elsewhere=" ".join(more))


def other_events(recording: Recording, known: Events) -> list[Events]:
    """List the events of the annotations and the triggers, unless they are known."""
    if not recording.is_continuous:
        return []
    found = [_own_events(recording)]
    found += [] if known.channels else islice(line_events(recording), 1)
    found = [_tidy(events, [], recording.data.info["sfreq"]) for events in found]
    return [own for own in found if own.origin != known.origin and len(own.names)]


def _sources(
    recording: Recording, choosing: bool, stim_channel: str | None, column: str | None
) -> Iterator[Events]:
    """Yield the sources of events, the likeliest first."""
    if stim_channel is not None and recording.is_continuous:
        yield from line_events(recording, stim_channel)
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
    lines = line_events(recording) if recording.is_continuous else iter(())
    noted = list(filter(is_event, own.names))
    if not choosing and may_be_remarks(noted) and (first := next(lines, None)):
        if len(first.names) > 2 * len(noted):
            yield first
        lines = chain([first], lines)
    yield own
    yield from lines
    if choosing and recording.is_continuous and listed.fields is not None:
        # A number is in many columns by chance, so these need a telling name.
        worded = list(listed.fields.select_dtypes(exclude="number"))
        for name in worded + [n for n in listed.fields if _OF_CODES.search(str(n))]:
            guess = f"The events were found in the column {name!r}; see --event-column."
            yield replace(by_column(listed, name), remarks=[guess])


def _own_events(recording: Recording) -> Events:
    """List the epochs, or the events that the file itself marks."""
    data = recording.data
    if not recording.is_continuous:
        names = stack_epochs(data).event_names.tolist()
        return marked_events("the epochs", data.events[:, 0], names, data.metadata)
    if recording.events is not None:
        return recording.events
    table, extras = list_annotations(data), list(map(dict, data.annotations.extras))
    fields = pd.DataFrame(extras) if any(extras) else None
    return marked_events(
        "the annotations", table["start"].round(), table["name"], fields
    )


def by_column(events: Events, column: str) -> Events:
    """Name the events by one of their fields. Those without a value are no events."""
    there = [] if events.fields is None else list(events.fields)
    found = [name for name in there if fold(name) == fold(column)]
    if not found or events.fields is None:
        have = f"they have {listing(there, 40)}" if there else "they have no fields"
        raise ValueError(f"The events have no column {column!r}: {have}.")
    cells = events.fields[column if column in found else found[0]]
    names = ["" if pd.isna(cell) else as_text(cell) for cell in cells]
    names = ["" if is_missing(name) else name for name in names]
    origin = f"the column {column!r}"
    return replace(events, origin=origin, names=np.array(names, dtype=object))


def take(events: Events, kept: Array) -> Events:
    """Keep the events at these positions."""
    fields, table = events.fields, events.table
    return replace(
        events,
        samples=events.samples[kept],
        names=events.names[kept],
        fields=None if fields is None else fields.iloc[kept].reset_index(drop=True),
        table=table and replace(table, rows=[table.rows[index] for index in kept]),
    )


def _tidy(events: Events, wanted: Sequence[str], sfreq: float) -> Events:
    """Leave out the notes about the recording, and markers that were written twice."""
    kept = np.array([bool(n) and is_event(n, wanted) for n in events.names], dtype=bool)
    again = kept & repeats(events.samples, events.names, sfreq) & (events.samples >= 0)
    return replace(
        take(events, np.flatnonzero(kept & ~again)), repeated=events.names[again]
    )


def tell_guesses(events: Events, chosen: Array) -> None:
    """Say what was guessed about the events with these names."""
    for remark in events.remarks:
        note(remark)
    if count := int(np.isin(events.repeated, chosen).sum()):
        note(describe_repeats(count))


def count_names(names: Sequence[str] | Array) -> str:
    """List events with their counts."""
    counts = sorted(Counter(map(str, names)).items(), key=lambda pair: by_code(pair[0]))
    return listing((f"{name!r} ({n})" for name, n in counts), 40)


def by_code(name: str) -> tuple[bool, int, str]:
    """Give a sort key that puts 2 before 10, and numbers before words."""
    number = number_in(name)
    return number is None, number or 0, name


def choose_events(
    events: Events, wanted: Sequence[str], *, need_all: bool = True
) -> pd.Series:
    """Return the class of each wanted event, indexed by its position.

    An item is an event's name, a tag (``square`` for ``square/1`` and ``square/2``),
    or a named list (``face=11,12``). Each item is one class. If there is only one item
    or none, each event name is a class. Without ``need_all`` the items only select, so
    they may overlap or be absent.
    """
    names = pd.Series(events.names, dtype=object)
    names = names[names != ""]
    if not wanted:
        return names
    there = f"{count_names(names)}. {events.elsewhere}".strip()
    classes: dict[str, str] = {}
    exact = set(wanted) & set(names)
    for item in wanted:
        label, members, absent = _members(item, sorted(set(names)))
        if absent and need_all:
            raise ValueError(f"There is no event {absent[0]!r}: the events are {there}")
        for name in members:
            if name != item and {name, item} <= exact:  # "go" and "go/no"
                continue
            if classes.setdefault(name, label) != label and need_all:
                raise ValueError(
                    f"The event {name!r} belongs to both {classes[name]!r} and "
                    f"{label!r}. Give each event one class."
                )
    if not classes:
        raise ValueError(
            f"None of {listing(wanted)} is among the events, {there} Choose with "
            "--events."
        )
    chosen = names[names.isin(list(classes))]
    return chosen if len(wanted) == 1 else chosen.map(classes)


def are_all_there(wanted: Sequence[str], names: Collection[str]) -> bool:
    """Tell whether each wanted event is among these, and in one class only."""
    found = [_members(item, sorted(names)) for item in wanted]
    classes = {(name, label) for label, members, _ in found for name in members}
    return len(dict(classes)) == len(classes) and not any(own[2] for own in found)


def words_in(wanted: Sequence[str]) -> list[str]:
    """List the names that are asked for, also those within ``face=11,12``."""
    return [part for item in wanted for part in [item, *_parts(item)[1]]]


def _parts(item: str) -> tuple[str, list[str]]:
    """Split ``face=11,12`` into its class name and its events."""
    label, sign, rest = item.partition("=")
    return label, rest.split(",") if sign else [item]


def _members(item: str, names: list[str]) -> tuple[str, list[str], list[str]]:
    """Return an item's class name, its events, and its parts that match none."""
    label, parts = (item, [item]) if _matching(item, names) else _parts(item)
    found = {part: _matching(part, names) for part in parts}
    members = [name for matches in found.values() for name in matches]
    return label, members, [part for part in parts if not found[part]]


def _matching(wanted: str, names: list[str]) -> list[str]:
    """Match by tags as MNE does; or in any case and spacing ("S  1"); or by code."""
    for tidy in (str, lambda text: fold(text).replace(" ", "")):
        tags = set(tidy(wanted).split("/"))
        if found := [name for name in names if tags <= set(tidy(name).split("/"))]:
            return found
    if (number := number_in(wanted)) is None:
        return []
    if found := [name for name in names if number_in(name) == number]:
        return found
    # BrainVision's markers may also be spelt "s2" or "M  2".
    form = re.compile(rf"(Stimulus/|Marker/)?([Ss] *|M +)0*{number}")
    return list(filter(form.fullmatch, names))


def line_events(recording: Recording, channel: str | None = None) -> Iterator[Events]:
    """Yield the events of trigger channels, in each way to read them."""
    raw = recording.data
    groups = [find_channels(raw.info, [channel])] if channel else _groups(recording)
    for names in groups:
        read = recording.read_line or (lambda name: read_line(raw, name))
        lines = {n: read_triggers(read(n), raw.info["sfreq"], n) for n in names}
        if channel is None:
            lines = {n: ways for n, ways in lines.items() if len(ways[0].samples)}
        for ways in zip(*lines.values(), strict=True):
            yield _together(dict(zip(lines, ways, strict=True)))


def _groups(recording: Recording) -> Iterator[list[str]]:
    """Yield the file's trigger channels, those named so, and those that look so."""
    raw = recording.data
    yield (own := trigger_channels(raw.info))
    guesses = guess_types(recording)
    named = [name for name, guess in guesses.items() if guess.kind == "stim"]
    named += [n for n in names_of(raw.info, ["misc"]) if type_in_name(n) == "stim"]
    yield (named := [name for name in named if name not in own])
    # Between its pulses such a channel is exactly level, as no electrode is.
    length = max(round(raw.info["sfreq"]), 16)
    starts = np.linspace(0, raw.n_times - length, 20).astype(int)
    steps = measure_steps(sample_windows(raw, starts, length), len(raw.ch_names))
    level = set(compress(raw.ch_names, steps.exact > 0.5))
    eeg = names_of(raw.info, ["eeg"], bads=True)
    if 2 * len(level.intersection(eeg)) <= len(eeg):
        for name in names_of(raw.info, ["eeg", "misc"], bads=True):
            if name in level and not (is_scalp_name(name) or type_in_name(name)):
                yield [name]


def _together(lines: dict[str, Triggers]) -> Events:
    """Join the events of several channels; a code that two use gets their names."""
    table = pd.concat(
        pd.DataFrame({"sample": way.samples, "code": way.codes, "line": name})
        for name, way in lines.items()
    )
    if len(lines) > 1:  # lines that go up together are the bits of one code
        table = table.groupby(["sample", "code"], as_index=False).agg("+".join)
    names = table["code"].astype(str)
    if table.groupby("code")["line"].nunique().max() > 1:
        names = [
            f"{line}/{code}" for line, code in zip(table["line"], names, strict=True)
        ]
    origin = f"the channel{'s' * (len(lines) > 1)} {listing(lines)}"
    remarks = [remark for way in lines.values() for remark in way.remarks]
    events = marked_events(origin, table["sample"], names)
    return replace(events, remarks=remarks, channels=tuple(lines))
