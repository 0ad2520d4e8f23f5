"""The outer folds of one participant, with what the guards found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._stats._folds import (
    BlockFolds,
    Folds,
    block_folds,
    count_folds,
    group_folds,
    shuffled_folds,
)
from ..._text import listing
from ..._typing import Array
from ._order import find_order
from ._recording import Recording

_LINKS = {
    "copies": "Some epochs are copies of each other",
    "overlap": "Some epochs overlap in time",
}
_CURES = {
    "copies": "Remove the copies.",
    "overlap": "Cut shorter epochs, or pass cv=BlockFolds() (the command's --blocks).",
}
_IN_SETS = "drawn from sets of epochs that share samples"
_DRIFT = (
    "Slow changes in the recording, such as drift or fatigue, can then look like an "
    "effect."
)
_ORDER = {
    "trend": "{} the order of recording: early and late epochs differ in {}. "
    f"{_DRIFT} No choice of folds rules that out, so mention it with the result. If "
    "the epochs were only sorted after the recording, this does not apply: give them "
    "their true event samples, or ignore this warning.",
    "streaks": "{} the order of recording: neighbouring epochs are alike in {}. "
    f"{_DRIFT} Pass groups that keep each block or run together (the command's "
    "--groups).",
}


@dataclass(frozen=True)
class Plan:
    """The folds, and what a reader of the score should know about them.

    Attributes
    ----------
    folds : list of tuple
        The positions of the training and the test epochs.
    words : str
        How they were made, to follow "10 folds".
    findings : dict of str
        A warning for each of "copies", "overlap" and "order" that was found.
    caveats : list of str
        Those kinds of finding that may still raise the score.
    """

    folds: Folds
    words: str
    findings: dict[str, str] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)


def plan_folds(recording: Recording, cv: Any, seed: int) -> Plan:
    """Split the epochs, and run all guards on the folds."""
    folds, words, adapted = split(recording, cv, seed)
    links, findings, caveats = recording.links, {}, []
    for kind in links.kinds:
        shares = [links.touch(test, train, kind).mean() for train, test in folds]
        if any(shares):
            caveats.append(kind)
            findings[kind] = (
                f"{_LINKS[kind]}, and {np.ceil(100 * np.mean(shares)):.0f} % of the "
                "test epochs share samples with a training epoch. The score may be too "
                f"high. {_CURES[kind]}"
            )
        elif adapted:
            findings[kind] = (
                f"{_LINKS[kind]}. The folds are therefore {words}, so that no sample "
                "is used for both training and testing. This concerns "
                f"{_how_many(links.count(kind), len(recording.y))}."
            )
    sides = np.zeros((len(folds), len(recording.y)), dtype=int)
    for side, (train, test) in zip(sides, folds, strict=True):
        side[train], side[test] = -1, 1
    by_position = recording.groups is None and not words.startswith(_IN_SETS)
    if order := _order_finding(recording, sides, by_position):
        findings["order"] = order
        caveats.append("order")
    seeded = f", seed {seed}" if isinstance(cv, int) and "blocks" not in words else ""
    return Plan(folds, f"({words}{seeded})", findings, caveats)


def _how_many(count: int, total: int) -> str:
    """Give a large count roughly, so that participants can share one warning."""
    if count < total / 10:
        return f"{count} epochs"
    return f"about {round(100 * count / total, -1):.0f} % of the epochs"


def check_units(recording: Recording, units: Array) -> list[str]:
    """Run all guards on the units that a bootstrap draws whole; return the warnings."""
    # Neighbours in different units differ in at least one bit of the unit's number.
    bits = units >> np.arange(max(int(units.max()).bit_length(), 1))[:, None] & 1
    links, findings = recording.links, []
    for kind in links.kinds:
        halves = ((np.flatnonzero(row), np.flatnonzero(1 - row)) for row in bits)
        if any(links.touch(*half, kind).any() for half in halves):
            findings.append(
                f"{_LINKS[kind]}, and not all of these can be drawn together. The "
                "intervals may be too narrow."
            )
        elif recording.groups is None:
            findings.append(f"{_LINKS[kind]}, so they are drawn together.")
    order = _order_finding(recording, 2 * bits - 1)
    return [*findings, order] if order else findings


def split(recording: Recording, cv: Any, seed: int) -> tuple[Folds, str, bool]:
    """Return checked folds, words for them, and whether links changed them unasked."""
    y, groups, links = recording.y, recording.groups, recording.links
    classify = recording.classes is not None
    if not isinstance(cv, int | BlockFolds):
        indices = np.arange(len(y))
        given = cv if isinstance(cv, list) else cv.split(indices, y, groups)
        folds = [(indices[train], indices[test]) for train, test in given]
        words = "as given" if isinstance(cv, list) else f"from {type(cv).__name__}"
        return _checked(folds, recording), words, False
    if isinstance(cv, BlockFolds):
        n_folds = count_folds(y, cv.n_splits, classify=classify)
        folds, words = block_folds(y, links.order, n_folds, classify=classify)
    elif groups is not None:
        folds = group_folds(y, groups, cv, seed, classify=classify)
        words = "made of whole groups"
    else:
        n_folds = count_folds(y, cv, classify=classify)
        if links.kinds and (found := _keep_together(recording, n_folds, seed)):
            return *found, True
        folds = shuffled_folds(y, n_folds, seed, classify=classify)
        words = "shuffled, stratified" if classify else "shuffled"
        return _checked(folds, recording), words, False
    folds, more = _purge(_checked(folds, recording), recording)
    return folds, words + more, bool(more) and isinstance(cv, int)


def _keep_together(
    recording: Recording, n_folds: int, seed: int
) -> tuple[Folds, str] | None:
    """Make folds that no link crosses, or None if too few epochs are unlinked."""
    y, links, classify = recording.y, recording.links, recording.classes is not None
    try:
        if links.are_continuous(n_folds):
            folds, words = block_folds(y, links.order, n_folds, classify=classify)
        else:
            folds = group_folds(y, links.chains(), n_folds, seed, classify=classify)
            words = _IN_SETS
        folds, more = _purge(_checked(folds, recording), recording)
    except ValueError:
        return None
    return folds, words + more


def _purge(folds: Folds, recording: Recording) -> tuple[Folds, str]:
    """Do not train on epochs that share samples with the test set, if enough remain."""
    links, y = recording.links, recording.y
    kept = [(train[~links.touch(train, test)], test) for train, test in folds]
    shares = [len(new[0]) / len(old[0]) for new, old in zip(kept, folds, strict=True)]
    needed = 2 if recording.classes is None else len(recording.classes)
    if not 0.25 <= min(shares) < 1 or any(len(set(y[t])) < needed for t, _ in kept):
        return folds, ""
    return kept, ", without training epochs that share samples with the test epochs"


def _checked(folds: Folds, recording: Recording) -> Folds:
    """Make sure that no fold is empty, lacks a class, or tests what it trains on."""
    groups, classes = recording.groups, recording.classes
    if not folds or not all(len(train) and len(test) for train, test in folds):
        raise ValueError("cv gave no folds, or an empty one. Use fewer folds.")
    for number, (train, test) in enumerate(folds):
        if len(both := np.intersect1d(train, test)):
            raise ValueError(
                f"Fold {number} trains and tests on the same epochs: {listing(both)}."
            )
        if groups is not None and (shared := set(groups[train]) & set(groups[test])):
            raise ValueError(
                f"Fold {number} trains and tests on the same groups: "
                f"{listing(sorted(shared))}. Give cv as a number, or as a splitter "
                "that takes groups, such as LeaveOneGroupOut()."
            )
        if classes is not None and len(
            gone := np.setdiff1d(classes, recording.y[train])
        ):
            raise ValueError(
                f"Fold {number} has no epoch of {listing(gone)} to train on. Choose "
                "folds or groups that do not coincide with the classes."
            )
    return folds


def _order_finding(
    recording: Recording, sides: Array, by_position: bool = False
) -> str | None:
    """Word the order guard's finding. Each row of sides is a split: -1, 1, or 0."""
    links, groups = recording.links, recording.groups
    order = links.order[links.originals[links.order] == links.order]  # no copies
    parted = np.any(sides[:, order[:-1]] * sides[:, order[1:]] < 0, axis=0)
    classify = recording.classes is not None
    groups = None if groups is None else groups[order]
    kind = find_order(
        recording.y[order], groups, parted, classify=classify, by_position=by_position
    )
    words = (
        ("The classes follow", "class") if classify else ("The target follows", "value")
    )
    return None if kind is None else _ORDER[kind].format(*words)
