"""All the work for one participant, which is what a worker is handed."""

import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from joblib import delayed

from .._estimator._declaration import Declaration
from .._stats._folds import Folds
from .._stats._metrics import Metric
from .._typing import Array
from ._adapters import declare, describe_cleaning
from ._cache import Cache, fingerprint
from ._chains import Chain
from ._fold import Fold
from ._fold_results import sum_up
from ._guards._folds import Plan, plan_folds
from ._guards._recording import Recording
from ._parallel import noting, run_all
from ._participants import load
from ._records import ParticipantRecord
from ._templates import Donor


@dataclass(frozen=True)
class Failure:
    """An exception as plain data, since not every exception survives pickling."""

    kind: type[Exception]
    message: str
    traceback: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        """Keep the nearest common type, the message and the traceback."""
        common = (FileNotFoundError, OSError, ValueError, TypeError, MemoryError)
        kind = next((k for k in common if isinstance(error, k)), RuntimeError)
        name = "" if isinstance(error, common[:4]) else f"{type(error).__name__}: "
        return cls(kind, f"{name}{error}", "".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class Job:
    """One participant, not yet loaded, and what to do with them."""

    name: str
    source: Any
    y: Any
    groups: Any
    chains: dict[str, Chain]
    classify: bool
    cv: Any
    seed: int
    cache: Cache
    metric: Metric
    refit: bool = True
    keep_models: bool = False


@dataclass
class Outcome:
    """What came of a job. Results, models and failures are by the model's name."""

    name: str
    y: Array | None = None
    classes: Array | None = None
    about: ParticipantRecord | None = None
    tests: list[Array] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    models: dict[str, Any] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def failed(job: Job, error: Exception) -> Outcome:
    """Make the outcome of a participant for whom nothing could be done."""
    return Outcome(job.name, failures=dict.fromkeys(job.chains, Failure.of(error)))


def cross_validate(
    job: Job, n_jobs: int | None = 1, advance: Callable[[float], Any] | None = None
) -> Outcome:
    """Run every model on shared folds; advance is told each share of the work done."""
    outcome = Outcome(job.name)
    try:
        with noting(outcome.notes):
            recording = load(job.source, job.y, job.groups, classify=job.classify)
            plan = plan_folds(recording, job.cv, job.seed)
        folds, options = plan.folds, (job.refit, vars(job.metric))
        key = job.cache.folder and fingerprint(vars(recording), folds, options)
    except Exception as error:
        return failed(job, error)
    outcome.y, outcome.classes = recording.y, recording.classes
    outcome.about = _describe(recording, plan)
    outcome.tests = [test for _, test in folds]
    paths = {name: job.cache.path(key, c.keys[-1]) for name, c in job.chains.items()}
    cached = {name: job.cache.read(path) for name, path in paths.items()}
    todo = {name: chain for name, chain in job.chains.items() if cached[name] is None}
    whole = job.chains if job.keep_models else todo if job.refit else {}

    parts: dict[str, list[Any]] = {name: [] for name in job.chains}
    notes: dict[str, list[str]] = {name: [] for name in job.chains}
    for done in _fit_all(recording, folds, todo, whole, job.metric, n_jobs, advance):
        for name, (value, said) in done.items():
            notes[name] += said
            if isinstance(value, Failure):
                outcome.failures.setdefault(name, value)
            parts[name].append(value)

    for name in job.chains:
        if name in outcome.failures:
            continue
        model, patterns = parts[name].pop() if name in whole else (None, {})
        result = cached[name]
        if result is None:
            work = partial(sum_up, parts[name], recording, outcome.tests, job.metric)
            result, said = attempt(work)
            if isinstance(result, Failure):
                outcome.failures[name] = result
                continue
            first = parts[name][0]["declaration"]
            declaration = first if model is None else declare(model)
            result |= {
                "declaration": vars(declaration),
                "is_refitted": model is not None,
                "cleaning": describe_cleaning(model),
                "patterns": patterns,
                "notes": list(dict.fromkeys(notes[name] + said)),
            }
            outcome.notes += job.cache.write(paths[name], result)
        if job.keep_models:
            outcome.models[name] = model
        declaration = Declaration(**result["declaration"])
        outcome.results[name] = result | {"declaration": declaration}
        outcome.notes += result["notes"]
    return outcome


def donate(job: Job, n_jobs: int | None = 1, advance: Any = None) -> Outcome:
    """Fit each model on all of a participant's epochs, for the others' templates."""
    outcome = Outcome(job.name)
    try:
        with noting([]):  # loading warns again in the main pass
            recording = load(job.source, job.y, job.groups, classify=job.classify)
    except Exception as error:
        return failed(job, error)
    digest = fingerprint(recording.epochs.get_data(copy=False))
    key = job.cache.folder and fingerprint(vars(recording))
    classes = None if recording.classes is None else recording.classes.tolist()
    fold = Fold(recording, np.arange(len(recording.y)))
    for name, chain in job.chains.items():
        path = job.cache.path("donor", key, chain.keys[-1])
        if (patterns := job.cache.read(path)) is None:
            value, _ = attempt(fold.patterns, chain)
            if not isinstance(value, Failure) and not value[1]:
                value = Failure.of(ValueError("The model has no pattern to average."))
            if isinstance(value, Failure):
                outcome.failures[name] = value
                continue
            patterns = value[1]["initial"]
            outcome.notes += job.cache.write(path, patterns)
        outcome.results[name] = Donor(digest, classes, patterns)
    return outcome


def _describe(recording: Recording, plan: Plan) -> ParticipantRecord:
    """Keep what a report needs to know of the data and the folds."""
    epochs, y = recording.epochs, recording.y
    classes = [] if recording.classes is None else recording.classes.tolist()
    counts = [int(np.sum(y == label)) for label in classes]
    info, times = epochs.info.copy(), epochs.times.copy()
    n_train, n_test = np.sum([list(map(len, fold)) for fold in plan.folds], axis=0)
    folds = (plan.words, plan.findings, plan.caveats, float(n_test / n_train))
    return ParticipantRecord(
        recording.target, classes, counts, len(y), info, times, epochs.baseline, *folds
    )


def _fit_all(
    recording: Recording,
    folds: Folds,
    todo: dict[str, Chain],
    whole: dict[str, Chain],
    metric: Metric,
    n_jobs: int | None,
    advance: Callable[[float], Any] | None,
) -> Iterator[dict[str, tuple[Any, list[str]]]]:
    """Yield the results of each fold in order, then those on all epochs."""
    tasks: list[Any] = [(todo, *fold) for fold in folds if todo]
    tasks += [(whole, np.arange(len(recording.y)), None)] if whole else []
    # Not Parallel(1): under Dask that would still send the folds to the cluster.
    results = (
        (_fit_fold(recording, metric, *task) for task in tasks)
        if n_jobs == 1
        else run_all((delayed(_fit_fold)(recording, metric, *t) for t in tasks), n_jobs)
    )
    for result in results:
        if advance is not None:
            advance(1 / len(tasks))
        yield result


def _fit_fold(
    recording: Recording,
    metric: Metric,
    chains: dict[str, Chain],
    train: Array,
    test: Array | None,
) -> dict[str, tuple[Any, list[str]]]:
    """Fit every model on one training set."""
    fold = Fold(recording, train, test)
    work = fold.patterns if test is None else partial(fold.run, metric=metric)
    return {name: attempt(work, chain) for name, chain in chains.items()}


def attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    """Return the result or the failure, and the warnings."""
    notes: list[str] = []
    try:
        with noting(notes):
            return work(*arguments), notes
    except Exception as error:
        return Failure.of(error), notes
