"""One call for a whole study: participants by models, on shared folds."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from joblib import delayed, effective_n_jobs
from mne.utils import logger
from sklearn.base import clone
from tqdm.auto import tqdm

from .._arrays._sources import for_each, name_participants
from .._stats._metrics import make_metric
from .._text import listing
from ._adapters import class_weights_of
from ._cache import Cache
from ._chains import make_chains, name_models
from ._leave_out import add_groups, cross_validate_and_forget
from ._parallel import noting, run_all
from ._participants import check_cv, make_seed
from ._study import Study
from ._tables import make_study
from ._templates import average_others, donor_chain, with_template
from ._worker import Failure, Job, Outcome, donate, failed


def evaluate(
    participants: Any,
    models: Any,
    y: Any = None,
    *,
    preprocessor: Any = None,
    cv: Any = 10,
    groups: Any = None,
    scoring: Any = None,
    refit: bool = True,
    keep_models: bool = False,
    n_jobs: int | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    progress: bool = True,
    random_state: Any = 0,
) -> Study:
    """Cross-validate several models within each of several participants.

    All models get the same folds, and every step of a model is fitted inside them.
    Steps with which several models begin, such as cleaning, are fitted once a fold.

    Parameters
    ----------
    participants : dict | list | mne.Epochs | path-like | callable
        One participant, a list, or a dict by name. Each is Epochs, the path of an
        ``-epo.fif`` file, or a picklable function without arguments that returns
        Epochs. Paths and functions are loaded by the worker, one at a time. A list is
        named after its files, or else ``sub-01``, ``sub-02`` and so on.
    models : dict | list | estimator
        Classifiers or regressors by name; pipelines too. One that begins with a plain
        scikit-learn step gets an :class:`~mne_posthoc.features.EpochsVectorizer` in
        front. Time-resolved models work too: ours, and MNE's ``SlidingEstimator`` and
        ``GeneralizingEstimator``. See :func:`make_ladder` and :class:`GrandAverage`. A
        group model is fitted on the other participants and calibrated on each training
        fold; see also :class:`NoLabels`.
    y : str | array-like | list | dict | None
        A metadata column, or an array for each participant. For classifiers, None
        means the event names, and a list of event tags gives a class for each tag.
    preprocessor : transformer | None
        Put in front of every model, such as ``make_preprocessor()``.
    cv : int | splitter | list of tuple
        A number gives shuffled folds, stratified for classes, that keep groups whole.
        Epochs that overlap in time, and copies of an epoch, stay on one side. A
        splitter is used as it is, with a warning if it parts such epochs.
    groups : str | array-like | list | dict | None
        Which epochs must stay on one side of a split, such as runs; given like ``y``.
        A model whose ``fit`` takes groups gets them too, for its inner splits.
    scoring : str | callable | None
        A scikit-learn scorer or its name, such as ``"balanced_accuracy"``. None is
        ROC-AUC or Pearson's r. It holds for all models, also for one that has a
        ``scoring`` of its own. A callable gets the model's last step and its input.
        For ``"f1"``, ``"precision"`` and ``"recall"``, the positive class is the label
        1, as in scikit-learn. Without such a label it is the one that sorts last.
        With balanced accuracy and classes of unequal size, give the classifiers
        ``class_weight="balanced"``, as the command does, or they favour the large
        class.
    refit : bool
        Whether to fit each model once more, on all epochs, for its pattern.
    keep_models : bool
        Whether to return those fitted models. It implies ``refit``.
    n_jobs : int | None
        How many participants to work on at once, or folds if there is one participant.
        None is one, unless :class:`joblib.parallel_config` says otherwise.
    cache_dir : path-like | None
        A folder for finished results. A result is reused only if the data, targets,
        folds, scoring, model, template and software are the same.
    progress : bool
        Whether to show a progress bar.
    random_state : int | numpy.random.Generator | None
        Seeds the folds when ``cv`` is a number.

    Returns
    -------
    Study
        Scores, out-of-fold predictions, tuned values, patterns and failures. A failure
        gives a warning and costs no other result; only if nothing at all succeeds is
        the error raised.

    See Also
    --------
    compare_models, compare_to_chance : Test the scores of a group.
    permutation_test : Tests the score of one participant.

    Notes
    -----
    The default score is Pearson's r or ROC-AUC (for several classes, the mean of each
    against the rest). Scores are averaged over folds, as in
    :func:`~sklearn.model_selection.cross_val_score`. The score of the pooled outputs of
    all folds is returned as well, but is biased downward. It stands in, with a warning,
    when a fold is too small or too uniform to be scored. With fewer than ten epochs in
    a fold the mean of r would be too low, so r is then computed once for all folds,
    after each fold's mean is taken out of its targets and its predictions.

    Channels that are not data, such as triggers, are kept from the models. You get a
    warning if the targets follow the order of recording. See :doc:`/leaks`.

    Examples
    --------
    >>> from mne_posthoc import PostHocClassifier
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import evaluate
    >>> group = [simulate_n400(40, sfreq=10, random_state=s)[0] for s in range(2)]
    >>> model, scoring = PostHocClassifier(), "balanced_accuracy"
    >>> study = evaluate(group, model, cv=2, scoring=scoring, progress=False)
    >>> study.scores[["participant", "metric", "n_folds"]]
      participant             metric  n_folds
    0      sub-01  balanced_accuracy        2
    1      sub-02  balanced_accuracy        2
    """
    if hasattr(participants, "fit"):
        raise TypeError(
            "The arguments seem to be swapped: the order is evaluate(epochs, models)."
        )
    sources = name_participants(participants)
    models = name_models(models)
    chains, classify = make_chains(models, preprocessor)
    metric = make_metric(scoring, classify)
    names = list(sources)
    y, groups = for_each(y, names, "y"), for_each(groups, names, "groups")
    shared = (
        chains,
        classify,
        check_cv(cv),
        make_seed(random_state),
        _cache(cache_dir),
        metric,
    )
    jobs = [
        Job(
            name,
            source,
            y[name],
            groups[name],
            *shared,
            refit or keep_models,
            keep_models,
        )
        for name, source in sources.items()
    ]
    loose: list[str] = []  # from threads, which cannot collect their own warnings
    with noting(loose):
        jobs, lacking = _add_templates(jobs, n_jobs, progress)
        first_pass = partial(_run, n_jobs=n_jobs, title="Group" if progress else None)
        jobs, left_alone, everyone = add_groups(jobs, first_pass)
        title = "Decoding" if progress else None
        outcomes = _run(cross_validate_and_forget, jobs, n_jobs, title)
    for outcome in outcomes:
        outcome.failures |= lacking[outcome.name] | left_alone[outcome.name]
    said = give_warnings(outcomes, loose)
    if metric.name == "balanced_accuracy":
        hint_at_class_weight(models, outcomes)
    return make_study(
        outcomes,
        list(chains),
        metric,
        given={name: clone(model) for name, model in models.items()},
        preprocessor=None if preprocessor is None else clone(preprocessor),
        warnings=said,
        groups=everyone,
    )


def _cache(folder: str | os.PathLike[str] | None) -> Cache:
    """Make the folder now, so that a wrong path fails before any work is done."""
    if folder is None:
        return Cache(None)
    path = Path(folder).expanduser().absolute()
    path.mkdir(parents=True, exist_ok=True)
    return Cache(path)


def _add_templates(
    jobs: list[Job], n_jobs: int | None, progress: bool
) -> tuple[list[Job], dict[str, dict[str, Failure]]]:
    """Fill in each GrandAverage; also return, by participant, where that failed."""
    lacking: dict[str, dict[str, Failure]] = {job.name: {} for job in jobs}
    found = {name: donor_chain(chain) for name, chain in jobs[0].chains.items()}
    wanted = {name: chain for name, chain in found.items() if chain is not None}
    if not wanted:
        return jobs, lacking
    distinct = {chain.keys[-1]: chain for chain in wanted.values()}
    first = [replace(job, chains=distinct) for job in jobs]
    gifts = _run(donate, first, n_jobs, "Templates" if progress else None)
    filled = []
    for job, own in zip(jobs, gifts, strict=True):
        chains = dict(job.chains)
        for model, donor in wanted.items():
            key = donor.keys[-1]
            donors = {g.name: g.results[key] for g in gifts if key in g.results}
            failure = own.failures.get(key)
            if failure is None:
                try:
                    template = average_others(donors, job.name)
                    chains[model] = with_template(chains[model], template)
                except ValueError as error:
                    failure = Failure.of(error)
            if failure is not None:
                lacking[job.name][model] = failure
                del chains[model]
        filled.append(replace(job, chains=chains))
    return filled, lacking


def _run(
    work: Callable[..., Outcome], jobs: list[Job], n_jobs: int | None, title: str | None
) -> list[Outcome]:
    """Do the jobs, side by side if there are several, and return them in order."""
    done: dict[str, Outcome] = {}
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=len(jobs), desc=title, bar_format=layout, disable=not title) as bar:

        def advance(share: float) -> None:
            bar.update(min(share, len(jobs) - bar.n))

        serial = effective_n_jobs(n_jobs) == 1
        if serial or len(jobs) == 1:
            for job in jobs:
                done[job.name] = work(job, 1 if serial else n_jobs, advance)
                advance(max(len(done) - bar.n, 0))
            return list(done.values())

        # A process that is killed takes the whole pool along. Going on one by one
        # finds the participant at fault and saves the others.
        batches = [jobs]
        while batches:
            batch = batches.pop(0)
            calls = (delayed(work)(job) for job in batch)
            try:
                for outcome in run_all(calls, n_jobs, ordered=False):
                    done[outcome.name] = outcome
                    advance(1)
            except BrokenExecutor as error:
                if len(batch) > 1:
                    batches += [[job] for job in batch if job.name not in done]
                else:
                    done[batch[0].name] = failed(batch[0], error)
                    advance(1)
    return [done[job.name] for job in jobs]


def give_warnings(outcomes: list[Outcome], loose: list[str]) -> list[str]:
    """Give and return each warning once, with whom it concerns; raise if all failed."""
    said: dict[str, dict[str, None]] = {}
    lost: dict[str, dict[str, list[str]]] = {}
    for outcome in outcomes:
        findings = outcome.about.findings.values() if outcome.about else []
        for note in [*findings, *outcome.notes]:
            said.setdefault(note, {})[outcome.name] = None
        for model, failure in outcome.failures.items():
            lost.setdefault(failure.message, {}).setdefault(outcome.name, []).append(
                model
            )
    lines = [f"{listing(names)}: {note}" for note, names in said.items()]
    lines += dict.fromkeys(loose)
    succeeded = any(outcome.results for outcome in outcomes)
    for message, who in lost.items() if succeeded else []:
        models = dict.fromkeys(model for own in who.values() for model in own)
        lines.append(
            f"{listing(who)} failed with {listing(models)}: {message} "
            "(see Study.failures)."
        )
    for line in lines:
        warnings.warn(line, RuntimeWarning, stacklevel=3)
    if not succeeded:
        first = next(iter(outcomes[0].failures.values()))
        errors = [f"{listing(names)}: {message}" for message, names in lost.items()]
        raise first.kind("\n".join(errors)) from RuntimeError(f"\n{first.traceback}")
    return lines


def hint_at_class_weight(models: dict[str, Any], outcomes: list[Outcome]) -> None:
    """Log which models could score a higher balanced accuracy with class weights."""
    counts = [outcome.about.counts for outcome in outcomes if outcome.about]
    if not any(max(own) > 1.5 * min(own) for own in counts):
        return
    for name, model in models.items():
        weights = class_weights_of(model)
        if weights and not any(weights):
            logger.info(
                f"The classes differ in size, so {name!r} favours the large one. "
                "class_weight='balanced' usually gives a higher balanced accuracy."
            )
