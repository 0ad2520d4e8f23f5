"""The events of one source: the annotations, some trigger channels, or a table."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._text import listing, note
from .._typing import Array
from ._annotations import give_codes, is_event, list_annotations, repeats
from ._triggers import Triggers

#: The sample of an event at whose time nothing was recorded.
NO_SAMPLE = -(10**9)
ANNOTATIONS = "the annotations"


@dataclass
class Events:
    """The events of one source, in the order of the recording.

    Attributes
    ----------
    source : str
        Where they are from, in words.
    samples : ndarray of int
        Counted from the start of the data, or ``NO_SAMPLE``.
    names : ndarray of str
        The name of each.
    fields : pandas.DataFrame | None
        What else the file says of each.
    table : Table | None
        Their rows of events.tsv.
    remarks : list of str
        What had to be guessed.
    channels : tuple of str
        The trigger channels that they are from.
    repeated : ndarray of str
        The names of the markers that were left out as repeats.
    elsewhere : str
        The events of the other sources, for an error.
    origins : ndarray of str | None
        The stream, event type, column or channel that sent each.
    """

    source: str
    samples: Any
    names: Any
    fields: pd.DataFrame | None = None
    table: Any = None
    remarks: list[str] = field(default_factory=list)
    channels: tuple[str, ...] = ()
    repeated: Array = field(default_factory=lambda: np.empty(0, object))
    elsewhere: str = ""
    origins: Any = None

    def __post_init__(self) -> None:
        self.samples = np.asarray(self.samples, dtype=np.int64)
        self.names = np.array(list(self.names), dtype=object)
        if self.origins is not None:
            self.origins = np.array(list(self.origins), dtype=object)
        if self.fields is not None:
            self.fields = self.fields.reset_index(drop=True)

    def take(self, kept: Array) -> "Events":
        """Keep the events at these positions."""
        return replace(
            self,
            samples=self.samples[kept],
            names=self.names[kept],
            fields=None if self.fields is None else self.fields.iloc[kept],
            table=self.table and self.table.take(kept),
            origins=None if self.origins is None else self.origins[kept],
        )

    def apart(self, wanted: Collection[str] = ()) -> "Events":
        """Put the origin before the names, as in "task/1", where two share a name.

        The same is done for an origin that is asked for in that way.
        """
        if self.origins is None or self.channels or not len(self.names):
            return self
        table = pd.DataFrame({"at": self.samples, "name": self.names})
        most = table.groupby(["name", self.origins])["at"].nunique().groupby("name")
        # An origin that only mirrors another, on the same samples, adds no events.
        is_shared = table.groupby("name")["at"].nunique() > most.max()
        named = set(self.origins[table["name"].map(is_shared)])
        named |= {o for o in set(self.origins) for w in wanted if w.startswith(f"{o}/")}
        tags = np.where(np.isin(self.origins, list(named)), self.origins + "/", "")
        return replace(self, names=tags + self.names)

    def tidied(self, wanted: Collection[str], sfreq: float) -> "Events":
        """Leave out the notes about the recording, and markers written twice."""
        own = self.take(np.flatnonzero([is_event(n, wanted) for n in self.names]))
        own = own.apart(wanted)
        again = repeats(own.samples, own.names, sfreq) & (own.samples >= 0)
        return replace(own.take(np.flatnonzero(~again)), repeated=own.names[again])

    def tell_guesses(self, names: Array) -> None:
        """Say what was guessed about the events with these names."""
        for remark in self.remarks:
            note(remark)
        tell_repeats(np.isin(self.repeated, names).sum())


def tell_repeats(count: int) -> None:
    """Say that markers were merged, if any were."""
    if count:
        note(f"{count} markers repeat the one just before them, and count once.")


def annotation_events(raw: mne.io.BaseRaw) -> Events:
    """List all annotations."""
    table, extras = list_annotations(raw), list(map(dict, raw.annotations.extras))
    fields = pd.DataFrame(extras) if any(extras) else None
    return Events(ANNOTATIONS, table["start"].round(), table["name"], fields)


def trigger_events(
    lines: Mapping[str, list[Triggers]], *, apart: bool
) -> Iterator[Events]:
    """Yield the events of some trigger channels together, in each way to read them.

    With ``apart``, a code that two channels use gets their names, as in "STI001/5".
    """
    for ways in zip(*lines.values(), strict=True):
        table = pd.concat(
            pd.DataFrame({"sample": way.samples, "code": way.codes, "line": name})
            for name, way in zip(lines, ways, strict=True)
        )
        if len(lines) > 1:  # lines that go up together are the bits of one code
            table = table.groupby(["sample", "code"], as_index=False).agg("+".join)
        names = table["code"].astype(str)
        remarks = [remark for way in ways for remark in way.remarks]
        if apart and table.groupby("code")["line"].nunique().max() > 1:
            names = table["line"] + "/" + names
        elif names.nunique() == 1 and max(len(way.codes) for way in ways) < len(names):
            remarks.append(
                f"The channels {listing(lines)} all give the code {names.iloc[0]}, so "
                "their events count as one kind. Choose one with `stim_channel`."
            )
        source = f"the channel{'s' * (len(lines) > 1)} {listing(lines)}"
        found = Events(source, table["sample"], names, origins=table["line"])
        yield replace(found, remarks=remarks, channels=tuple(lines))


def likeliest_first(marked: Events, lines: Iterator[Events]) -> Iterator[Events]:
    """Yield a file's own markers and its triggers, for a user who names no event.

    Markers that are too few, or too unlike, may be mere remarks.
    """
    counts = Counter(filter(is_event, marked.names))
    few = counts.total() < 10 or max(counts.values()) < 3
    if few and (first := next(lines, None)):
        if len(first.names) > 2 * counts.total():
            yield first
        lines = chain([first], lines)
    yield marked
    yield from lines


def as_events(samples: Any, names: Collection[str]) -> tuple[Array, dict[str, int]]:
    """Make MNE's events and event_id."""
    event_id = give_codes(names)
    codes = [event_id[name] for name in names]
    return np.c_[samples, np.zeros(len(codes)), codes].astype(np.int64), event_id
