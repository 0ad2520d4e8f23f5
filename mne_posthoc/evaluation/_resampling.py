"""One model and one participant to resample, and the shuffles of their targets."""

import copy
import warnings
from dataclasses import replace
from itertools import islice
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.special import gammaln

from .._arrays._sources import name_participants
from .._stats._folds import Folds, fold_sides
from .._stats._shuffles import shuffle
from .._typing import Array
from ._guards._folds import make_folds, plan_folds
from ._leave_out import check_stands_alone
from ._models import KeyedPipeline, make_pipelines
from ._parallel import noting
from ._participants import Participant, check_cv, load

# Shuffling within folds must leave this many arrangements for each one that is drawn.
_ARRANGEMENTS_PER_SHUFFLE = 100
# The folds may explain no more of the labels' variance than this.
_MOST_EXPLAINED = 0.05
_N_TRIALS = 20


def prepare(
    model: Any,
    epochs: Any,
    y: Any,
    groups: Any,
    *,
    cv: Any = None,
    seed: int = 0,
    preprocessor: Any = None,
) -> tuple[KeyedPipeline, Participant]:
    """Check the model, load the participant, and warn of what the guards find in cv."""
    if hasattr(epochs, "fit") and not hasattr(model, "fit"):
        raise TypeError("The arguments seem to be swapped: the model comes first here.")
    pipelines, classify = make_pipelines({"model": model}, preprocessor)
    check_stands_alone(pipelines["model"])
    (source,) = name_participants({"epochs": epochs}).values()
    participant = load(source, y, groups, classify=classify)
    if cv is not None:
        with noting([]):  # making the folds again says the rest
            plan = plan_folds(participant, check_cv(cv), seed)
        for finding in plan.findings.values():
            warnings.warn(finding, RuntimeWarning, stacklevel=4)
    return pipelines["model"], participant


def draw_shuffles(
    participant: Participant, cv: Any, seed: int, count: int
) -> tuple[list[Array], Folds | None]:
    """Return shuffled targets, and the folds if the same ones serve them all.

    Stratified folds follow the labels. They can stay if labels are shuffled only within
    each fold, which is as exact: every such shuffle is as likely as the real labels.
    For the same reason, the few shuffles that would change the folds can be left out.
    """
    y, rng = participant.y, np.random.default_rng(seed)
    folds = make_folds(participant, cv, seed)
    sides = fold_sides(folds, len(y))

    def keeps_folds(one: Array) -> bool:
        try:
            other = make_folds(replace(participant, y=one), cv, seed)
        except ValueError:  # a training set lacks a class
            return False
        return np.array_equal(fold_sides(other, len(y)), sides)

    targets = [shuffle(y, participant.exchangeable, rng) for _ in range(count)]
    if all(map(keeps_folds, targets)):
        return targets, folds
    cells = np.unique(sides, axis=1, return_inverse=True)[1].ravel()
    can_stay = participant.classes is not None and participant.exchangeable is None
    if can_stay and _mixes_well(y, cells, count):
        return [shuffle(y, cells, rng) for _ in range(count)], folds
    if np.mean([keeps_folds(one) for one in targets[:_N_TRIALS]]) >= 0.5:
        more = (shuffle(y, participant.exchangeable, rng) for _ in range(10 * count))
        if len(kept := list(islice(filter(keeps_folds, more), count))) == count:
            return kept, folds
    return targets, None


def _mixes_well(y: Array, cells: Array, count: int) -> bool:
    """Tell whether shuffles within these cells are many, and unlike the real labels."""
    table = pd.crosstab(cells, y).to_numpy()
    sizes, totals = table.sum(axis=1), table.sum(axis=0)
    log_arrangements = gammaln(sizes + 1).sum() - gammaln(table + 1).sum()
    within = totals - (table**2 / sizes[:, None]).sum(axis=0)
    explained = 1 - within.sum() / (totals - totals**2 / len(y)).sum()
    return bool(
        log_arrangements >= np.log(_ARRANGEMENTS_PER_SHUFFLE * count)
        and explained <= _MOST_EXPLAINED
    )


def draw_orders(
    participant: Participant,
    selections: list[tuple[Array, Array]],
    seed: int,
    count: int,
) -> list[Array]:
    """Shuffle the roles of the epochs, for a model that selects them by conditions.

    The role is the target, and the class that it has in each of the conditions. An
    order gives, for each epoch, one that really has its new role.
    """
    roles, groups = [participant.y], participant.exchangeable
    for chosen, labels in selections:
        roles.append(np.full(len(chosen), -1))
        roles[-1][chosen] = pd.factorize(labels)[0]
    role, used = _joint_codes(roles), [chosen for chosen, _ in selections]
    strata = _joint_codes(used if groups is None else [*used, groups])
    # With A against B and A against C, or a class for each run, nothing would move.
    variety = pd.Series(role).groupby(strata).nunique()[strata[np.any(used, axis=0)]]
    blocks = strata if variety.mean() >= 1.5 else groups
    examples, rng = np.unique(role, return_index=True)[1], np.random.default_rng(seed)
    return [examples[shuffle(role, blocks, rng)] for _ in range(count)]


def _joint_codes(columns: list[Array]) -> Array:
    """Give each combination of values a code."""
    return pd.MultiIndex.from_arrays(columns).factorize()[0]


def in_order(participant: Participant, order: Array) -> Participant:
    """Give each epoch the target, event and metadata of another. The data stay."""
    epochs = copy.copy(participant.epochs)
    epochs.events = np.column_stack([epochs.events[:, :2], epochs.events[order, 2]])
    if epochs.metadata is not None:
        with mne.use_log_level("warning"):
            epochs.metadata = epochs.metadata.iloc[order].reset_index(drop=True)
    return replace(participant, epochs=epochs, y=participant.y[order])
