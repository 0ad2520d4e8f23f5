"""Bringing the members of a group to the same targets, channels and times."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._arrays._evoked import anonymous_info
from ..._arrays._layout import Layout
from ..._arrays._reference import AVERAGE_PROJECTOR
from ..._matching._evoked import find_by_name, plain_name
from ..._matching._layouts import (
    LayoutMap,
    common_share,
    map_layouts,
    references_differ,
)
from ..._text import listing, note
from ..._typing import Array
from ...linear.noise._separable import GroupNoise
from ._participant import GroupTargets, Summary, named_channels, plain_layout

_UNIT = 200.0  # units lie 1000 or more apart, and recordings in one unit far less

_TARGET_UNIT = 50.0  # a share and a percentage lie 100 apart


@dataclass
class Roster:
    """Participants from whom groups are drawn. Each is matched once for all groups.

    Attributes
    ----------
    summaries : dict of Summary
        By name.
    """

    summaries: dict[str, Summary]
    _done: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def misfits(self) -> dict[str, ValueError]:
        """Tell who cannot be matched to the others, and why."""
        found = {}
        targets, layout = self._common(list(self.summaries))
        for name, own in self.summaries.items():
            try:
                match_targets(own.targets, targets, name)
                _map(name, own, layout)
            except ValueError as error:
                found[name] = error
        return found

    def match(self, names: list[str]) -> list[Summary]:
        """Match these participants to each other. What one of them lacks is NaN."""
        targets, layout = self._common(names)
        assert layout.info is not None
        eeg = np.array(layout.info.get_channel_types()) == "eeg"
        key = str((layout.info["ch_names"], time_axis(layout), targets.names))
        for name in names:
            if (name, key) not in self._done:
                own = self.summaries[name]
                places = match_targets(own.targets, targets, name)
                mapping = _map(name, own, layout)
                rows = mapping.space[eeg & mapping.channels]
                covariance = rows @ own.noise.covariance @ rows.T
                share = [common_share(covariance)] if len(rows) > 2 else []
                self._done[name, key] = mapping, places, share
        shares = [share for name in names for share in self._done[name, key][2]]
        if average := bool(shares) and references_differ(shares):
            logger.info("Some participants have the average reference, so all get it.")
        for name in names:
            if (name, key, average) not in self._done:
                mapping, places, _ = self._done[name, key]
                mapping = mapping.with_average_reference(eeg) if average else mapping
                own = _carry(self.summaries[name], mapping, places, targets)
                self._done[name, key, average] = own
        # The layout of an earlier group may have other positions or filter settings.
        matched = [self._done[name, key, average] for name in names]
        _note_units(names, matched)
        if not targets.are_classes:
            spreads = np.sqrt([np.diag(m.scatter) / m.n_epochs for m in matched])
            usual = np.quantile(spreads, 0.5, axis=0, method="lower")
            for name, spread in zip(names, spreads, strict=True):
                note_target_units(spread, usual, name)
        return [replace(own, layout=layout, targets=targets) for own in matched]

    def _common(self, names: list[str]) -> tuple[GroupTargets, Layout]:
        members = [self.summaries[name] for name in names]
        targets = common_targets([own.targets for own in members])
        return targets, common_layout([own.layout for own in members])


def _note_units(names: list[str], members: list[Summary]) -> None:
    sizes = np.array([own.noise.size for own in members])
    levels = np.nanmedian(sizes / np.nanmin(sizes, axis=0), axis=1)
    if large := [n for n, level in zip(names, levels, strict=True) if level > _UNIT]:
        note(
            f"The data of {listing(large)} are hundreds of times larger than those of "
            f"{names[levels.argmin()]}, so they seem to be in another unit. That does "
            "not harm decoding, but it spoils the group's pattern. MNE expects volts "
            "and teslas."
        )


def _map(name: str, summary: Summary, layout: Layout) -> LayoutMap:
    """Interpolate another cap. For a few lacking channels, the others know better."""
    own = summary.layout.info
    assert own is not None
    rows = find_by_name(own, layout.info)
    fill = 2 * int(np.sum(rows >= 0)) < min(own["nchan"], len(rows))
    mapping = map_layouts(summary.layout, layout, (name, "the group"), fill=fill)
    if mapping.notes:
        logger.info(f"Matching {name} to the group: {'; '.join(mapping.notes)}.")
    if not fill and (unused := np.delete(own["ch_names"], rows[rows >= 0])).size:
        logger.info(f"Few have {listing(unused)}, so the group leaves out {name}'s.")
    if mapping.samples.mean() < 0.5 or mapping.channels.mean() < 0.5:
        note(
            f"{name} has only {mapping.channels.sum()} of the group's {len(rows)} "
            f"channels and {mapping.samples.sum()} of its {len(mapping.samples)} "
            "samples. The other participants stand in for the rest."
        )
    return mapping


def _carry(
    own: Summary, mapping: LayoutMap, places: list[int], targets: GroupTargets
) -> Summary:
    channels, samples = (
        np.where(known, 1.0, np.nan) for known in (mapping.channels, mapping.samples)
    )
    temporal = mapping.time @ own.noise.temporal @ mapping.time.T
    noise = GroupNoise.of(
        mapping.space @ own.noise.covariance @ mapping.space.T, temporal
    )
    noise = GroupNoise(
        noise.size * channels,
        noise.spatial * np.outer(channels, channels),
        noise.temporal * np.outer(samples, samples) * mapping.samples.mean(),
    )
    known = np.outer(channels, samples)
    k = len(targets.names or []) if targets.are_classes else len(places)
    spread = np.eye(k)[:, places]
    effects = np.full((3, k, *known.shape), np.nan)
    effects[:, places] = mapping(own.effects)
    return Summary(
        own.layout,
        targets,
        own.n_epochs,
        mapping(own.mean) * known,
        noise,
        spread @ own.design_mean,
        spread @ own.scatter @ spread.T,
        effects * known,
        own.evidence,
    )


def common_targets(members: list[GroupTargets]) -> GroupTargets:
    """Choose the group's classes or targets. Some members may not fit them."""
    if not members[0].are_classes:
        return max(members, key=lambda own: own.names is not None)
    sets = Counter(frozenset(own.names or []) for own in members)
    chosen, largest = sets.most_common(1)[0][0], max(sets, key=len)
    # More classes win if they hold the usual ones, and are not one participant's stray.
    if chosen < largest and (sets[largest] > 1 or sets[chosen] == 1):
        chosen = largest
    holders = [own for own in members if set(own.names or []) == chosen]
    events = Counter(tuple(own.events or ()) for own in holders if own.events)
    return max(holders, key=lambda own: events[tuple(own.events or ())])


def match_targets(own: GroupTargets, common: GroupTargets, whose: str) -> list[int]:
    """Return the group's column for each of a participant's classes or targets."""
    if own.are_classes:
        return _match_classes(own, common, whose)
    count, wanted = (int(np.prod(t.values.shape[1:])) for t in (own, common))
    by_name = own.names is not None and common.names is not None and count > 1
    if count != wanted or (by_name and set(own.names or []) != set(common.names or [])):
        raise ValueError(
            f"The targets of {whose} ({listing(own.names or [count])}) are not the "
            f"group's ({listing(common.names or [wanted])}). Give everyone the same."
        )
    if by_name:
        return [(common.names or []).index(name) for name in own.names or []]
    return list(range(count))


def _match_classes(own: GroupTargets, common: GroupTargets, whose: str) -> list[int]:
    classes, labels = common.names or [], own.names or []
    if unknown := [label for label in labels if label not in classes]:
        cure = "Give them the same names, or leave those epochs out."
        if own.events and set(own.events) <= set(common.events or classes):
            cure = "y holds event codes. Leave it out, to use the event names."
        raise ValueError(
            f"The classes {listing(map(repr, unknown))} of {whose} are not among the "
            f"group's, {listing(map(repr, classes))}. {cure}"
        )
    places = [classes.index(label) for label in labels]
    for label, place, event in zip(labels, places, own.events or [], strict=False):
        if common.events and event in common.events and event != common.events[place]:
            raise ValueError(
                f"y holds event codes, and {label} means {event!r} for {whose} "
                f"but {common.events[place]!r} for the group. Leave y out, so that the "
                "classes are matched by name."
            )
    if lacking := [label for label in classes if label not in labels]:
        note(
            f"There are no epochs of {listing(map(repr, lacking))} for {whose}. The "
            "other participants stand in for them."
        )
    return places


def note_target_units(own: Array, usual: Array, whose: str) -> None:
    """Warn if the standard deviations of someone's targets are far from the group's."""
    ratio = (own / usual)[np.abs(np.log(own / usual)).argmax()]
    if max(ratio, 1 / ratio) > _TARGET_UNIT:
        factor = f"{max(ratio, 1 / ratio):.0f} times {'more' if ratio > 1 else 'less'}"
        note(
            f"The targets of {whose} vary {factor} than the group's, so they seem to "
            "be in another unit. Give everyone's targets the same unit."
        )


def note_extent(
    layout: Layout, picks: Any, tmin: float | None, tmax: float | None
) -> None:
    """Warn if a group lacks channels or times that were asked for."""
    assert layout.info is not None
    assert layout.times is not None
    (first, last), slack = layout.times[[0, -1]], 1.001 / layout.info["sfreq"]
    ends = [end for end in (tmin, tmax) if end is not None]
    if outside := [end for end in ends if not first - slack <= end <= last + slack]:
        note(
            f"The epochs of most participants do not reach {outside[0]:g} s, so the "
            f"group uses {first:g} to {last:g} s. tmin and tmax are in seconds."
        )
    known = {plain_name(name) for name in layout.info["ch_names"]}
    if lacking := [n for n in named_channels(picks) if plain_name(n) not in known]:
        note(
            f"The group leaves out {listing(lacking)} of picks: most participants lack "
            "these channels, or have marked them as bad. Check the spelling."
        )


def common_layout(layouts: list[Layout]) -> Layout:
    """Choose the group's channels and times.

    The channels are those of the most typical cap, and any that at least half of the
    participants with such a cap have. The times are the most common ones.
    """
    caps = [_channels(layout) for layout in layouts]
    counts = Counter(key for cap in caps for key in cap)
    votes = [sum(counts[key] for key in cap) / len(cap) for cap in caps]
    # A cap with one bad channel, or a small part of the usual one, would lead as well.
    first = max(
        range(len(caps)), key=lambda i: (votes[i] > len(caps) / 2, len(caps[i]))
    )
    alike = [cap for cap in caps if 2 * len(cap.keys() & caps[first]) >= len(cap)]
    counts = Counter(key for cap in alike for key in cap)
    channels = dict(caps[first])
    for cap in alike:
        channels |= {key: ch for key, ch in cap.items() if key not in channels}
    chosen = [ch for key, ch in channels.items() if 2 * counts[key] >= len(alike)]

    axes = [time_axis(layout) for layout in layouts]
    usual = Counter(axes)
    # Among equals, the lowest rate makes nothing up, and the shortest window is shared.
    timing = layouts[axes.index(min(usual, key=lambda axis: (-usual[axis], axis)))]
    assert timing.times is not None
    info = _group_info(chosen, layouts[first], timing)
    return plain_layout(info, timing.times, layouts[first])


def _channels(layout: Layout) -> dict[tuple[str, int], Any]:
    assert layout.info is not None
    return {(plain_name(ch["ch_name"]), ch["kind"]): ch for ch in layout.info["chs"]}


def time_axis(layout: Layout) -> tuple[float, int, float]:
    """Return the rate, the number of samples and the first time."""
    assert layout.info is not None
    assert layout.times is not None
    return round(layout.info["sfreq"], 3), len(layout.times), round(layout.times[0], 6)


def _group_info(channels: list[Any], cap: Layout, timing: Layout) -> mne.Info:
    """Make an info without what is personal, which includes a member's projectors."""
    assert cap.info is not None
    assert timing.info is not None
    filters = {key: timing.info[key] for key in ("sfreq", "highpass", "lowpass")}
    info = anonymous_info(
        cap.info, chs=channels, bads=[], projs=[], comps=[], **filters
    )
    # An inverse solution insists on this one.
    for projector in cap.info["projs"]:
        if projector["kind"] == AVERAGE_PROJECTOR and "eeg" in info.get_channel_types():
            probe = mne.EvokedArray(np.zeros((len(channels), 1)), info, verbose="error")
            probe.set_eeg_reference(projection=True, verbose="error")
            return (
                probe.apply_proj(verbose="error") if projector["active"] else probe
            ).info
    return info
