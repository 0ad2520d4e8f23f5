"""Choosing events: first the source that has them, and then the events in it.

``read_trials`` and the command ask for classes (:func:`choose_classes`), and
``make_epochs`` for an ``event_id`` as in MNE (:func:`find_codes`).
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._text import fold, listing, note
from .._typing import Array
from ._annotations import give_codes, number_in
from ._sources import (
    ANNOTATIONS,
    Events,
    annotation_events,
    likeliest_first,
    tell_repeats,
    trigger_events,
)
from ._triggers import read_line, read_triggers, trigger_channels


def find_source(
    sources: Iterable[Events],
    are_there: Callable[[Events], list[bool]],
    need_all: bool = True,
) -> tuple[Events, list[Events]]:
    """Take the first source that has the wanted events, or else the nearest to that.

    ``are_there`` tells for each wanted event whether a source has it. If no source
    will do, all of them are returned too.
    """
    tried = []
    for events in sources:
        there = are_there(events)
        if len(events.names) and (all(there) or (any(there) and not need_all)):
            return events, []
        tried.append(events)
    return min(tried, key=lambda e: (not len(e.names), not any(are_there(e)))), tried


def once_each(events: Events, labels: pd.Series, argument: str) -> pd.Series:
    """Keep one event of a class on a sample; raise if two classes share one."""
    table = pd.DataFrame({"label": labels, "sample": events.samples[labels.index]})
    again = table.duplicated() & (table["sample"] >= 0)
    tell_repeats(again.sum())
    table = table[~again]
    shared = table[table.duplicated("sample", keep=False) & (table["sample"] >= 0)]
    if len(shared):
        raise ValueError(
            f"Several events fall on one sample: {count_names(shared['label'])}. "
            f"Choose with `{argument}` among {count_names(events.names)}."
        )
    return table["label"]


def count_names(names: Iterable[str]) -> str:
    """List events with their counts."""
    counts = sorted(Counter(map(str, names)).items(), key=lambda pair: by_code(pair[0]))
    return listing((f"{name!r} ({n})" for name, n in counts), 40)


def by_code(name: str) -> tuple[bool, int, str]:
    """Give a sort key that puts 2 before 10, and numbers before words."""
    number = number_in(name)
    return number is None, number or 0, name


def _matching(
    wanted: str | int, names: Sequence[str], tidy: Callable[[str], str] = str
) -> list[str]:
    """Match a code with the names that spell it, and text by its tags, as MNE does."""
    if not isinstance(wanted, str):
        return [name for name in names if number_in(name) == wanted]
    tags = set(tidy(wanted).split("/"))
    return [name for name in names if tags <= set(tidy(name).split("/"))]


def _matching_typed(wanted: str, names: Sequence[str]) -> list[str]:
    """Match as it is; or in any case and spacing ("S  1"); or as a code."""
    for tidy in (str, lambda text: fold(text).replace(" ", "")):
        if found := _matching(wanted, names, tidy):
            return found
    if (number := number_in(wanted)) is None:
        return []
    # BrainVision's markers may also be spelt "s2" or "M  2".
    form = re.compile(rf"(Stimulus/|Marker/)?([Ss] *|M +)0*{number}")
    return _matching(number, names) or list(filter(form.fullmatch, names))


def _parts(item: str) -> tuple[str, list[str]]:
    """Split ``face=11,12`` into its class name and its events."""
    label, sign, rest = item.partition("=")
    return label, rest.split(",") if sign else [item]


def words_in(wanted: Sequence[str]) -> list[str]:
    """List the names that are asked for, also those within ``face=11,12``."""
    return [part for item in wanted for part in [item, *_parts(item)[1]]]


def match_classes(
    wanted: Sequence[str], names: Collection[str]
) -> list[tuple[str, str, list[str]]]:
    """List each wanted name, tag or code with its class and the events that it fits."""
    names, found = sorted(set(names)), []
    for item in wanted:
        label, parts = (item, [item]) if _matching_typed(item, names) else _parts(item)
        found += [(part, label, _matching_typed(part, names)) for part in parts]
    return found


def are_all_there(wanted: Sequence[str], names: Collection[str]) -> bool:
    """Tell whether each wanted event is among these, and in one class only."""
    found = match_classes(wanted, names)
    classes = {(name, label) for _, label, members in found for name in members}
    return len(dict(classes)) == len(classes) and all(own for *_, own in found)


def choose_classes(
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
    if len(wanted) > 1 and events.origins is not None:
        names = _of_one_origin(names, events.origins[names.index], wanted)
    classes: dict[str, str] = {}
    exact = set(wanted) & set(names)
    for item in wanted:
        for part, label, members in match_classes([item], names):
            if need_all and not members:
                raise ValueError(f"There is no event {part!r}: the events are {there}")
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
            "`events`."
        )
    chosen = names[names.isin(list(classes))]
    return chosen if len(wanted) == 1 else chosen.map(classes)


def _of_one_origin(
    names: pd.Series, origins: Array, wanted: Sequence[str]
) -> pd.Series:
    """Keep equal codes of two origins out of one class: take the origin with all."""
    pairs = zip(names, origins, strict=True)
    sender = {name: origin for name, origin in pairs if name.startswith(f"{origin}/")}
    found = [(part, own) for part, _, own in match_classes(wanted, names) if own]
    senders = [{sender.get(name) for name in own} - {None} for _, own in found]
    mixed = [pair for pair, own in zip(found, senders, strict=True) if len(own) > 1]
    if not mixed:
        return names
    part, members = mixed[0]
    doubt = f"The event {part!r} has several sources: {listing(map(repr, members))}."
    if len(common := set.intersection(*senders)) != 1:
        raise ValueError(f"{doubt} Write out in `events` which of them you mean.")
    (origin,) = common
    note(f"{doubt} Only {origin!r} has all of `events`, so only that is used.")
    return names[origins == origin]


def _match_codes(asked: Any, events: Events) -> list[list[str]]:
    """Name the events that each item of an event_id, a list or a dict, stands for."""
    names = sorted(set(events.names))
    if not isinstance(asked, Mapping):
        return [_matching(item, names) for item in asked or ()]
    named = names if events.source == ANNOTATIONS else []
    return [[key] if key in named else _matching(asked[key], names) for key in asked]


def _choose_codes(events: Events, asked: Any) -> tuple[pd.Series, dict[str, int]]:
    """Return the name in event_id of each wanted event by position, and event_id."""
    members, names = _match_codes(asked, events), pd.Series(events.names, dtype=object)
    if isinstance(asked, Mapping):
        event_id = {name: int(code) for name, code in asked.items()}
        # Names that share a code are one class. A marker's own name comes first.
        of_code = {code: name for name, code in event_id.items()}
        pairs = zip(asked, members, strict=True)
        keys = {name: key for key, own in pairs for name in own}
        if events.source == ANNOTATIONS:
            keys |= {key: key for key in asked if key in keys}
        labels = {name: of_code[event_id[key]] for name, key in keys.items()}
        return names.map(labels).dropna(), event_id
    chosen = set(names) if asked is None else [name for own in members for name in own]
    is_worded = events.source == ANNOTATIONS
    codes = give_codes(chosen) if is_worded else {name: int(name) for name in chosen}
    order = sorted(codes, key=codes.__getitem__) if asked is None else chosen
    return names[names.isin(chosen)], {name: codes[name] for name in order}


def _by_place(events: Events, asked: Any) -> dict[str, int]:
    """Take numbers as MNE's codes for annotations that are words, if they all fit."""
    codes = give_codes(events.names)
    if isinstance(asked, Mapping) or not (asked and set(asked) <= set(codes.values())):
        return {}
    event_id = {name: code for name, code in codes.items() if code in asked}
    note(
        f"The codes {listing(event_id.values())} were taken as the annotations "
        f"{listing(event_id)}, by their place in the alphabet. That depends on "
        "the other annotations, so give the names in `event_id`."
    )
    return event_id


def _no_such_codes(asked: Any, sources: list[Events]) -> ValueError:
    """Make the error for an event_id that no source meets."""
    there = listing((name for own in sources for name in sorted(set(own.names))), 40)
    if not asked:
        return ValueError(f"`event_id` is empty. Choose from {there}.")
    matches = zip(asked, *(_match_codes(asked, own) for own in sources), strict=True)
    if absent := [item for item, *members in matches if not any(members)]:
        return ValueError(
            f"There is no event {absent[0]!r}. Choose `event_id` from {there}."
        )
    return ValueError(
        "`event_id` names both annotations and codes of the stimulus channel. Choose "
        f"from one of them: {there}."
    )


def check_events(events: Any) -> Array:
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


def names_in(asked: Any) -> list[str]:
    """List the names in an event_id."""
    return [item for item in asked or () if isinstance(item, str)]


def find_codes(
    raw: mne.io.BaseRaw,
    info: mne.Info,
    given: Array | None,
    asked: Any,
    channel: str | None,
) -> tuple[Events, pd.Series, dict[str, int]]:
    """Return all events, the names of the wanted ones by position, and their codes."""
    if given is None:
        sources = _sources_of_raw(raw, info, asked, channel)
    else:
        names = map(str, given[:, 2])
        sources = [Events("events", given[:, 0] - raw.first_samp, names)]
    events, tried = find_source(
        sources,
        lambda own: [*map(bool, _match_codes(asked, own)), asked not in ([], {})],
    )
    if not len(events.names):
        raise ValueError(
            "No events were found in the annotations or a stimulus channel. Pass "
            "`events`, or name the channel in `stim_channel`: the channels are "
            f"{listing(info['ch_names'], 70)}."
        )
    if tried:
        noted = [own for own in tried if own.source == ANNOTATIONS]
        if not (noted and (event_id := _by_place(noted[0], asked))):
            coded = [own for own in tried if own.source != ANNOTATIONS]
            raise _no_such_codes(asked, noted + coded[:1])
        events, asked = noted[0], event_id
    events.tell_guesses(events.names)
    return events, *_choose_codes(events, asked)


def _sources_of_raw(
    raw: mne.io.BaseRaw, info: mne.Info, asked: Any, channel: str | None
) -> Iterable[Events]:
    """List the places where the events may be, the likeliest first."""
    sfreq = info["sfreq"]

    def on_lines(names: list[str]) -> Iterator[Events]:  # which are read only if needed
        ways = {
            name: read_triggers(read_line(raw, name), sfreq, name) for name in names
        }
        yield from trigger_events(ways, apart=False)

    if channel is not None:
        return on_lines([channel])
    lines = on_lines(trigger_channels(info))
    noted = annotation_events(raw).tidied(names_in(asked), sfreq)
    if asked is None:
        return islice(likeliest_first(noted, lines), 1)
    names = set(noted.names) if isinstance(asked, Mapping) else set(names_in(asked))
    has_codes = not set(asked) <= names
    return chain(islice(lines, 1 if has_codes else 0), [noted], lines)
