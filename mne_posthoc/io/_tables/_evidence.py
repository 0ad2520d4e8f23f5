"""Whether a table's codes or onsets show that its rows met the right events."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ..._events._annotations import number_in
from ..._typing import Array
from ._cells import read_numbers
from ._conditions import identity
from ._table import Table, as_text

_ON_TIME = "the column {!r} agrees with the times of the events"
_LAGS = [lag for size in range(1, 13) for lag in (size, -size)]
OF_CODES = re.compile(r"code|trig|mark|^value$|event|port|ttl", re.IGNORECASE)
_TIME = re.compile(r"onset|time|start|latency", re.IGNORECASE)
_ONSET = re.compile(r"(stim\w*|target|event)?[ _.]?(onset|started).?(time|m?s)?", re.I)
_CLASS = re.compile(r"cond|stim|type|class", re.IGNORECASE)
# What tells of another trial, or may differ from the stimulus without any fault.
_OTHER_TRIAL = re.compile(r"prev|last|next|lag|prior|back", re.IGNORECASE)
_BETWEEN = re.compile(r"(?<![a-z])(end|stop|offset|fix|iti|isi|blank)", re.IGNORECASE)
_ANSWER = re.compile(r"resp|key|answer|choice", re.IGNORECASE)


@dataclass(frozen=True)
class Verdict:
    """What a column says of a match between rows and epochs.

    Attributes
    ----------
    rank : int
        1 if it confirms the match, 0 if it says nothing, -1 if it casts doubt, and
        -2 if it proves the match wrong.
    words : str
        The same as a clause.
    """

    rank: int = 0
    words: str = "no column of codes or onsets can confirm that"


def check_match(table: Table, rows: Array, names: Array, times: Array) -> Verdict:
    """Judge the rows that were given to epochs with these event names and times."""
    verdicts = []
    for index, column in enumerate(table.header):
        if column and not _OTHER_TRIAL.search(column):
            cells = [row[index] if index < len(row) else "" for _, row in table.rows]
            texts = np.array([spelling(as_text(cell)) for cell in cells], dtype=object)
            verdicts.append(_by_codes(column, texts, rows, names))
            if _BETWEEN.search(column):  # one trial ends when the next begins
                continue
            numbers = read_numbers(cells)
            verdicts.append(_by_intervals(column, numbers, rows, times))
            verdicts.append(_by_onsets(column, numbers, rows, times))
    best = max(verdicts, key=lambda verdict: verdict.rank, default=Verdict())
    if best.rank > 0:
        return best
    return min(verdicts, key=lambda verdict: verdict.rank, default=Verdict())


def spelling(name: str) -> str:
    """Reduce a code so that 2, "2.0" and "Stimulus/S  2" are equal."""
    number = number_in(name)
    return identity(name) if number is None else str(number)


def _shifted(values: Array, rows: Array) -> Iterator[tuple[int, Array]]:
    """Yield the values that the epochs would get from the rows near their own."""
    for lag in _LAGS:
        yield lag, values[np.clip(rows + lag, 0, len(values) - 1)]


def _longest_run(agree: Array) -> slice:
    """Find the longest run of True."""
    edges = np.flatnonzero(np.diff(agree, prepend=False, append=False)).reshape(-1, 2)
    return slice(*max(edges, key=lambda run: run[1] - run[0], default=(0, 0)))


def _shift_words(column: str, what: str, lag: int, run: slice) -> str:
    """Say where the rows fit better."""
    return (
        f"from epoch {run.start} on (counting from 0), the {what} in the column "
        f"{column!r} fit the events {abs(lag)} row{'s' * (abs(lag) > 1)} "
        f"{'further down' if lag > 0 else 'further up'}"
    )


def _by_codes(column: str, texts: Array, rows: Array, names: Array) -> Verdict:
    """Look for a column that tells the events apart."""
    kinds, distinct = pd.factorize(names)
    spelt = np.array([spelling(str(name)) for name in distinct], dtype=object)[kinds]
    values, labels = pd.factorize(texts)
    in_words = not all(text.lstrip("-").isdecimal() for text in set(spelt))
    named = OF_CODES.search(column) or (in_words and _CLASS.search(column))
    literal = bool(named) and set(spelt) <= set(labels) and not _ANSWER.search(column)
    if not literal and (len(distinct) < 2 or len(labels) > len(rows) / 3):
        return Verdict()

    def agreement(own: Array, basis: Array) -> Array:
        if literal:
            return labels[own] == spelt
        counts = np.zeros((len(labels), len(distinct)))
        np.add.at(counts, (basis, kinds), 1)
        return counts.argmax(axis=1)[own] == kinds

    here = agreement(values[rows], values[rows])
    # The bits that it takes to guess each name, less those spent on the search.
    shares = np.bincount(kinds) / len(kinds)
    # Names that come in blocks change less often, and are that much easier to guess.
    changes = np.count_nonzero(np.diff(kinds)) / len(kinds)
    if_random = max(float(1 - shares @ shares), 1e-9)
    surprise = -np.log2(shares)[kinds] * np.minimum(changes / if_random, 1)
    spent = 10 + (0 if literal else len(labels) * np.log2(len(distinct)))
    others = [
        (lag, agreement(own, basis))
        for lag, own in _shifted(values, rows)
        for basis in (own, values[rows])
    ]
    if here.mean() >= 0.98:
        telling = all(there.mean() < 0.95 for _, there in others[:12])
        if telling and (literal or surprise.sum() > spent):
            return Verdict(1, f"the column {column!r} agrees with the events")
        return Verdict()
    for lag, there in others:
        run = _longest_run(there)
        n_wrong, n_changes = (~here[run]).sum(), np.count_nonzero(np.diff(kinds[run]))
        search = 0 if there.mean() > 0.9 else np.log2(len(rows)) + 4
        if n_wrong >= max(4, n_changes / 2) and surprise[run].sum() > spent + search:
            return Verdict(-1 - literal, _shift_words(column, "codes", lag, run))
    if literal:
        return Verdict(
            -1,
            f"the column {column!r} differs from the event in {(~here).sum()} of "
            f"{len(rows)} epochs, first in epoch {np.argmin(here)} (counting from 0)",
        )
    return Verdict()


def _by_onsets(column: str, values: Array, rows: Array, times: Array) -> Verdict:
    """Look for a column on the recording's own clock, which also tells even events."""
    for unit in (1, 1e-3) if _TIME.search(column) and len(rows) > 4 else ():
        # A clock that started much earlier may be whole trials ahead by chance.
        for lag, own in [(0, values[rows]), *islice(_shifted(values, rows), 6)]:
            near = np.abs(own * unit - times) < 0.02
            if lag == 0 and near.all():
                return Verdict(1, _ON_TIME.format(column))
            run = _longest_run(near)
            if lag and run.stop - run.start > 4:
                return Verdict(-1, _shift_words(column, "times", lag, run))
    return Verdict()


def _by_intervals(column: str, values: Array, rows: Array, times: Array) -> Verdict:
    """Look for a column whose intervals are those of the events, in any unit."""
    intervals = np.diff(times).astype(float)
    known = values[np.isfinite(values)]
    rising = len(known) > 8 and np.mean(np.diff(known) >= 0) > 0.9
    is_onset = _ONSET.fullmatch(column) and len(known) == len(values)
    if not (rising or is_onset) or len(intervals) < 8 or not np.median(intervals) > 0:
        return Verdict()

    def agreement(own: Array) -> Array:
        steps = np.diff(own)
        usable = (steps > 0) & (intervals > 0)
        if not usable.any():
            return usable
        unit = np.median(steps[usable] / intervals[usable])
        return np.abs(steps / unit - intervals) < 0.02 * np.median(intervals)

    here = agreement(values[rows])
    others = [(lag, agreement(own)) for lag, own in _shifted(values, rows)]
    if here.mean() >= 0.9 and all(o.mean() < here.mean() - 0.25 for _, o in others[:2]):
        return Verdict(1, _ON_TIME.format(column))
    # Where the intervals are much alike, many of them fit any row.
    chance = np.mean([there.mean() for _, there in others])
    for lag, there in others:
        run = _longest_run(there)
        length = run.stop - run.start
        n_by_chance = chance**length * len(there) * len(others)
        if (~here[run]).sum() >= max(6, length / 3) and n_by_chance < 1e-3:
            return Verdict(-1, _shift_words(column, "times", lag, run))
    if is_onset and not rising and agreement(np.sort(values)[rows]).mean() >= 0.9:
        return Verdict(-1, f"the times in the column {column!r} are out of order")
    if is_onset and rising and here.mean() < 0.5 and _drift_apart(values[rows], times):
        words = f"the times in the column {column!r} are not those of the events"
        return Verdict(-1, words)
    return Verdict()


def _drift_apart(values: Array, times: Array) -> bool:
    """Tell whether two clocks part by over a trial, as no response time explains."""
    intervals, step = np.diff(times), np.median(np.diff(values))
    usual = np.median(intervals)
    # A file of epochs may not know their times, and space them evenly.
    if step <= 0 or np.median(np.abs(intervals - usual)) < 0.02 * usual:
        return False
    unit = 10 ** np.round(np.log10(step / usual))
    in_step = abs(step / unit / usual - 1) < 0.2 and (intervals > 0).all()
    return bool(in_step and np.ptp(values / unit - times) > usual)
