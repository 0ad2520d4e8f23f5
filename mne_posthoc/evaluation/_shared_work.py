"""One fold for many sets of targets, with the work that uses none done only once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from .._estimator._base import SensorClassifierMixin
from .._estimator._declaration import Declares
from .._stats._metrics import Metric, Replay, graded_output, responses_of
from .._typing import Array
from ..decoding._shuffled_fits import Shuffles
from ..linear._coding import code_classes, code_targets
from ..preprocessing._base import Step
from ._adapters import last_step
from ._chains import Chain
from ._fold import Fold
from ._guards._recording import Recording


def count_free_steps(chain: Chain) -> int:
    """Count the first steps that are known to use no targets."""
    steps = (step for _, step in chain.steps[:-1])
    return len(list(takewhile(_is_cleaning, steps)))


def _is_cleaning(step: Any) -> bool:
    """Tell whether a step is one of ours; a subclass may do anything."""
    return isinstance(step, Step) and type(step).__module__.startswith("mne_posthoc.")


def is_default(model: Any) -> bool:
    """Tell whether a model can fit many shuffles at once."""
    return isinstance(model, Declares) and model._declare().shuffles_at_once


def has_fast_path(chain: Chain) -> bool:
    """Tell whether a chain is the default, behind steps that use no targets."""
    is_alone = count_free_steps(chain) == len(chain.steps) - 1
    return is_alone and is_default(chain.steps[-1][1])


class SharedFold(Fold):
    """A fold whose targets can be exchanged."""

    def run_each(
        self, chain: Chain, metric: Metric, targets: list[Array], only_ranks: bool
    ) -> list[dict[str, Any]]:
        """Return what :meth:`run` gives for each set of targets.

        With ``only_ranks``, the caller reads nothing but the order or the correlation
        of this fold's outputs.
        """
        found: Any = [None] * len(targets)
        if has_fast_path(chain) and not callable(metric.scoring):
            model, train, test = self.fit(chain)
            if is_default(model := last_step(model)):
                shuffles = model._shuffled_fits(train, test)
                found = self._outputs_of(shuffles, targets, only_ranks)
        return [
            self._with(y, chain).run(chain, metric)
            if outputs is None
            else self._describe(outputs, y, metric, only_ranks)
            for y, outputs in zip(targets, found, strict=True)
        ]

    def _with(self, y: Array, chain: Chain) -> Fold:
        """Take on other targets, and forget the steps that may have used the last."""
        self._recording, self.y = replace(self._recording, y=y), y[self._train]
        free = chain.keys[: count_free_steps(chain)]
        self._done = {key: done for key, done in self._done.items() if key in free}
        return self

    def _outputs_of(
        self, shuffles: Shuffles, targets: list[Array], only_ranks: bool
    ) -> Iterator[Array | None]:
        recording, train = self._recording, self._train
        if recording.classes is None:
            codings = [code_targets(y[train, None]) for y in targets]
        else:
            labels = (np.searchsorted(recording.classes, y[train]) for y in targets)
            codings = list(map(code_classes, labels))
        if only_ranks:
            return shuffles.outputs(codings)
        groups = [_inner_groups(replace(recording, y=y), train) for y in targets]
        return shuffles.outputs(codings, groups)

    def _describe(
        self, outputs: Array, y: Array, metric: Metric, only_ranks: bool
    ) -> dict[str, Any]:
        """Put a linear model's outputs into the form that :meth:`run` returns."""
        classes, output = self._recording.classes, outputs[:, 0]
        responses = {"predict": output}
        if classes is not None and not only_ranks:
            responses = responses_of(_Classifier(classes), outputs)
            output = graded_output(_Classifier(classes), outputs, len(classes))
        found = {"tuned": {}, "predicted": responses["predict"], "output": output}
        if metric.scoring is None:
            return found
        model, places = Replay(responses, classes), np.arange(len(outputs))
        score = metric.score(model, places, y[self._test], classes)
        return found | {"responses": responses, "score": score}


class _Classifier(SensorClassifierMixin):
    """Turns outputs that are given in place of epochs into labels and probabilities."""

    def __init__(self, classes: Array) -> None:
        self.classes_ = classes
        self._apply = np.asarray


def _inner_groups(recording: Recording, train: Array) -> Array | None:
    """Return the groups as ``fit`` would read them."""
    groups = recording.inner_groups(train)
    return None if groups is None else pd.factorize(groups)[0]
