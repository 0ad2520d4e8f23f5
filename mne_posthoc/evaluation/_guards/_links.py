"""Which epochs hold the same samples, and in which order they were recorded."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..._arrays._epochs import EpochsStack
from ..._arrays._picks import inside_padding, time_slice
from ..._typing import Array
from ...features._data_channels import data_channels

_MOST_CHANNELS = 16

_MOST_PAIRS = 100
_FEWEST_VALUES = 16  # fewer can be equal by chance in a file of integers
_N_PROJECTIONS = 6


@dataclass(frozen=True)
class Links:
    """How the epochs of one participant are related.

    Attributes
    ----------
    order : ndarray of int, shape (n_epochs,)
        The positions of the epochs, from the first recorded to the last.
    originals : ndarray of int, shape (n_epochs,)
        For each epoch, the position of the first one with the same data.
    onsets : ndarray, shape (n_epochs,) | None
        In samples of the epochs. None if no epochs overlap.
    length : int
        The number of samples in an epoch, without padding.
    """

    order: Array
    originals: Array
    onsets: Array | None
    length: int

    @property
    def kinds(self) -> list[str]:
        """Which of "copies" and "overlap" there are."""
        copied = (self.originals != np.arange(len(self.order))).any()
        found = {"copies": copied, "overlap": self.onsets is not None}
        return [kind for kind, there in found.items() if there]

    def count(self, kind: str) -> int:
        """Count the epochs that have a copy, or that overlap with another."""
        if kind == "copies" or self.onsets is None:
            return int(np.sum(np.bincount(self.originals)[self.originals] > 1))
        return len(np.unique(self._overlapping()))

    def _overlapping(self) -> Array:
        """Return the neighbours that share samples, as (2, n_pairs)."""
        assert self.onsets is not None
        near = np.diff(self.onsets[self.order]) < self.length - 0.5
        return neighbours(self.order)[:, near]

    def touch(self, epochs: Array, others: Array, kind: str | None = None) -> Array:
        """Tell for each epoch whether it shares samples with any of the others."""
        found = np.zeros(len(epochs), dtype=bool)
        if kind != "overlap":
            found |= np.isin(self.originals[epochs], self.originals[others])
        if kind != "copies" and self.onsets is not None:
            own, theirs = self.onsets[epochs], np.sort(self.onsets[others])
            reach = self.length - 0.5
            first, last = np.searchsorted(theirs, [own - reach, own + reach])
            found |= last > first
        return found

    def chains(self) -> Array:
        """Give one number to all epochs that are linked, directly or through others."""
        n = len(self.order)
        pairs = np.array([np.arange(n), self.originals])
        if self.onsets is not None:
            pairs = np.hstack([pairs, self._overlapping()])
        graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(n, n))
        return connected_components(graph, directed=False)[1]

    def are_continuous(self, n_parts: int) -> bool:
        """Tell whether a chain of overlapping epochs is too long for one of n parts."""
        longest = np.bincount(self.chains()).max()
        return self.onsets is not None and longest > max(len(self.order) / n_parts, 2)

    def units(self, n_blocks: int) -> Array:
        """Return the chains, or blocks of consecutive epochs if chains are too long."""
        if not self.are_continuous(n_blocks):
            return self.chains()
        return np.argsort(self.order) * n_blocks // len(self.order)


def find_links(stack: EpochsStack) -> Links:
    """Find copies by their data, and overlap by the events, confirmed in the data.

    Events alone can mislead: ``EpochsArray`` makes up its own, and those of runs that
    were joined may each count from zero.
    """
    rate = stack.info["sfreq"]
    window = inside_padding(stack.info, stack.times, None, None)
    span = time_slice(stack.times, rate, *window)
    channels = data_channels(stack.info)
    views = [
        epoch[:, span]
        for part in stack.parts
        for epoch in part.get_data(copy=False, verbose="error")
    ]
    digests = [hashlib.sha1(view[channels].tobytes()).hexdigest() for view in views]
    codes = pd.factorize(np.array(digests))[0]
    distinct = np.unique(codes, return_index=True)[1]

    some = channels[:: -(-len(channels) // _MOST_CHANNELS)]
    data = np.array([views[index][some] for index in distinct])
    kept, merged = np.unique(find_originals(data), return_inverse=True)
    data, distinct, codes = data[kept], distinct[kept], merged[codes]
    samples = _as_recorded(data, stack.events[distinct], stack)
    onsets, overlap = place(data, samples, rate / stack.event_rate)
    onsets = onsets[codes]
    order = np.argsort(onsets, kind="stable")
    return Links(order, distinct[codes], onsets if overlap else None, data.shape[2])


def _as_recorded(data: Array, events: Array, stack: EpochsStack) -> Array:
    """Return the events' samples as they were before classes were concatenated.

    MNE starts each part at the last event before it, plus 10 s and the epochs' end.
    That is undone only if the data confirm that the parts then overlap.
    """
    samples, rate = events[:, 0].astype(float), stack.info["sfreq"]
    scale, length = rate / stack.event_rate, data.shape[2]
    for own in (rate, stack.event_rate):  # resampled before that, or after
        pause = int((10 + stack.times[-1]) * own)
        starts = np.r_[
            False, (np.diff(samples) >= pause) & (np.diff(events[:, 2]) != 0)
        ]
        part = np.cumsum(starts)
        undone = samples - np.r_[0, samples[np.roll(starts, -1)] + pause][part]
        pairs = _close_pairs(undone * scale, length)
        across = pairs[:, part[pairs[0]] != part[pairs[1]]]
        if across.size and _share_samples(data, undone * scale, across):
            return undone
    return samples


def find_originals(data: Array) -> Array:
    """Give each epoch the position of the first one that it is nearly a copy of.

    The two may differ by a baseline, a factor, and the rounding of a file.
    """
    n = len(data)
    originals, steps = np.arange(n), _steps(data).reshape(n, -1)
    if n < 2 * _N_PROJECTIONS or steps.shape[1] < _FEWEST_VALUES:
        return originals
    sizes = np.linalg.norm(steps, axis=1, keepdims=True)
    axes = np.random.default_rng(0).normal(size=(steps.shape[1], _N_PROJECTIONS))
    points = steps @ axes / np.where(sizes > 0, sizes, 1)
    # Whitened, so that a strong response does not make all epochs alike.
    points, spread, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if spread[-1] > 1e-3 * np.sqrt(n):  # or else the data have next to no noise
        for first, second in sorted(KDTree(points * np.sqrt(n)).query_pairs(1e-3)):
            originals[second] = originals[first]
    return originals


def place(data: Array, samples: Array, scale: float) -> tuple[Array, bool]:
    """Put all epochs on one time axis, and tell whether any overlap.

    The events' samples, times `scale`, should be samples of the data.
    """
    gaps = np.diff(np.unique(samples))
    if not len(gaps) or np.median(gaps) <= 1:  # made up
        onsets = np.arange(len(samples)) if len(gaps) + 1 < len(samples) else samples
        if (traced := _trace(data, onsets, False)) is not None:
            return traced, True
        return _by_guessed_rate(data, onsets) or (onsets, False)
    onsets, overlap = _by_events(data, samples, scale)
    if not overlap:
        onsets, overlap = _by_guessed_rate(data, samples) or (onsets, False)
    traced = _trace(data, onsets, overlap)
    return (onsets, overlap) if traced is None else (traced, True)


def _by_guessed_rate(data: Array, samples: Array) -> tuple[Array, bool] | None:
    """Find overlap where the events count at an unknown rate; None if there is none.

    That is so in an ``EpochsArray`` of resampled data with their old events.
    """
    length, gaps = data.shape[2], np.diff(samples)
    closest = np.flatnonzero(gaps > 0)
    closest = closest[np.argsort(gaps[closest], kind="stable")[:20]]
    if length < _FEWEST_VALUES or len(closest) < 3:
        return None
    steps = _steps(data[np.r_[closest, closest + 1]])
    first, second = np.split(steps - steps.mean(axis=0), 2)
    # The mismatch at each lag, from the negative to the positive: 1 is no likeness.
    products = fftconvolve(first, second[..., ::-1], axes=2).sum(axis=1)
    ones = np.ones((1, length - 1))
    powers = fftconvolve((first**2).sum(axis=1), ones, axes=1)
    powers += fftconvolve(ones, (second**2).sum(axis=1)[:, ::-1], axes=1)
    mismatch = 1 - 2 * products / np.maximum(powers, 1e-9)
    lags = np.arange(1, 3 * length // 4)
    later, earlier = (mismatch[:, length - 2 + sign * lags] for sign in (1, -1))
    # A rhythm fits in both directions of time.
    fits = earlier.min(axis=1) > np.maximum(2 * later.min(axis=1), 0.3)
    if fits.mean() <= 0.5:
        return None
    scale = np.median((lags[later.argmin(axis=1)] / gaps[closest])[fits])
    onsets, overlap = _by_events(data, samples, float(scale))
    return (onsets, True) if overlap else None


def _steps(data: Array) -> Array:
    """Return the changes over time, at one size for all channels."""
    steps = np.diff(np.real(data), axis=2)
    sizes = np.sqrt(np.mean(steps**2, axis=(0, 2))) if steps.size else np.ones(1)
    return steps / np.where(sizes > 0, sizes, 1)[:, None]


def _by_events(data: Array, samples: Array, scale: float) -> tuple[Array, bool]:
    """Place the epochs by their events, and tell whether the data confirm overlap."""
    onsets = samples * scale
    run = np.r_[0, np.cumsum(np.diff(samples) <= 0)]
    pairs = _close_pairs(onsets, data.shape[2])
    across = pairs[:, run[pairs[0]] != run[pairs[1]]]
    if across.size and not _share_samples(data, onsets, across):
        onsets = onsets + run * (np.ptp(onsets) + 2 * data.shape[2])
        pairs = _close_pairs(onsets, data.shape[2])
    return onsets, bool(pairs.size) and _share_samples(data, onsets, pairs)


def _trace(data: Array, onsets: Array, are_confirmed: bool) -> Array | None:
    """Move together the epochs that repeat each other exactly; None if none has to.

    Events may be made up. Or they may be right only within parts, as after
    ``mne.concatenate_epochs`` of classes that were cut from one recording. If the data
    confirmed an overlap of the events, each chain that they give moves as a whole.
    """
    length, order = data.shape[2], np.argsort(onsets, kind="stable")
    apart = np.diff(onsets[order]) >= (length - 0.5 if are_confirmed else 0)
    part = np.r_[0, np.cumsum(apart)][np.argsort(order)]
    # So far apart that no chain can grow into another.
    traced = onsets * are_confirmed + 2.0 * length * len(data) * part
    n_parts, steps = part.max(), _steps(data)  # which a baseline does not change
    for first, lag, second in _repeats(steps):
        if part[first] == part[second]:
            continue
        end, start = steps[first, :, lag:], steps[second, :, :-lag]
        if np.count_nonzero(np.abs(end) > 1e-2) >= _FEWEST_VALUES and np.allclose(
            end, start, rtol=0, atol=1e-3
        ):
            early, late = sorted(part[[first, second]])
            shift = traced[first] + lag - traced[second]
            traced[part == late] += shift if part[second] == late else -shift
            part[part == late], n_parts = early, n_parts - 1
    return traced if n_parts < apart.sum() else None


def _repeats(steps: Array) -> Iterable[tuple[int, int, int]]:
    """Find where an epoch holds the first steps of another: (epoch, lag, the other)."""
    width = max(-(-_FEWEST_VALUES // steps.shape[1]), 2)
    if steps.shape[2] <= width:
        return []
    axes = np.random.default_rng(0).normal(size=(width, steps.shape[1], 4))
    last = steps.shape[2] - width + 1
    points = np.zeros((len(steps), last, axes.shape[2]))
    for at, own in enumerate(axes):
        points += steps[..., at : last + at].mT @ own
    live = np.flatnonzero(np.abs(points[:, 0]).max(axis=1) > 1e-2)  # not flat
    tree = KDTree(points[live, 0])
    found = np.asarray(tree.query(points[:, 1:], distance_upper_bound=1e-2)[1])
    first, at_sample = np.nonzero(found < len(live))
    return zip(first, at_sample + 1, live[found[first, at_sample]], strict=True)


def neighbours(order: Array) -> Array:
    """Pair each epoch with the next, as (2, n_epochs - 1)."""
    return np.array([order[:-1], order[1:]])


def _close_pairs(onsets: Array, length: int) -> Array:
    """List the neighbours that have two samples or more in common by their events."""
    pairs = neighbours(np.argsort(onsets, kind="stable"))
    lags = np.round(onsets[pairs[1]] - onsets[pairs[0]])
    return pairs[:, lags <= max(length - 2, 0)]


def _share_samples(data: Array, onsets: Array, pairs: Array) -> bool:
    """Tell whether the end of an epoch is the start of the next, in typical pairs.

    A baseline, a filter or resampling of each epoch makes the two differ a little, and
    an evoked response or line noise makes all epochs alike. So the next epoch has to
    match much better than other epochs do.
    """
    # A high-pass of each epoch bends it, which changes its steps much less.
    return _match(data, onsets, pairs) or _match(_steps(data), onsets, pairs)


def _match(data: Array, onsets: Array, pairs: Array) -> bool:
    """Tell whether the second epoch of most pairs fits better than other epochs."""
    n, _, length = data.shape
    ratios = []
    for first, second in pairs.T[:: -(-pairs.shape[1] // _MOST_PAIRS)]:
        if (lag := round(onsets[second] - onsets[first])) > length - 2:
            continue
        others = {(second + step) % n for step in (1, 2, n // 3, n // 2, -2)}
        rivals = [second, *(others - {first, second})]
        gaps = data[rivals, :, : length - lag] - data[first, :, lag:]
        errors = gaps.var(axis=2)  # (n_rivals, n_channels), whatever the offsets
        usual = errors[1:].sum(axis=0)
        if (live := usual > 0).any():
            own, *rest = (errors[:, live] / usual[live]).mean(axis=1)
            ratios.append(own / min(rest) if min(rest) else np.inf)
    # In shuffled runs that each count from zero, only some of the pairs are real.
    return bool(ratios) and bool(
        np.median(ratios) < 0.5 or np.mean(np.less(ratios, 1e-6)) >= 0.05
    )
