"""Fitting and testing models on one split of a participant's epochs."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .. import decoding
from .._arrays._epochs import take
from .._stats._metrics import Metric, graded_output, is_graded, responses_of
from .._text import note
from .._typing import Array
from ..features._data_channels import DataChannels
from ._adapters import (
    declare,
    has_time_axis,
    inner_model,
    last_step,
    pattern_kinds,
    score_over_time,
    times_of,
)
from ._chains import Chain, with_unique_names
from ._guards._channels import picker_after_trial, picker_before, with_info_of
from ._guards._recording import Recording
from ._records import Patterns
from ._wrappers import StandIn


@dataclass(frozen=True)
class _Stage:
    """The steps fitted so far, their output, and the last of that which was Epochs."""

    steps: list[tuple[str, Any]]
    train: Any
    test: Any
    epochs: mne.BaseEpochs


class Fold:
    """Fits chains on one training set, remembering the steps that they share.

    Parameters
    ----------
    recording : Recording
        The participant.
    train, test : ndarray of int | None
        The epochs to fit on, and those to predict.
    """

    def __init__(
        self, recording: Recording, train: Array, test: Array | None = None
    ) -> None:
        self._recording, self._train, self._test = recording, train, test
        self._done: dict[str, _Stage | Exception] = {}
        self.y = recording.y[train]

    def fit(self, chain: Chain) -> tuple[Any, Any, Any]:
        """Return the fitted model, and the last step's training and test input."""
        stage = self._fit(chain)
        steps = with_unique_names(stage.steps)
        model = Pipeline(steps) if len(steps) > 1 else steps[0][1]
        return model, stage.train, stage.test

    def fit_last(self, chain: Chain) -> Any:
        """Fit all steps, and return the last."""
        return self._fit(chain).steps[-1][1]

    def predict(self, chain: Chain) -> tuple[Array, Array, dict[str, float]]:
        """Return the test predictions, the graded outputs and the tuned values."""
        model, _, test = self.fit(chain)
        last = last_step(model)
        return *self._outputs(last, test), declare(last).tuned

    def run(self, chain: Chain, metric: Metric) -> dict[str, Any]:
        """Fit and test a model of any kind, and return plain data.

        All give ``tuned``. A time-resolved model gives ``course`` and ``times`` (None
        if the fold cannot be scored), its ``classes`` and the ``tested`` targets.
        Another gives ``predicted`` and ``output``, and with a scorer also ``score`` and
        ``responses``.
        """
        stage = self._fit(chain)
        last, test, classes = stage.steps[-1][1], stage.test, self._recording.classes
        y = self._recording.y[self._test]
        declaration = declare(last)
        found: dict[str, Any] = {"tuned": declaration.tuned, "declaration": declaration}
        if has_time_axis(last, test):
            course, found["tested"] = score_over_time(last, test, y, classes, metric)
            times = (
                None if course is None else times_of(last, len(course), stage.epochs)
            )
            own = None if classes is None else np.asarray(last.classes_)
            return found | {"course": course, "times": times, "classes": own}
        graded = metric.scoring is None or is_graded(last)
        found["predicted"], found["output"] = self._outputs(last, test, graded)
        if metric.scoring is not None:
            found["responses"] = responses_of(last, test)
            found["score"] = metric.score(last, test, y, classes)
        return found

    def patterns(self, chain: Chain) -> tuple[Any, Patterns]:
        """Return the fitted model and its patterns; none if it has none."""
        model, _, _ = self.fit(chain)
        last, classes = inner_model(model), self._recording.classes
        if not (kinds := pattern_kinds(model)):
            return model, {}
        if classes is not None:  # a model may train on only some of them
            classes = np.asarray(getattr(last, "classes_", classes))
        targets = [None] if classes is None or len(classes) == 2 else classes.tolist()
        found: Patterns = {}
        for kind in kinds:
            try:
                found[kind] = {t: self.pattern(model, t, kind) for t in targets}
            except (TypeError, ValueError) as error:
                mne.utils.logger.info(f"{type(last).__name__} has no pattern: {error}")
                return model, {}
        return model, {"initial": found["modified"], **found}

    def pattern(self, model: Any, target: Any, kind: str) -> mne.Evoked:
        """Return one pattern of a model that was fitted here."""
        epochs, y = self._recording.epochs, self._targets()
        if len(self._train) < len(epochs):
            epochs = take(epochs, self._train)
        if kind not in pattern_kinds(model):
            kind = "modified"
        return decoding.get_pattern(model, epochs, y=y, target=target, kind=kind)

    def _outputs(self, model: Any, X: Any, graded: bool = True) -> tuple[Array, Array]:
        """Return the predictions and the graded outputs, one for each epoch."""
        classes, predicted = self._recording.classes, np.asarray(model.predict(X))
        if predicted.size != len(predicted):
            raise ValueError(
                f"{type(model).__name__} gives {predicted[0].size} predictions for "
                "each epoch, so it has no single score. If it decodes over time, pass "
                "it to evaluate, by itself or as the last step of a pipeline."
            )
        predicted = output = predicted.ravel()
        if classes is not None:
            predicted = predicted.astype(classes.dtype)
            if not graded:
                shape = (len(predicted), len(classes))[: 1 + (len(classes) > 2)]
                return predicted, np.full(shape, np.nan)
            output = graded_output(model, X, len(classes))
        if not np.isfinite(output).all():
            raise ValueError("The model's output holds NaN or infinity.")
        return predicted, output

    def _fit(self, chain: Chain) -> _Stage:
        """Fit all steps, taking over those that an earlier chain began with."""
        stage = _Stage([], None, None, self._recording.epochs)
        for (name, step), key in zip(chain.steps[:-1], chain.keys, strict=False):
            if key not in self._done:
                try:
                    self._done[key] = self._guarded(stage, name, step, last=False)
                except Exception as error:
                    self._done[key] = error
            done = self._done[key]
            if isinstance(done, Exception):
                raise done
            added = done.steps[len(stage.steps) : -1]  # names are this chain's own
            steps = [*stage.steps, *added, (name, done.steps[-1][1])]
            stage = replace(done, steps=steps)
        return self._guarded(stage, *chain.steps[-1], last=True)

    def _guarded(self, stage: _Stage, name: str, step: Any, last: bool) -> _Stage:
        """Fit one step, without letting channels that are not data into an array."""
        given = stage.train if stage.steps else stage.epochs
        if picker := picker_before(step, given):
            stage = self._add(stage, "datachannels", picker, False)
            return self._add(stage, name, step, last)
        done = self._add(stage, name, step, last)
        if not last and isinstance(done.train, mne.BaseEpochs):
            return done
        if (found := picker_after_trial(done.steps[-1][1], given)) is None:
            return done
        try:
            stage = self._add(stage, "datachannels", found[0], False)
            return self._add(stage, name, step, last)
        except Exception:
            note(
                f"{type(step).__name__} reads channels that are not data ({found[1]}) "
                "and fails without them. They can give the target away, so check that "
                "they do not reach the model."
            )
            return done

    def _add(self, stage: _Stage, name: str, step: Any, last: bool) -> _Stage:
        """Fit one more step on the training set; a transformer transforms both sets."""
        for _, earlier in stage.steps:
            step = (
                with_info_of(step, earlier) if type(earlier) is DataChannels else step
            )
        groups = self._groups_for(step)
        try:
            step, train = self._fit_step(step, stage, groups, last)
        except ValueError:
            if not groups or self._recording.groups is not None:
                raise
            # Groups that only the guards made must not break a model's own cv.
            step, train = self._fit_step(step, stage, {}, last)
        test = self._input(stage, stage.test, self._test)
        if test is not None and not last:
            test = step.transform(test)
        for data, indices in ((train, self._train), (test, self._test)):
            if indices is not None and len(data) != len(indices):
                raise ValueError(
                    f"{type(step).__name__} changed the number of epochs, which would "
                    "misalign the targets. Drop epochs before evaluating."
                )
        epochs = train if isinstance(train, mne.BaseEpochs) else stage.epochs
        return _Stage([*stage.steps, (name, step)], train, test, epochs)

    def _fit_step(
        self, step: Any, stage: _Stage, groups: dict[str, Array], last: bool
    ) -> tuple[Any, Any]:
        """Return a fitted copy, and what it makes of the training set."""
        step, y = clone(step), self._targets()
        train = self._input(stage, stage.train, self._train)
        if self._test is not None and isinstance(step, decoding.SlidingDiscriminator):
            step.set_params(n_permutations=0)  # nobody sees the test of one fold
        if groups and isinstance(getattr(step, "cv", None), int):
            step.set_params(cv=min(step.cv, len(set(groups["groups"]))))
        if not last and hasattr(step, "fit_transform"):
            return step, step.fit_transform(train, y, **groups)
        if isinstance(step, StandIn):
            return step.fit(train, y, **groups), train
        step.fit(train, y, **groups)
        return step, train if last else step.transform(train)

    def _input(self, stage: _Stage, data: Any, indices: Array | None) -> Any:
        """Give a step its own input, since it may work in place."""
        if indices is None:
            return None
        return data.copy() if stage.steps else take(self._recording.epochs, indices)

    def _targets(self) -> Any:
        """Return the training targets; a graded one carries its name."""
        if self._recording.target is None or self._recording.classes is not None:
            return self.y.copy()
        return pd.Series(self.y, name=self._recording.target, copy=True)

    def _groups_for(self, step: Any) -> dict[str, Array]:
        """Hand the groups to a step that can keep them whole in its inner splits."""
        groups, cv = self._recording.groups, getattr(step, "cv", None)
        if hasattr(step, "refit") and "Group" in type(cv).__name__:  # a search
            return {} if groups is None else {"groups": groups[self._train]}
        if not has_fit_parameter(step, "groups"):
            return {}
        groups = self._recording.inner_groups(self._train)
        return {} if groups is None else {"groups": groups}
