"""Giving each participant of a study what the others have."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from hashlib import sha1
from typing import Any

import numpy as np
from sklearn.base import clone

from .._text import listing, note
from ..decoding._groups._estimators import GroupModel
from ..decoding._groups._members import Roster
from ..decoding._groups._participant import Summary
from ._cache import fingerprint
from ._chains import Chain
from ._fold import Fold
from ._parallel import noting
from ._participants import load
from ._worker import Failure, Job, Outcome, attempt, cross_validate, failed
from ._wrappers import FewLabels, NoLabels, StandIn


class Summariser(StandIn):
    """Gives what a group model keeps of one participant."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any) -> Any:
        """Return the Summary."""
        return self.model._summarise(X, y)


@dataclass
class Others:
    """The group of some participants, made when it is first needed.

    A worker lets go of it once it has done its participant.
    """

    roster: Roster
    names: list[str]
    _fitted: GroupModel | None = field(default=None, repr=False)

    def __deepcopy__(self, memo: Any) -> "Others":
        return self  # clone() would copy every participant's summary in every fold

    def group(self, model: GroupModel) -> GroupModel:
        """Return the group, with the settings of this model."""
        if self._fitted is None:
            with noting([]):  # the matching of everyone has said this already
                self._fitted = clone(model)._fit_members(self.roster.match(self.names))
        return copy.copy(self._fitted).set_params(**model.get_params())

    def forget(self) -> None:
        """Free the memory of the group."""
        self._fitted = None


class Helped(StandIn):
    """Adapts the group of the other participants to a training set."""

    def __init__(self, model: Any, others: Others, use_labels: bool) -> None:
        self.model = model
        self.others = others
        self.use_labels = use_labels

    def fit(self, X: Any, y: Any, groups: Any = None) -> Any:
        """Return the participant's model."""
        group = self.others.group(self.model)
        return group.calibrate(X, y, groups) if self.use_labels else group.align(X)


@dataclass(frozen=True)
class Member:
    """What one participant gives to the groups of the others.

    Attributes
    ----------
    epochs : frozenset of bytes
        A digest of each, to recognise data that are in the study twice.
    digest : str
        Of all that the summary depends on.
    summary : Summary
    """

    epochs: frozenset[bytes]
    digest: str
    summary: Summary


def add_groups(
    jobs: list[Job], run: Callable[..., list[Outcome]]
) -> tuple[list[Job], dict[str, dict[str, Failure]], dict[str, GroupModel]]:
    """Summarise everyone once, and give each group model the other participants.

    Returns
    -------
    jobs : list of Job
    lacking : dict
        By participant and model, where that failed.
    groups : dict
        By model, the group of everyone.
    """
    given = {name: chain for job in jobs for name, chain in job.chains.items()}
    found = {name: find_group_model(chain) for name, chain in given.items()}
    models = {name: model for name, model in found.items() if model is not None}
    lacking: dict[str, dict[str, Failure]] = {job.name: {} for job in jobs}
    if not models:
        return jobs, lacking, {}
    donors = {name: _donor_chain(given[name], m) for name, m in models.items()}
    distinct = {chain.keys[-1]: chain for chain in donors.values()}
    gifts = run(contribute, [replace(job, chains=distinct) for job in jobs])
    chains, groups = {job.name: dict(job.chains) for job in jobs}, {}
    for key in distinct:
        users = [name for name, chain in donors.items() if chain.keys[-1] == key]
        members = {g.name: g.results[key] for g in gifts if key in g.results}
        failures = {g.name: g.failures[key] for g in gifts if key in g.failures}
        roster = Roster({name: member.summary for name, member in members.items()})
        with noting([]):
            misfits = roster.misfits() if members else {}
        failures |= {name: Failure.of(error) for name, error in misfits.items()}
        members = {name: m for name, m in members.items() if name not in misfits}
        if members:
            everyone = roster.match(list(members))
            for name in users:
                groups[name] = clone(models[name])._fit_members(everyone)
                groups[name]._columns = (
                    jobs[0].y if isinstance(jobs[0].y, str) else None
                )
        for participant, own in chains.items():
            failure = failures.get(participant)
            names = [] if failure else _others_of(members, participant)
            digest = fingerprint([members[name].digest for name in names])
            others = Others(roster, names)
            for name in users:
                if names:
                    own[name] = _with_others(own[name], others, digest)
                else:
                    lacking[participant][name] = failure or Failure.of(_nobody())
                    del own[name]
    jobs = [replace(job, chains=chains[job.name]) for job in jobs]
    return jobs, lacking, {name: groups[name] for name in models if name in groups}


def contribute(job: Job, n_jobs: int | None = 1, advance: Any = None) -> Outcome:
    """Clean and summarise all of a participant's epochs, for the others' groups."""
    outcome = Outcome(job.name)
    try:
        with noting([]):  # loading warns again in the main pass
            recording = load(job.source, job.y, job.groups, classify=job.classify)
    except Exception as error:
        return failed(job, error)
    data, info = recording.epochs.get_data(copy=False), recording.epochs.info
    digest = fingerprint(data, recording.y, info, recording.epochs.times)
    rows = np.argsort(info["ch_names"])
    epochs = frozenset(sha1(own[rows].tobytes()).digest() for own in data if own.any())
    fold = Fold(recording, np.arange(len(recording.y)))
    for key, chain in job.chains.items():
        value, _ = attempt(fold.fit_last, chain)
        if isinstance(value, Failure):
            outcome.failures[key] = value
        else:
            outcome.results[key] = Member(epochs, digest, value)
    return outcome


def cross_validate_and_forget(job: Job, *arguments: Any) -> Outcome:
    """Cross-validate, and then free the groups that were made for this participant."""
    outcome = cross_validate(job, *arguments)
    for chain in job.chains.values():
        last = chain.steps[-1][1]
        if isinstance(last := _unlimited(last), Helped):
            last.others.forget()
    return outcome


def _others_of(members: dict[str, Member], name: str) -> list[str]:
    """Name the group of a participant, without anyone who has some of their epochs."""
    epochs = members[name].epochs
    others = [other for other, own in members.items() if epochs.isdisjoint(own.epochs)]
    if len(twins := [other for other in members if other not in others]) > 1:
        note(
            f"{listing(twins)} have some of the same epochs, so they are kept out of "
            "each other's groups. Check that no recording was given twice."
        )
    return others


def _nobody() -> ValueError:
    return ValueError(
        "A group model needs another participant, and there is none. Pass several, or "
        "use PostHocClassifier or PostHocRegressor."
    )


def _unlimited(step: Any) -> Any:
    return step.model if isinstance(step, FewLabels) else step


def find_group_model(chain: Chain) -> GroupModel | None:
    """Return the group model that a chain ends in, if it does."""
    last = _unlimited(chain.steps[-1][1])
    model = last.model if isinstance(last, NoLabels) else last
    if isinstance(model, GroupModel):
        model._gain_bounds()
        return model
    if isinstance(last, NoLabels):
        raise TypeError(
            f"NoLabels takes a GroupClassifier or a GroupRegressor, got {model!r}. Put "
            "other steps in front of it, or in preprocessor."
        )
    if any(isinstance(part, GroupModel) for part in last.get_params().values()):
        raise TypeError(
            f"A group model cannot be inside {type(last).__name__}, which would fit it "
            "on one participant. Make it the last step of the model."
        )
    return None


def _donor_chain(chain: Chain, model: GroupModel) -> Chain:
    """End the chain in the summary, which depends only on the picks and the times."""
    last = Summariser(type(model)(picks=model.picks, tmin=model.tmin, tmax=model.tmax))
    return Chain.of([*chain.steps[:-1], ("summary", last)])


def _with_others(chain: Chain, others: Others, digest: str) -> Chain:
    """Put the other participants behind the last step, and their data in its key."""
    name, last = chain.steps[-1]
    inner = _unlimited(last)
    use_labels = not isinstance(inner, NoLabels)
    step: Any = Helped(inner if use_labels else inner.model, others, use_labels)
    if inner is not last:
        step = FewLabels(step, last.n_labels, last.seed)
    key = fingerprint(chain.keys[-1], digest)
    return Chain([*chain.steps[:-1], (name, step)], [*chain.keys[:-1], key])
