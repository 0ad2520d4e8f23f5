"""Whether one participant's score is above chance."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._stats._folds import Folds
from .._stats._metrics import Metric, are_small, make_metric
from .._typing import Array
from ._chains import Chain, make_chains
from ._fold_results import single_score, sum_up
from ._guards._recording import Recording
from ._parallel import noting
from ._participants import check_cv, make_folds, make_seed
from ._resampling import cross_validated, draw_shuffles, prepare, repeat
from ._shared_work import SharedFold, count_free_steps, has_fast_path


@dataclass(frozen=True, eq=False)
class PermutationResult:
    """What :func:`permutation_test` found.

    Attributes
    ----------
    score : float
        The cross-validated score, as :func:`evaluate` gives it.
    p : float
        The share of all scores, the real one included, that are at least as high.
    null_scores : ndarray, shape (n_permutations,)
        The scores with shuffled targets.

    See Also
    --------
    permutation_test : Makes this result.

    Examples
    --------
    >>> from mne_posthoc import PostHocClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import permutation_test
    >>> epochs, _ = simulate_n400(40, sfreq=10, random_state=0)
    >>> options = {"cv": 2, "n_permutations": 19, "progress": False}
    >>> permutation_test(PostHocClassifier(), epochs, **options).null_scores.shape
    (19,)
    """

    score: float
    p: float
    null_scores: Array = field(repr=False)


def permutation_test(
    model: Any,
    epochs: Any,
    y: Any = None,
    *,
    cv: Any = 10,
    groups: Any = None,
    n_permutations: int = 199,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: Any = 0,
    scoring: Any = None,
    preprocessor: Any = None,
) -> PermutationResult:
    """Test a cross-validated score against those of shuffled targets.

    The whole cross-validation is repeated for each shuffle, tuning included. Shuffling
    only the targets of finished predictions would be fast, and gives too many false
    positives. The test assumes that epochs are exchangeable when there is no effect.

    The default decoder is many times faster here than other models, also behind this
    package's cleaning steps: what uses no targets is computed once for each fold. The
    scores are the same as those of a plain loop.

    Parameters
    ----------
    model : estimator
        A classifier or regressor, or a pipeline, as for :func:`evaluate`.
    epochs : mne.Epochs | path-like
        One participant.
    y : str | array-like | None
        A metadata column or the targets. For a classifier, None means the event names.
    cv : int | splitter | list of tuple
        The folds, as for :func:`evaluate`.
    groups : str | array-like | None
        Runs or blocks. Targets are shuffled within each, or, if each has only one
        target value, between whole groups. Without groups, stratified folds are kept
        and labels are shuffled within each fold, if that leaves enough arrangements.
    n_permutations : int
        The number of shuffles. The smallest possible p is 1 / (n_permutations + 1).
    n_jobs : int | None
        How many shuffles or folds to work on at once.
    progress : bool
        Whether to show a progress bar.
    random_state : int | numpy.random.Generator | None
        Seeds the folds and the shuffles.
    scoring : str | callable | None
        A scikit-learn scorer or its name, as for :func:`evaluate`.
    preprocessor : transformer | None
        Put in front of the model, as for :func:`evaluate`.

    Returns
    -------
    PermutationResult
        The score, its one-sided p-value and the null distribution.

    See Also
    --------
    evaluate : The score, for many participants and models.
    bootstrap_pattern : Where and when the pattern differs from zero.

    Examples
    --------
    >>> from mne_posthoc import PostHocClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import permutation_test
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=20, random_state=0)
    >>> model = PostHocClassifier()
    >>> permutation_test(model, epochs, cv=3, n_permutations=99, progress=False).p
    0.01
    """
    if n_permutations < 1:
        raise ValueError(f"n_permutations must be 1 or more, got {n_permutations!r}.")
    cv, seed = check_cv(cv), make_seed(random_state)
    chain, recording = prepare(
        model, epochs, y, groups, cv=cv, seed=seed, preprocessor=preprocessor
    )
    metric = make_metric(scoring, recording.classes is not None)
    title = "Permuting" if progress else None
    notes: list[str] = []
    with noting(notes):
        shuffled, folds = draw_shuffles(recording, cv, seed, n_permutations)
        targets = [recording.y, *shuffled]
        if folds is not None and (has_fast_path(chain) or count_free_steps(chain)):
            found = _by_fold(chain, recording, folds, metric, targets, n_jobs, title)
        else:
            work = partial(_score, chain, recording, folds or cv, seed, metric)
            found = repeat(work, targets, n_jobs, title)
    for note in dict.fromkeys(notes):
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    scores = np.array(found)
    p = np.mean(scores >= scores[0] - 1e-12)
    return PermutationResult(float(scores[0]), float(p), scores[1:])


def is_cheap(model: Any) -> bool:
    """Tell whether a model is the default decoder, behind steps that use no targets."""
    return has_fast_path(make_chains({"model": model})[0]["model"])


def shares_folds(
    model: Any, epochs: Any, y: Any, groups: Any, cv: Any, seed: int, count: int
) -> bool:
    """Tell whether all shuffles would have the same folds, as the fast path needs."""
    with noting([]):
        recording = prepare(model, epochs, y, groups)[1]
        return draw_shuffles(recording, cv, seed, count)[1] is not None


def _score(
    chain: Chain, recording: Recording, cv: Any, seed: int, metric: Metric, y: Array
) -> float:
    """Score one set of targets; stratified folds are made anew for them."""
    recording = replace(recording, y=y)
    return cross_validated(chain, recording, make_folds(recording, cv, seed), metric)


def _by_fold(
    chain: Chain,
    recording: Recording,
    folds: Folds,
    metric: Metric,
    targets: list[Array],
    n_jobs: int | None,
    title: str | None,
) -> list[float]:
    """Score all sets of targets on the same folds, one fold after the other."""
    classes, tests = recording.classes, [test for _, test in folds]
    # The mean of each fold's ROC-AUC or r does not depend on the calibration.
    only_ranks = (
        metric.scoring is None
        and (not are_small(tests) if classes is None else len(classes) == 2)
        and all(metric.can_score(y[test], classes) for y in targets for test in tests)
    )
    work = partial(_run_fold, chain, recording, metric, targets, only_ranks)
    by_target = zip(*repeat(work, folds, n_jobs, title), strict=True)
    return [
        single_score(sum_up(list(parts), replace(recording, y=y), tests, metric))
        for y, parts in zip(targets, by_target, strict=True)
    ]


def _run_fold(
    chain: Chain,
    recording: Recording,
    metric: Metric,
    targets: list[Array],
    only_ranks: bool,
    split: tuple[Array, Array],
) -> list[dict[str, Any]]:
    """Run one fold with the real targets, as evaluate does, and with the others."""
    fold = SharedFold(recording, *split)
    real = fold.run(chain, metric)
    return [real, *fold.run_each(chain, metric, targets[1:], only_ranks)]
