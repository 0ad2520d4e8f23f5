"""What the permutation test and the bootstrap share: one model, one participant."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from scipy.special import gammaln
from tqdm.auto import tqdm

from .._arrays._sources import name_participants
from .._stats._folds import Folds
from .._stats._metrics import Metric
from .._stats._shuffles import shuffle
from .._typing import Array
from ._chains import Chain, make_chains
from ._fold import Fold
from ._fold_results import single_score, sum_up
from ._guards._folds import plan_folds
from ._guards._recording import Recording
from ._leave_out import find_group_model
from ._parallel import noting, run_all
from ._participants import check_cv, load, make_folds
from ._templates import donor_chain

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
) -> tuple[Chain, Recording]:
    """Check the model, load the participant, and warn of what the guards find in cv."""
    if hasattr(epochs, "fit") and not hasattr(model, "fit"):
        raise TypeError("The arguments seem to be swapped: the model comes first here.")
    chains, classify = make_chains({"model": model}, preprocessor)
    if donor_chain(chains["model"]) is not None:
        raise ValueError(
            "GrandAverage() has a meaning only in evaluate. Give Template an Evoked."
        )
    if find_group_model(chains["model"]) is not None:
        raise ValueError(
            "A group model needs other participants, which only evaluate gives it. "
            "Test one participant with PostHocClassifier or PostHocRegressor."
        )
    (source,) = name_participants({"epochs": epochs}).values()
    recording = load(source, y, groups, classify=classify)
    if cv is not None:
        with noting([]):  # making the folds again says the rest
            plan = plan_folds(recording, check_cv(cv), seed)
        for finding in plan.findings.values():
            warnings.warn(finding, RuntimeWarning, stacklevel=3)
    return chains["model"], recording


def cross_validated(
    chain: Chain, recording: Recording, folds: Folds, metric: Metric
) -> float:
    """Return the score that evaluate gives on these folds."""
    parts = [Fold(recording, *fold).run(chain, metric) for fold in folds]
    tests = [test for _, test in folds]
    return single_score(sum_up(parts, recording, tests, metric))


def repeat(
    work: Callable[[Any], Any],
    draws: Sequence[Any],
    n_jobs: int | None,
    title: str | None,
) -> list[Any]:
    """Do the work for each draw, in order, and give each of its warnings once."""
    calls = (delayed(_noted)(work, draw) for draw in draws)
    done = list(tqdm(run_all(calls, n_jobs), title, len(draws), disable=not title))
    for note in dict.fromkeys(note for _, notes in done for note in notes):
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    return [value for value, _ in done]


def _noted(work: Callable[[Any], Any], draw: Any) -> tuple[Any, list[str]]:
    """Return the result and the warnings."""
    notes: list[str] = []
    with noting(notes):
        return work(draw), notes


def draw_shuffles(
    recording: Recording, cv: Any, seed: int, count: int
) -> tuple[list[Array], Folds | None]:
    """Return shuffled targets, and the folds if the same ones serve them all.

    Stratified folds follow the labels. They can stay if labels are shuffled only within
    each fold, which is as exact: every such shuffle is as likely as the real labels.
    For the same reason, the few shuffles that would change the folds can be left out.
    """
    y, rng = recording.y, np.random.default_rng(seed)
    folds = make_folds(recording, cv, seed)
    sides = _sides(folds, len(y))

    def keeps_folds(one: Array) -> bool:
        try:
            other = make_folds(replace(recording, y=one), cv, seed)
        except ValueError:  # a training set lacks a class
            return False
        return np.array_equal(_sides(other, len(y)), sides)

    targets = [shuffle(y, recording.exchangeable, rng) for _ in range(count)]
    if all(map(keeps_folds, targets)):
        return targets, folds
    cells = np.unique(sides, axis=1, return_inverse=True)[1].ravel()
    can_stay = recording.classes is not None and recording.exchangeable is None
    if can_stay and _mixes_well(y, cells, count):
        return [shuffle(y, cells, rng) for _ in range(count)], folds
    if np.mean([keeps_folds(one) for one in targets[:_N_TRIALS]]) >= 0.5:
        more = (shuffle(y, recording.exchangeable, rng) for _ in range(10 * count))
        if len(kept := list(islice(filter(keeps_folds, more), count))) == count:
            return kept, folds
    return targets, None


def _sides(folds: Folds, n_epochs: int) -> Array:
    """Mark each epoch in each fold as training (-1), test (1) or neither."""
    sides = np.zeros((len(folds), n_epochs), dtype=np.int8)
    for side, (train, test) in zip(sides, folds, strict=True):
        side[train], side[test] = -1, 1
    return sides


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
