"""The results of a study, as tidy tables and Evoked objects."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._arrays._checks import check_kind
from .._stats._metrics import Metric, diagonal_of
from .._text import listing
from .._typing import Array

KEYS = ["participant", "model"]

#: Patterns by kind ("initial" or "modified"), then by target or class.
Patterns = dict[str, dict[Any, mne.Evoked]]


@dataclass(frozen=True, eq=False)
class About:
    """One participant's data and folds.

    Attributes
    ----------
    target : str | None
        The name of the target, if it has one.
    classes : list
        The sorted labels; none for regression.
    counts : list of int
        The number of epochs in each class.
    n_epochs : int
        The number of epochs.
    info : mne.Info
        Of the epochs as they were given, before any step of a model.
    times : ndarray
        Their times in seconds, with any padding.
    baseline : tuple of float | None
        Their baseline.
    folds : str
        How the folds were made, as words that follow "10 folds".
    findings : dict of str
        The guards' warnings by kind: "order", "overlap" and "copies".
    caveats : list of str
        Those kinds that may still raise the score. The folds took care of the others.
    test_ratio : float
        The number of test epochs for each training epoch, over all folds.
    notes : list of str
        All other warnings about this participant.
    chance : float
        The metric's chance level for these targets.
    averaging : str
        How the folds gave one score, such as "averaged over folds".
    """

    target: str | None
    classes: list[Any]
    counts: list[int]
    n_epochs: int
    info: mne.Info
    times: Array
    baseline: tuple[float, float] | None
    folds: str
    findings: dict[str, str]
    caveats: list[str]
    test_ratio: float
    notes: list[str] = field(default_factory=list)
    chance: float = np.nan
    averaging: str = ""


@dataclass(frozen=True, eq=False)
class Course:
    """One participant's scores with a time-resolved model.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In seconds.
    scores : ndarray, shape (n_times,) or (n_train_times, n_test_times)
        The mean over the folds that could be scored.
    folds : ndarray, shape (n_scored_folds, n_times)
        Each such fold's time course, which is the diagonal of a matrix.
    """

    times: Array
    scores: Array
    folds: Array

    @property
    def diagonal(self) -> Array:
        """The scores of training and testing at the same time."""
        return diagonal_of(self.scores)


#: By model, then by participant. Only time-resolved models are in it.
Courses = dict[str, dict[str, Course]]


class TimeCourses(ABC):
    """Time courses and generalization matrices, as arrays and as tidy tables."""

    _courses: Courses

    @abstractmethod
    def _choose(self, model: str | None, having: list[str], what: str) -> str:
        """Check that a model has something; None stands for the only one that has."""

    @property
    def time_scores(self) -> pd.DataFrame:
        """A table of ``participant``, ``model``, ``time`` and ``score``.

        For temporal generalization it holds the diagonal.
        """
        return _tidy(
            self._courses,
            ["time", "score"],
            lambda course: (course.times, course.diagonal),
        )

    @property
    def generalization_scores(self) -> pd.DataFrame:
        """The same for matrices, with ``train_time`` and ``test_time``."""
        return _tidy(
            self._matrices(),
            ["train_time", "test_time", "score"],
            lambda course: (
                *np.meshgrid(course.times, course.times, indexing="ij"),
                course.scores,
            ),
        )

    def get_time_courses(self, model: str | None = None) -> tuple[Array, Array]:
        """Return each participant's score at each time.

        Parameters
        ----------
        model : str | None
            The name of a time-resolved model. It can be left out if there is only one.

        Returns
        -------
        scores : ndarray, shape (n_participants, n_times)
            The mean over folds; for temporal generalization, the diagonal.
            :meth:`get_participants` names the rows.
        times : ndarray, shape (n_times,)
            In seconds.
        """
        model = self._choose(model, list(self._courses), "a time axis")
        times = _common_times(self._courses[model])
        return np.array([own.diagonal for own in self._courses[model].values()]), times

    def get_generalization(self, model: str | None = None) -> tuple[Array, Array]:
        """Return each participant's score for each training time and test time.

        Parameters
        ----------
        model : str | None
            The name of a model that generalizes over time. It can be left out if there
            is only one.

        Returns
        -------
        scores : ndarray, shape (n_participants, n_train_times, n_test_times)
            The mean over folds. :meth:`get_participants` names the first axis.
        times : ndarray, shape (n_times,)
            In seconds, for both of the other axes.
        """
        what = "a generalization matrix, which needs generalize=True"
        model = self._choose(model, list(self._matrices()), what)
        times = _common_times(self._courses[model])
        return np.array([own.scores for own in self._courses[model].values()]), times

    def _matrices(self) -> Courses:
        """Keep the models that generalize over time."""
        return {
            model: own
            for model, own in self._courses.items()
            if all(course.scores.ndim == 2 for course in own.values())
        }


def _common_times(courses: dict[str, Course]) -> Array:
    """Return the times, which all participants must share."""
    (first, times), *others = ((name, own.times) for name, own in courses.items())
    if unlike := [
        name
        for name, own in others
        if len(own) != len(times) or not np.allclose(own, times, rtol=0, atol=1e-5)
    ]:
        raise ValueError(
            f"The times of {listing(unlike)} differ from those of {first}. Resample "
            "and crop all epochs alike. Study.time_scores has each one's own times."
        )
    return times.copy()


def _tidy(
    courses: Courses, names: list[str], columns: Callable[[Course], tuple[Array, ...]]
) -> pd.DataFrame:
    """Make one table of the columns of every course."""
    tables = [
        pd.DataFrame(
            {"participant": participant, "model": model}
            | dict(zip(names, map(np.ravel, columns(course)), strict=True))
        )
        for model, own in courses.items()
        for participant, course in own.items()
    ]
    none = pd.DataFrame(columns=["participant", "model", *names])
    return pd.concat(tables or [none], ignore_index=True)


@dataclass(frozen=True, repr=False, eq=False)
class Study(TimeCourses):
    """What :func:`evaluate` found. Every table begins with participant and model.

    Attributes
    ----------
    scores : pandas.DataFrame
        One row for each participant and model: ``metric`` (``"r"``, ``"roc_auc"`` or
        the name of the scorer), ``score`` (the mean over folds), ``pooled`` (the score
        of all out-of-fold outputs together), ``n_epochs`` and ``n_folds``. The score
        of a time-resolved model is the mean over all its times, and is not pooled.
    fold_scores : pandas.DataFrame
        ``fold`` and its ``score``.
    predictions : pandas.DataFrame
        ``fold``, ``epoch`` (the position in the Epochs), ``y`` and ``prediction``.
        Classifiers add their graded output: ``output`` for two classes, higher for the
        label that sorts last, or else ``output_<class>`` for each. Time-resolved
        models have no rows here.
    params : pandas.DataFrame
        ``fold``, ``parameter`` and its tuned ``value``. The fold is missing (NA) for
        the fit on all epochs.
    failures : pandas.DataFrame
        ``error`` and ``traceback`` of what is absent from the other tables.
    models : dict
        With ``keep_models=True``, the fits on all epochs, by participant and model.

    See Also
    --------
    evaluate : Makes a study.
    compare_models, compare_to_chance : Test its scores.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import evaluate
    >>> from sklearn.linear_model import RidgeClassifier
    >>> epochs, _ = simulate_n400(40, sfreq=10, random_state=0)
    >>> study = evaluate(epochs, RidgeClassifier(), cv=2, progress=False)
    >>> study.metric, study.chance
    ('roc_auc', 0.5)
    >>> study.confusion_matrix().shape
    (2, 2)
    """

    scores: pd.DataFrame
    fold_scores: pd.DataFrame
    predictions: pd.DataFrame
    params: pd.DataFrame
    failures: pd.DataFrame
    models: dict[str, dict[str, Any]]
    _patterns: dict[str, dict[str, Patterns]]
    _courses: Courses = field(default_factory=dict)
    #: The chance levels by model and participant.
    _chances: dict[str, dict[str, float]] = field(default_factory=dict)
    #: By participant, for all who have a score.
    _about: dict[str, About] = field(default_factory=dict)
    #: What describe_fit says of the fits on all epochs, by model and participant.
    _fits: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    #: The unfitted models and preprocessor, as they were given.
    _given: dict[str, Any] = field(default_factory=dict)
    _preprocessor: Any = None
    #: Every warning that evaluate gave.
    _warnings: list[str] = field(default_factory=list)
    #: For each model that is a group model, the group of all participants.
    _groups: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        means = self.summary()["mean"]
        listed = listing(f"{model} {mean:.3f}" for model, mean in means.items())
        n, lost = self.scores["participant"].nunique(), len(self.failures)
        return (
            f"<Study | {n} participant{'s' * (n != 1)}, "
            f"{lost} failure{'s' * (lost != 1)} | {self.metric}: {listed}>"
        )

    @property
    def metric(self) -> str:
        """The name of what the scores measure, such as ``"roc_auc"``."""
        return str(self.scores["metric"].iloc[0])

    @property
    def chance(self) -> float:
        """The score of the best guess that ignores the data, as a mean over all rows.

        For accuracy that is the share of the largest class.
        """
        return mean_chance(self._chance_of_rows())

    @property
    def _metric(self) -> Metric:
        return Metric(self.metric)

    @property
    def _target(self) -> str | None:
        names = dict.fromkeys(own.target for own in self._about.values() if own.target)
        return listing(names) or None

    @property
    def _classes(self) -> list[Any]:
        labels = {label for own in self._about.values() for label in own.classes}
        return sorted(labels, key=lambda label: (isinstance(label, str), label))

    def _findings(self, kind: str) -> dict[str, str]:
        """Return one guard's warnings, by participant."""
        about = self._about.items()
        return {name: own.findings[kind] for name, own in about if kind in own.findings}

    def _chance_of_rows(self) -> pd.Series:
        """Return the chance level for each row of the scores."""
        default = self._metric.chance()
        rows = zip(self.scores["model"], self.scores["participant"], strict=True)
        levels = [self._chances.get(model, {}).get(who, default) for model, who in rows]
        return pd.Series(levels, self.scores.index)

    def summary(self) -> pd.DataFrame:
        """Summarize the scores over participants.

        Returns
        -------
        pandas.DataFrame
            For each model the ``mean``, its standard error ``sem``, and the number of
            participants ``n``. Where ``n`` differs, the means are not comparable; use
            :func:`compare_models`.
        """
        by_model = self.scores.groupby("model", sort=False)["score"]
        table = by_model.agg(mean="mean", sem="sem", n="count")
        return table.loc[list(self._patterns)]

    def get_group_model(self, model: str | None = None) -> Any:
        """Return a group model fitted on all participants, for one who comes later.

        Parameters
        ----------
        model : str | None
            The name of the model. None takes the last group model of the study.

        Returns
        -------
        GroupClassifier | GroupRegressor
            A copy. Give it epochs that have been through the study's preprocessor, and
            any other steps before it, fitted anew on the new participant.
        """
        if not self._groups or not (model is None or model in self._groups):
            raise ValueError(
                "The study has no such group model. "
                f"Its group models are: {listing(self._groups) or 'none'}."
            )
        return deepcopy(self._groups[model or list(self._groups)[-1]])

    def get_patterns(
        self, model: str | None = None, target: Any = None, kind: str = "modified"
    ) -> dict[str, mne.Evoked]:
        """Return each participant's pattern, from the fit on all of their epochs.

        Parameters
        ----------
        model : str | None
            The name of the model. None will do if there is only one.
        target : str | int | None
            The class, if there are more than two.
        kind : {"modified", "initial"}
            After or before the priors. They are equal for a model without any.

        Returns
        -------
        dict of mne.Evoked
            Copies of the patterns, by participant.
        """
        model = self._choose(model, list(self._patterns), "patterns")
        check_kind(kind)
        found = {name: own[kind] for name, own in self._patterns[model].items() if own}
        if not found:
            raise ValueError(
                f"There are no patterns of {model!r}. They need refit=True, and a "
                "model that is linear in the epochs."
            )
        chosen = {n: own[target].copy() for n, own in found.items() if target in own}
        if not chosen:
            valid = dict.fromkeys(key for own in found.values() for key in own)
            raise ValueError(
                f"target must be {' or '.join(map(repr, valid))}, got {target!r}."
            )
        return chosen

    def get_participants(self, model: str | None = None) -> list[str]:
        """Name the participants who have a score.

        Parameters
        ----------
        model : str | None
            The name of a model. None means with any model.

        Returns
        -------
        list of str
            In the order of the rows of :meth:`get_time_courses`.
        """
        if model is None:
            return list(self.scores["participant"].unique())
        self._check_model(model)
        return list(self._patterns[model])

    def confusion_matrix(
        self,
        model: str | None = None,
        participant: str | None = None,
        *,
        normalize: bool = False,
    ) -> pd.DataFrame:
        """Count which classes were taken for which, in the out-of-fold predictions.

        Parameters
        ----------
        model : str | None
            The name of the model. It can be left out if there is only one.
        participant : str | None
            Whose epochs to count. None adds up all participants.
        normalize : bool
            Whether to divide each row by its sum, so that the diagonal holds the share
            of each class that was recognized.

        Returns
        -------
        pandas.DataFrame
            A row for each true class, and a column for each predicted class.
        """
        if self._about and not self._classes:
            raise ValueError("The models are regressors, so there are no classes.")
        having = list(self.predictions["model"].unique())
        model = self._choose(model, having, "one prediction for each epoch")
        rows = self.predictions[self.predictions["model"] == model]
        if participant is not None:
            if participant not in (names := self.get_participants(model)):
                raise ValueError(
                    f"There is no participant {participant!r}, only {listing(names)}."
                )
            rows = rows[rows["participant"] == participant]
        table = pd.crosstab(rows["y"].rename("true"), rows["prediction"])
        table = table.reindex(columns=table.index.rename("predicted"), fill_value=0)
        return table.div(table.sum(axis=1), axis=0) if normalize else table

    def _check_model(self, model: str) -> None:
        """Raise unless a model of this name has a score."""
        if model not in self._patterns:
            raise ValueError(
                f"There is no model {model!r}, only {listing(self._patterns)}."
            )

    def _choose(self, model: str | None, having: list[str], what: str) -> str:
        """Check that a model has something; None stands for the only one that has."""
        if model is not None:
            self._check_model(model)
            if model not in having:
                raise ValueError(f"The model {model!r} does not have {what}.")
            return model
        if not having:
            raise ValueError(f"No model of this study has {what}.")
        if len(having) > 1:
            raise ValueError(f"Name one of the models: {listing(having)}.")
        return having[0]


def mean_chance(levels: pd.Series) -> float:
    """Average chance levels, without a rounding error if all are the same."""
    return float(levels.iloc[0] if levels.nunique() == 1 else np.mean(levels))


def as_score_table(scores: Any, models: list[str] | None = None) -> pd.DataFrame:
    """Turn a Study, or a table like its scores, into participants by models."""
    tidy = scores.scores if isinstance(scores, Study) else scores
    if not isinstance(tidy, pd.DataFrame) or not {*KEYS, "score"} <= set(tidy.columns):
        raise TypeError(
            "Expected the Study that evaluate returns, or a DataFrame with the columns "
            "participant, model and score."
        )
    if tidy.empty or tidy.duplicated(KEYS).any():
        raise ValueError("There must be one score for each participant and model.")
    known = list(tidy["model"].unique() if tidy is scores else scores._patterns)
    if unknown := [model for model in models or [] if model not in known]:
        raise ValueError(f"There is no model {unknown[0]!r}, only {listing(known)}.")
    table = tidy.pivot(index="participant", columns="model", values="score")
    return table.loc[tidy["participant"].unique(), models or known]
