"""A study with the choice of what to report, and the mean pattern that follows."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from ..._text import listing, note
from ...evaluation import Study
from ...evaluation._clusters import FEWEST_PARTICIPANTS, cluster_test
from ...evaluation._fold import last_step
from ...evaluation._wrappers import NoLabels


@dataclass(frozen=True)
class Origin:
    """Where the epochs came from. A study does not know that; the command does.

    Attributes
    ----------
    data : pandas.DataFrame
        One row a participant, to be shown as it is.
    load : dict of callable
        Gives each participant's epochs before cleaning.
    cutting : str
        Sentences on how the epochs and targets came about.
    template : str | None
        What the template is, in words.
    command : str
        The command line.
    """

    data: pd.DataFrame
    load: dict[str, Callable[[], mne.BaseEpochs]]
    cutting: str
    template: str | None
    command: str


@dataclass(frozen=True)
class Results:
    """A finished analysis.

    Attributes
    ----------
    study : Study
        The scores, and all that was fitted.
    model : str
        The name of the model that is reported on.
    baseline : str | None
        The name of the one that the others are compared with.
    origin : Origin | None
        The files behind it.
    permutations : dict of PermutationResult
        By participant, the tests of the reported model's score.
    time_tests : dict of TimePermutationResult
        By participant, the tests of the time-resolved model.
    learning_curve : pandas.DataFrame | None
        The scores against the number of labels, with and without the group.
    """

    study: Study
    model: str
    baseline: str | None
    origin: Origin | None = None
    permutations: dict[str, Any] = field(default_factory=dict)
    time_tests: dict[str, Any] = field(default_factory=dict)
    learning_curve: pd.DataFrame | None = None

    @property
    def fitted(self) -> dict[str, Any]:
        """The model fitted on all epochs, for each participant where it was kept."""
        models = self.study.models.items()
        return {name: own[self.model] for name, own in models if self.model in own}

    @property
    def fits(self) -> dict[str, dict[str, Any]]:
        """What happened in those fits, by participant; known also if none was kept."""
        return self.study._fits.get(self.model, {})

    @property
    def participants(self) -> list[str]:
        """Those who have a score with the reported model."""
        return self.study.get_participants(self.model)

    @property
    def is_group(self) -> bool:
        """Whether several participants have scores."""
        return len(self.study.get_participants()) > 1

    @property
    def target(self) -> str:
        """What was decoded, in words."""
        return self.study._target or ("the class" if self.classes else "the target")

    @property
    def metric(self) -> str:
        """The name of the score."""
        return self.study._metric.label

    @property
    def classes(self) -> list[Any]:
        """The sorted labels; none for a graded target."""
        return self.study._classes

    @property
    def comparable(self) -> list[str]:
        """The models whose score means what the reported one's does."""
        timed = self.study._courses
        names = self.study._patterns
        return [name for name in names if (name in timed) == (self.model in timed)]

    @property
    def timed(self) -> str | None:
        """The time-resolved model to report on, if the study has one."""
        names = list(self.study._courses)
        return self.model if self.model in names else next(reversed(names), None)

    @cached_property
    def group_model(self) -> Any:
        """The model of all participants behind its unfitted steps; None if none."""
        study = self.study
        if not study._groups:
            return None
        name = list(study._groups)[-1]
        given, group = study._given[name], study.get_group_model(name)
        steps = [] if study._preprocessor is None else [study._preprocessor]
        steps += [given[:-1]] if isinstance(given, Pipeline) and len(given) > 1 else []
        return make_pipeline(*map(clone, steps), group) if steps else group

    @cached_property
    def cluster_tests(self) -> dict[tuple[str, str], Any]:
        """The possible tests against chance, by model and "course" or "matrix"."""
        study, tests = self.study, {}
        for model, own in study._courses.items():
            unknown = np.isnan(list(study._chances[model].values())).any()
            if len(own) < FEWEST_PARTICIPANTS or unknown:
                continue
            try:
                with without_caveats():
                    tests[model, "course"] = cluster_test(study, model, diagonal=True)
                    if model in study._matrices():
                        tests[model, "matrix"] = cluster_test(study, model)
            except ValueError as error:
                note(f"There is no cluster test of {model!r}. {error}")
        return tests

    def patterns(self, model: str, kind: str) -> dict[Any, dict[str, mne.Evoked]]:
        """Return a model's patterns by class and participant; none if it has none."""
        found: dict[Any, dict[str, mne.Evoked]] = {}
        for name, own in self.study._patterns[model].items():
            for target, pattern in own.get(kind, {}).items():
                found.setdefault(target, {})[name] = pattern.copy()
        return found


@contextmanager
def without_caveats() -> Iterator[None]:
    """Keep a group's tests from repeating what the guards have said."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scores of .* without any effect")
        yield


def choose_models(
    study: Study, model: str | None = None, baseline: str | None = None
) -> Results:
    """Choose the model to report on and its baseline, as far as they are not named."""
    if not isinstance(study, Study):
        raise TypeError(
            f"Expected the Study that evaluate returns, got {type(study).__name__}."
        )
    for name in (model, baseline):
        if name is not None:
            study._check_model(name)
    if model is None:
        names = reversed(study._patterns)
        model = max(names, key=lambda n: (n != baseline, *_preference(study, n)))
    others = [n for n in Results(study, model, None).comparable if n != model]
    if baseline is not None and baseline not in others:
        raise ValueError(
            f"{baseline!r} cannot be the baseline of {model!r}. Name another model, "
            "which is time-resolved only if that one is."
        )
    return Results(study, model, baseline or next(iter(others), None))


def _preference(study: Study, name: str) -> tuple[bool, bool]:
    """Prefer a model of this package, and then one of the whole epoch."""
    last = last_step(study._given[name])
    ours = type(last).__module__.startswith("mne_posthoc.")
    # Without labels, the patterns are the group's and not the participant's.
    return ours and not isinstance(last, NoLabels), name not in study._courses


def mean_pattern(patterns: dict[str, mne.Evoked]) -> mne.Evoked:
    """Average the participants' patterns over the channels that all have.

    Raises ValueError if they have no channels, times or contrast in common.
    """
    first, *others = patterns.values()
    if not others:
        return first
    if unlike := [
        name
        for name, pattern in patterns.items()
        if len(pattern.times) != len(first.times)
        or not np.allclose(pattern.times, first.times, atol=1e-5)
    ]:
        raise ValueError(
            f"The times of {listing(unlike)} differ from those of the first "
            "participant. Resample and crop them alike (--resample, --tmin, --tmax)."
        )
    if len(contrasts := dict.fromkeys(p.comment for p in patterns.values())) > 1:
        raise ValueError(
            f"The participants' patterns show different things: {listing(contrasts)}. "
            "Give all of them the same classes, under the same names."
        )
    shared = [n for n in first.ch_names if all(n in p.ch_names for p in others)]
    if not shared:
        raise ValueError("The participants have no good channel in common.")
    data = [p.data[[p.ch_names.index(n) for n in shared]] for p in patterns.values()]
    mean = first.copy().pick(shared)
    mean.data = np.mean(data, axis=0)
    # The count of epochs whose average has the same noise, as in mne.combine_evoked.
    mean.nave = round(len(data) ** 2 / sum(1 / p.nave for p in patterns.values()))
    return mean
