"""Which channels of a recording carry triggers, and the events on them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ..._arrays._picks import names_of
from ..._events._triggers import Triggers, read_line, read_triggers, trigger_channels
from ..._text import listing
from ...preprocessing._raw._inputs import (
    is_scalp_name,
    measure_steps,
    sample_windows,
    type_in_name,
)
from ._channels import find_channels, guess_types
from ._recording import Events, Recording, marked_events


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
