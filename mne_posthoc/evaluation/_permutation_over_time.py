"""When one participant's score is above chance."""

import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._arrays._epochs import stack_epochs
from .._stats._folds import Folds
from .._stats._metrics import Metric, make_metric
from .._stats._shuffles import shuffle
from .._typing import Array
from ..decoding._conditions import select
from ._chains import Chain
from ._fold import Fold
from ._fold_results import sum_up
from ._guards._recording import Recording
from ._parallel import noting
from ._participants import check_cv, make_folds, make_seed
from ._resampling import draw_shuffles, prepare, repeat
from ._shared_work import SharedFold, count_free_steps

# The scores of single folds that are held at a time.
_MOST_SCORES = 2**26


@dataclass(frozen=True, eq=False)
class TimePermutationResult:
    """What :func:`permutation_test_over_time` found.

    Attributes
    ----------
    metric : str
        What the scores measure.
    threshold : float
        The score above which p is at most 0.05. Infinite with under 19 shuffles.
    times : ndarray, shape (n_times,)
        In seconds.
    scores : ndarray, shape (n_times,) or (n_train_times, n_test_times)
        The cross-validated scores, as :func:`evaluate` gives them.
    p : ndarray
        For each score, the share of the maxima that are at least as high, the real
        maximum included. It is corrected for all times.
    null_scores : ndarray, shape (n_permutations,)
        The highest score of each shuffle.

    See Also
    --------
    permutation_test_over_time : Makes it.
    mne_posthoc.viz.plot_time_course : Draws it, as ``test``.

    Examples
    --------
    >>> from mne_posthoc import TimeResolvedClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import permutation_test_over_time
    >>> epochs, _ = simulate_n400(60, strength=5, sfreq=10, random_state=0)
    >>> result = permutation_test_over_time(
    ...     TimeResolvedClassifier(), epochs, cv=2, n_permutations=19, progress=False
    ... )
    >>> bool(result.scores.max() > result.threshold), float(result.p.min())
    (True, 0.05)
    """

    metric: str
    threshold: float
    times: Array = field(repr=False)
    scores: Array = field(repr=False)
    p: Array = field(repr=False)
    null_scores: Array = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each ``time``, or ``train_time`` and ``test_time``, with its p."""
        names = ["time"] if self.p.ndim == 1 else ["train_time", "test_time"]
        index = pd.MultiIndex.from_product([self.times] * len(names), names=names)
        columns = {"score": self.scores.ravel(), "p": self.p.ravel()}
        return pd.DataFrame(columns, index).reset_index()


def permutation_test_over_time(
    model: Any,
    epochs: Any,
    y: Any = None,
    *,
    cv: Any = 10,
    groups: Any = None,
    scoring: Any = None,
    n_permutations: int = 199,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: Any = 0,
    preprocessor: Any = None,
) -> TimePermutationResult:
    """Test one participant's score at each time, corrected for all times.

    The whole cross-validation is repeated with shuffled targets, and each real score is
    compared with the highest score of each shuffle. The test assumes that the epochs
    are exchangeable when there is no effect.

    Parameters
    ----------
    model : estimator
        A time-resolved model, or a pipeline that ends in one. This package's cleaning
        steps use no targets, so they are fitted once for each fold. With ``train_on``
        or ``test_on`` they are fitted for each shuffle, which is slow.
    epochs : mne.Epochs | path-like
        One participant.
    y : str | array-like | None
        A metadata column or the targets. For a classifier, None means the event names.
    cv : int | splitter | list of tuple
        The folds, as for :func:`evaluate`.
    groups : str | array-like | None
        Runs or blocks. Targets are shuffled within each, or, if each has only one
        target value, between whole groups. They also stay within the conditions of
        ``train_on`` and ``test_on``, if each condition has several classes.
    scoring : str | callable | None
        The metric, as for :func:`evaluate`. None is ROC-AUC or Pearson's r.
    n_permutations : int
        The number of shuffles. The smallest possible p is 1 / (n_permutations + 1).
    n_jobs : int | None
        How many shuffles to work on at once.
    progress : bool
        Whether to show a progress bar.
    random_state : int | numpy.random.Generator | None
        Seeds the folds and the shuffles.
    preprocessor : transformer | None
        Put in front of the model, as for :func:`evaluate`.

    Returns
    -------
    TimePermutationResult
        The scores and their one-sided p-values.

    See Also
    --------
    cluster_test : The test for a group.
    permutation_test : The test of one score for the whole epoch.

    Examples
    --------
    >>> from mne_posthoc import TimeResolvedClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import permutation_test_over_time
    >>> epochs, _ = simulate_n400(60, strength=5, sfreq=10, random_state=0)
    >>> result = permutation_test_over_time(
    ...     TimeResolvedClassifier(), epochs, cv=2, n_permutations=19, progress=False
    ... )
    >>> 0.4 in result.times[result.p <= 0.05]
    True
    """
    if n_permutations < 1:
        raise ValueError(f"n_permutations must be 1 or more, got {n_permutations!r}.")
    seed, cv = make_seed(random_state), check_cv(cv)
    chain, recording = prepare(
        model, epochs, y, groups, cv=cv, seed=seed, preprocessor=preprocessor
    )
    metric = make_metric(scoring, recording.classes is not None)
    title = "Permuting" if progress else None
    real = _cross_validate(chain, recording, cv, seed, metric)
    folds = None
    if conditions := _conditions(chain):
        rng, blocks = np.random.default_rng(seed), _blocks(conditions, recording)
        draws = [_draw_order(*blocks, rng) for _ in range(n_permutations)]
    else:
        with noting([]):  # the real folds have said it
            draws, folds = draw_shuffles(recording, cv, seed, n_permutations)
    if folds is not None and count_free_steps(chain):
        size = max(_MOST_SCORES // (len(folds) * real["scores"].size), 1)
        highest = []
        for start in range(0, n_permutations, size):
            targets = draws[start : start + size]
            work = partial(_run_fold, chain, recording, metric, targets)
            for parts in zip(*repeat(work, folds, n_jobs, title), strict=True):
                with noting([]):
                    course = _sum_folds(list(parts), recording, folds, metric)
                highest.append(course["scores"].max())
    else:
        each = partial(_highest, chain, recording, folds or cv, seed, metric)
        highest = repeat(each, draws, n_jobs, title)
    null = np.array(highest)
    descending = np.sort(null)[::-1]
    n_higher = np.searchsorted(-descending, 1e-12 - real["scores"], side="right")
    rank = (n_permutations + 1) // 20
    threshold = float(descending[rank - 1]) if rank else np.inf
    p = (1 + n_higher) / (1 + n_permutations)
    return TimePermutationResult(
        metric.name, threshold, real["times"], real["scores"], p, null
    )


def _conditions(chain: Chain) -> list[Any]:
    """List the conditions that the model selects its epochs by."""
    given = (
        getattr(chain.steps[-1][1], name, None) for name in ("train_on", "test_on")
    )
    return [condition for condition in given if condition is not None]


def _blocks(conditions: list[Any], recording: Recording) -> tuple[Array, Array | None]:
    """Return a code for the role of each epoch, and the groups to shuffle by.

    The role is the target, and the class that it has in each of the conditions.
    """
    roles, groups = [recording.y], recording.exchangeable
    stack, used = stack_epochs(recording.epochs), []
    for condition in conditions:
        chosen, labels = select(stack, recording.y, condition)
        roles.append(np.full(len(chosen), -1))
        roles[-1][chosen] = pd.factorize(labels)[0]
        used.append(chosen)
    role = _joint_codes(roles)
    strata = _joint_codes(used if groups is None else [*used, groups])
    # With A against B and A against C, or a class for each run, nothing would move.
    variety = pd.Series(role).groupby(strata).nunique()[strata[np.any(used, axis=0)]]
    return role, strata if variety.mean() >= 1.5 else groups


def _joint_codes(columns: list[Array]) -> Array:
    """Give each combination of values a code."""
    return pd.MultiIndex.from_arrays(columns).factorize()[0]


def _draw_order(roles: Array, groups: Array | None, rng: np.random.Generator) -> Array:
    """Shuffle the roles; return for each epoch one that really has its new role."""
    return np.unique(roles, return_index=True)[1][shuffle(roles, groups, rng)]


def _highest(
    chain: Chain, recording: Recording, cv: Any, seed: int, metric: Metric, draw: Array
) -> float:
    """Return the highest score of shuffled targets or, with conditions, of an order."""
    epochs, y = recording.epochs, draw
    if _conditions(chain):
        # Conditions are read from the events and the metadata. The data stay shared.
        epochs, y = copy.copy(epochs), recording.y[draw]
        epochs.events = np.column_stack([epochs.events[:, :2], epochs.events[draw, 2]])
        if epochs.metadata is not None:
            with mne.use_log_level("warning"):
                epochs.metadata = epochs.metadata.iloc[draw].reset_index(drop=True)
    shuffled = replace(recording, epochs=epochs, y=y)
    return float(_cross_validate(chain, shuffled, cv, seed, metric)["scores"].max())


def _run_fold(
    chain: Chain,
    recording: Recording,
    metric: Metric,
    targets: list[Array],
    split: tuple[Array, Array],
) -> list[dict[str, Any]]:
    """Run one fold with each set of targets, and clean its epochs only once."""
    return SharedFold(recording, *split).run_each(chain, metric, targets, False)


def _cross_validate(
    chain: Chain, recording: Recording, cv: Any, seed: int, metric: Metric
) -> dict[str, Array]:
    """Return the times and the scores; stratified folds follow the targets."""
    folds = make_folds(recording, cv, seed)
    parts = [Fold(recording, *fold).run(chain, metric) for fold in folds]
    return _sum_folds(parts, recording, folds, metric)


def _sum_folds(
    parts: list[dict[str, Any]], recording: Recording, folds: Folds, metric: Metric
) -> dict[str, Array]:
    if "course" not in parts[0]:
        raise ValueError(
            "The model has one output for the whole epoch. Use permutation_test, or a "
            "model such as TimeResolvedClassifier."
        )
    return sum_up(parts, recording, [test for _, test in folds], metric)["course"]
