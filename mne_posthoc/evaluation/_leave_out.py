"""Giving each participant of a study what the others have: a template or a group.

A first pass fits a summary on all epochs of each participant. Then, in each one's
models, whatever stands for the others is replaced by what their summaries give.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha1
from typing import Any

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone

from .._arrays._evoked import anonymous_info
from .._estimator._declaration import Declaration, Declares, LearnsFromGroup
from .._text import listing, note
from ._adapters import declare, last_step, without_priors
from ._cache import fingerprint
from ._fold import Fold
from ._models import KeyedPipeline, StandIn
from ._parallel import Failure, attempt, noting
from ._participants import load
from ._worker import (
    ParticipantJob,
    ParticipantOutcome,
    cross_validate,
    failed,
    run_jobs,
)


class GrandAverage(BaseEstimator):
    """Stands for the mean pattern of the other participants of a study.

    Use it in place of an Evoked, as in ``Template(GrandAverage())``. For each
    participant, :func:`evaluate` replaces it with the mean of everyone else's initial
    pattern, taken from the same model fitted on all of their epochs. The participant's
    own data never enter: whoever has some of the same epochs is left out too, with a
    warning.

    Channels are averaged by name, over those participants who have them. Only
    participants with the same classes count.

    See Also
    --------
    mne_posthoc.patterns.Template : The modification that takes it.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import GrandAverage, evaluate
    >>> from mne_posthoc.patterns import Template
    >>> group = [simulate_n400(30, sfreq=10, random_state=s)[0] for s in range(2)]
    >>> model = PostHocRegressor(pattern=Template(GrandAverage()))
    >>> len(evaluate(group, model, "FAS", cv=2, refit=False, progress=False).scores)
    2
    """


class NoLabels(Declares, StandIn):
    """Tell :func:`evaluate` to use a group model without the participant's labels.

    The group is fitted on everyone else, and aligned to the epochs of each training
    fold. It sees neither their labels nor the test epochs. Without this wrapper,
    :func:`evaluate` calibrates a group model on each training fold.

    Parameters
    ----------
    model : GroupClassifier | GroupRegressor
        The unfitted group model.

    See Also
    --------
    learning_curve : The scores from no labels to many.

    Examples
    --------
    >>> from mne_posthoc import GroupClassifier
    >>> from mne_posthoc.datasets import simulate_n400_study
    >>> from mne_posthoc.evaluation import NoLabels, evaluate
    >>> participants, _ = simulate_n400_study(3, 40, sfreq=20, random_state=0)
    >>> models = {"no labels": NoLabels(GroupClassifier()), "group": GroupClassifier()}
    >>> study = evaluate(participants, models, cv=2, progress=False)
    >>> study.get_group_model("group").n_participants_
    3
    """

    def fit(self, X: Any, y: Any = None) -> None:
        """Refuse: only :func:`evaluate` has the other participants.

        Parameters
        ----------
        X, y : object
            Not used.
        """
        raise TypeError(
            "NoLabels works only as the last step of a model in evaluate. Elsewhere, "
            "call group.fit(others).align(epochs)."
        )

    def _declare(self) -> Declaration:
        return replace(declare(self.model), needs_group=True, uses_labels=False)


class Summariser(StandIn):
    """Gives what a group model keeps of one participant."""

    def fit(self, X: Any, y: Any) -> Any:
        """Return the summary."""
        return self.model._summarise(X, y)


@dataclass
class LeftOutGroup:
    """The group without one participant, fitted when it is first needed."""

    roster: Any
    names: list[str]
    fitted: Any = field(default=None, repr=False)

    def __deepcopy__(self, memo: Any) -> "LeftOutGroup":
        return self  # clone() would copy every participant's summary in every fold

    def fit(self, model: Any) -> LearnsFromGroup:
        """Return the group, with the settings of this model."""
        if self.fitted is None:
            with noting([]):  # the matching of everyone has said this already
                self.fitted = clone(model)._fit_members(self.roster.match(self.names))
        return copy.copy(self.fitted).set_params(**model.get_params())


class AdaptedGroup(StandIn):
    """Adapts the group of the other participants to a training set."""

    def __init__(self, model: Any, others: LeftOutGroup) -> None:
        self.model = model
        self.others = others

    def fit(self, X: Any, y: Any, groups: Any = None) -> Any:
        """Return the participant's model."""
        group = self.others.fit(_group_model(self.model))
        uses_labels = declare(self.model).uses_labels
        return group.calibrate(X, y, groups) if uses_labels else group.align(X)


@dataclass(frozen=True)
class Contribution:
    """What one participant gives to the others.

    Attributes
    ----------
    epochs : frozenset of bytes
        A digest of each, to recognise data that are in the study twice.
    digest : str
        Of all that the summary depends on, if there is a cache.
    classes : list | None
        The labels, which fix the sign of a pattern.
    summary : object
        What a group model keeps. For a template, the initial patterns by class, or
        under None if there is one.
    """

    epochs: frozenset[bytes]
    digest: str
    classes: list[Any] | None
    summary: Any


def summary_pipeline(pipeline: KeyedPipeline) -> KeyedPipeline | None:
    """Return what to fit on each of the others, if a model needs other participants."""
    last = pipeline.last
    if _find(pipeline.steps, _is_template):
        bare = pipeline.ending_in(without_priors(last))
        if _find(bare.steps, _is_template):
            raise ValueError(
                "GrandAverage() belongs in the pattern argument of a PostHocRegressor "
                "or PostHocClassifier that is the last step of the model."
            )
        return bare
    if not (found := _find(last, _needs_group)):
        return None
    if found[0] is not last and not isinstance(last, StandIn):
        raise TypeError(
            f"A group model cannot be inside {type(last).__name__}, which would fit it "
            "on one participant. Make it the last step of the model."
        )
    model = _group_model(found[0])
    if not _needs_group(model) or last_step(model) is not model:
        raise TypeError(
            f"NoLabels takes a GroupClassifier or a GroupRegressor, got {model!r}. Put "
            "other steps in front of it, or in preprocessor."
        )
    return pipeline.ending_in(Summariser(model._for_summaries()))


def check_stands_alone(pipeline: KeyedPipeline) -> None:
    """Refuse a model that needs other participants."""
    if (summary := summary_pipeline(pipeline)) is None:
        return
    if isinstance(summary.last, Summariser):
        raise ValueError(
            "A group model needs other participants, which only evaluate gives it. "
            "Test one participant with PostHocClassifier or PostHocRegressor."
        )
    raise ValueError(
        "GrandAverage() has a meaning only in evaluate. Give Template an Evoked."
    )


def add_others(
    jobs: list[ParticipantJob], n_jobs: int | None, progress: bool
) -> dict[str, Any]:
    """Summarise everyone once, and put the others into each job's pipelines.

    Where that fails, the job gets the failure in place of the pipeline.

    Returns
    -------
    dict
        For each group model, the group of everyone.
    """
    given = dict(jobs[0].pipelines)
    wanted = {name: own for name in given if (own := summary_pipeline(given[name]))}
    if not (distinct := {own.keys[-1]: own for own in wanted.values()}):
        return {}
    first = [replace(job, pipelines=distinct) for job in jobs]
    outcomes = run_jobs(_summarise, first, n_jobs, "Summarising" if progress else None)
    groups: dict[str, Any] = {}
    for key, summary in distinct.items():
        users = {n: given[n] for n, own in wanted.items() if own.keys[-1] == key}
        members = {own.name: own.results[key] for own in outcomes if key in own.results}
        failures = {o.name: o.failures[key] for o in outcomes if key in o.failures}
        fill = partial(_fill_templates, members)
        if isinstance(summary.last, Summariser) and members:
            summaries = {name: own.summary for name, own in members.items()}
            roster = summary.last.model._roster(summaries)
            with noting([]):
                failures |= {n: Failure.of(e) for n, e in roster.misfits().items()}
            members = {n: own for n, own in members.items() if n not in failures}
            groups |= _fit_everyone(users, roster, list(members), jobs[0].y)
            fill = partial(_fill_groups, roster)
        for job in jobs:
            filled = failures.get(job.name) or _fill(job.name, users, members, fill)
            for name in users:
                if isinstance(filled, Failure):
                    job.failures[name] = filled
                    del job.pipelines[name]
                else:
                    job.pipelines[name] = filled[name]
    return {name: groups[name] for name in given if name in groups}


def cross_validate_and_forget(
    job: ParticipantJob, *arguments: Any
) -> ParticipantOutcome:
    """Cross-validate, and then free the groups that were made for this participant."""
    outcome = cross_validate(job, *arguments)
    steps = [pipeline.last for pipeline in job.pipelines.values()]
    for step in _find(steps, lambda part: isinstance(part, AdaptedGroup)):
        step.others.fitted = None
    return outcome


def _summarise(job: ParticipantJob, *_: Any) -> ParticipantOutcome:
    """Fit each pipeline on all of a participant's epochs, for the others."""
    outcome = ParticipantOutcome(job.name, {})
    try:
        with noting([]):  # loading warns again in the main pass
            participant = load(job.source, job.y, job.groups, classify=job.classify)
    except Exception as error:
        return failed(job, error)
    data = participant.epochs.get_data(copy=False)
    rows = np.argsort(participant.epochs.ch_names)
    epochs = frozenset(sha1(own[rows].tobytes()).digest() for own in data if own.any())
    digest = fingerprint(vars(participant)) if job.cache.folder else ""
    classes = None if participant.classes is None else participant.classes.tolist()
    fold = Fold(participant)

    def summary_of(pipeline: KeyedPipeline) -> Any:
        if isinstance(pipeline.last, Summariser):
            return fold.fit(pipeline).last
        path = job.cache.path("template", digest, pipeline.keys[-1])
        if (patterns := job.cache.read(path)) is None:
            if not (patterns := fold.patterns(fold.fit(pipeline).model).get("initial")):
                raise ValueError("The model has no pattern to average.")
            job.cache.write(path, patterns)
        return patterns

    for key, pipeline in job.pipelines.items():
        summary = attempt(summary_of, pipeline)[0]
        if isinstance(summary, Failure):
            outcome.failures[key] = summary
        else:
            outcome.results[key] = Contribution(epochs, digest, classes, summary)
    return outcome


def _fit_everyone(
    users: dict[str, KeyedPipeline], roster: Any, names: list[str], y: Any
) -> dict[str, Any]:
    """Fit each group model on all of these participants, if there are any."""
    if not names:
        return {}
    everyone, column = roster.match(names), y if isinstance(y, str) else None
    found = {name: _find(own.last, _needs_group)[0] for name, own in users.items()}
    return {
        name: clone(_group_model(model))._fit_members(everyone, column)
        for name, model in found.items()
    }


def _fill(
    name: str,
    users: dict[str, KeyedPipeline],
    members: dict[str, Contribution],
    fill: Any,
) -> dict[str, KeyedPipeline] | Failure:
    """Give a participant's models all members who have none of the same epochs."""
    epochs = members[name].epochs
    others = [n for n in members if n != name and epochs.isdisjoint(members[n].epochs)]
    if len(twins := [other for other in members if other not in others]) > 1:
        note(
            f"{listing(twins)} have some of the same epochs, so they are kept out of "
            "each other's groups and templates. Check that no recording was given "
            "twice."
        )
    digest = fingerprint([members[other].digest for other in others])
    try:
        lasts = fill(name, others, [own.last for own in users.values()])
    except ValueError as error:
        return Failure.of(error)
    return {
        n: users[n].ending_in(last, digest)
        for n, last in zip(users, lasts, strict=True)
    }


def _fill_groups(roster: Any, name: str, others: list[str], steps: list[Any]) -> Any:
    """Put one group of the others behind every group model in these steps."""
    if not others:
        raise ValueError(
            "A group model needs another participant, and there is none. Pass several, "
            "or use PostHocClassifier or PostHocRegressor."
        )
    group = LeftOutGroup(roster, others)
    return _replace(steps, _needs_group, lambda model: AdaptedGroup(model, group))


def _fill_templates(
    members: dict[str, Contribution], name: str, others: list[str], steps: list[Any]
) -> Any:
    """Put the others' mean, or a dict of means by class, for each GrandAverage."""
    own = members[name]
    alike = [members[n].summary for n in others if members[n].classes == own.classes]
    if not alike:
        raise ValueError(
            "GrandAverage() needs another participant with the same classes, and there "
            "is none. Leave this model out, or give Template an Evoked."
        )
    means = {
        target: _mean([patterns[target] for patterns in alike], pattern)
        for target, pattern in own.summary.items()
    }
    return _replace(steps, _is_template, lambda _: means.get(None, means))


def _mean(patterns: list[mne.Evoked], like: mne.Evoked) -> mne.Evoked:
    """Average by channel name and time, on the sensors most like the recipient's."""
    wanted = set(like.ch_names)
    mean = max(patterns, key=lambda p: len(wanted & set(p.ch_names))).copy()
    mean.info = anonymous_info(mean.info)
    total, count = np.zeros((2, *mean.data.shape))
    slack = 0.01 / mean.info["sfreq"]
    for pattern in patterns:
        covered = np.abs(mean.times.clip(*pattern.times[[0, -1]]) - mean.times) < slack
        rows = dict(zip(pattern.ch_names, pattern.data, strict=True))
        for index, channel in enumerate(mean.ch_names):
            if channel in rows:
                total[index] += covered * np.interp(
                    mean.times, pattern.times, rows[channel]
                )
                count[index] += covered
    mean.data, mean.nave = total / count, len(patterns)
    mean.comment = f"Mean of {len(patterns)} other participants"
    return mean


def _is_template(part: Any) -> bool:
    return isinstance(part, GrandAverage)


def _needs_group(part: Any) -> bool:
    return declare(part).needs_group


def _group_model(model: Any) -> Any:
    return model.model if isinstance(model, NoLabels) else model


def _find(thing: Any, is_wanted: Callable[[Any], bool]) -> list[Any]:
    """Search an estimator and its parameters, at any depth."""
    if isinstance(thing, list | tuple):
        return [found for item in thing for found in _find(item, is_wanted)]
    if not hasattr(thing, "get_params") or isinstance(thing, type):
        return []
    if is_wanted(thing):
        return [thing]
    return _find(list(thing.get_params(deep=False).values()), is_wanted)


def _replace(thing: Any, is_wanted: Callable[[Any], bool], make: Any) -> Any:
    """Copy an estimator, with ``make(part)`` for each part that :func:`_find` gives."""
    if not (found := _find(thing, is_wanted)):
        return thing
    if found[0] is thing:
        return make(thing)
    if isinstance(thing, list | tuple):
        return type(thing)(_replace(item, is_wanted, make) for item in thing)
    given = thing.get_params(deep=False).items()
    return type(thing)(**{key: _replace(own, is_wanted, make) for key, own in given})
