"""Patterns and filters of any fitted pipeline that ends in a linear model."""

import warnings
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..features._epochs import EpochsStack, is_epochs, stack_epochs
from ..features._evoked import to_evoked
from ..features._layout import Layout, read_data
from ..features._targets import resolve_targets
from ..features._vectorizer import EpochsVectorizer
from ..linear._base_model import is_affine, model_outputs, probe_weights, unwrap
from ..linear._coding import code_classes, code_targets
from ..linear._decomposition import decompose
from ._sensor_model import Outputs, SensorModel, name_classes, name_targets


def get_pattern(
    model: Any,
    epochs: Any = None,
    *,
    y: Any = None,
    target: Any = None,
    kind: str = "modified",
) -> mne.EvokedArray:
    """Return the signal that a fitted linear model or pipeline looks for.

    The pattern :footcite:`Haufe2014` comes back on the sensors, also from behind
    scaling or PCA. It ignores a constant offset of the data. Behind cleaning steps it
    has the channels and times of the cleaned data.

    Parameters
    ----------
    model : estimator
        One of this package's, or any linear model; alone, at the end of a pipeline, or
        inside a parameter search.
    epochs : mne.Epochs | list of mne.Epochs | None
        The training epochs. Only this package's estimators do without them, if they
        were fitted on Epochs.
    y : array-like | str | None
        The training targets of a model from elsewhere. Without them a classifier takes
        the events, if they are its classes, and else its own predictions. A regressor
        then gives the pattern per unit of its prediction, which is too large by as much
        as the model shrinks its predictions.
    target : str | int | None
        The class or target, if there are several.
    kind : {"modified", "initial"}
        For a post-hoc model: with the priors, or before any.

    Returns
    -------
    mne.EvokedArray
        In sensor units, per unit of the target or per class difference.

    References
    ----------
    .. footbibliography::
    """
    if kind not in ("modified", "initial"):
        raise ValueError(f"kind must be 'modified' or 'initial', got {kind!r}.")
    steps = _flatten(model)
    final = steps[-1]
    if _knows_its_sensors(final):
        return final.get_pattern(
            target, **({} if kind == "modified" else {"kind": kind})
        )
    tail = _linear_tail(steps, epochs)
    if isinstance(final, SensorModel):
        outputs = final._outputs
        patterns = _to_sensors(final._patterns(kind), tail)
    else:
        patterns, outputs = _foreign_patterns(tail, y)
    row = outputs.index(target)
    comment = outputs.comments[row] + tail.space
    return to_evoked(patterns[row], tail.layout, comment, nave=len(tail.data))


def get_filter(
    model: Any, epochs: Any = None, *, target: Any = None
) -> mne.EvokedArray:
    """Return the weights of a fitted linear model or pipeline, on the sensors.

    Parameters
    ----------
    model : estimator
        As for :func:`get_pattern`.
    epochs : mne.Epochs | list of mne.Epochs | None
        As for :func:`get_pattern`.
    target : str | int | None
        The class or target, if there are several.

    Returns
    -------
    mne.EvokedArray
        In output units per volt or tesla of the cleaned data. Weights cancel noise, so
        do not read them as activity.
    """
    steps = _flatten(model)
    final = steps[-1]
    if _knows_its_sensors(final):
        return final.get_filter(target)
    tail = _linear_tail(steps, epochs)
    weights = probe_weights(tail.outputs, tail.data)
    outputs = _name_outputs(final, len(weights), len(tail.data))
    row = outputs.index(target)
    comment = f"filter: {outputs.comments[row]}{tail.space}"
    return to_evoked(weights[row], tail.layout, comment, nave=len(tail.data))


@dataclass(frozen=True)
class _Tail:
    """The last, linear part of a pipeline, with the data that enter it."""

    steps: list[Any]
    data: Array
    layout: Layout
    epochs: EpochsStack
    space: str = ""

    def features(self, data: Array) -> Array:
        for step in self.steps[:-1]:
            data = step.transform(data)
        return data

    def outputs(self, data: Array) -> Array:
        final, features = self.steps[-1], self.features(data)
        if isinstance(final, SensorModel):
            return final._apply(features)
        return model_outputs(final, features)


def _flatten(model: Any) -> list[Any]:
    """List the steps of nested pipelines and searches."""

    def walk(item: Any) -> list[Any]:
        item = unwrap(item)
        if isinstance(item, Pipeline):
            return [leaf for _, step in item.steps for leaf in walk(step)]
        return [] if item is None or isinstance(item, str) else [item]

    steps = walk(model)
    check_is_fitted(steps[-1])
    return steps


def _knows_its_sensors(model: Any) -> bool:
    if isinstance(model, SensorModel):
        return model._layout.info is not None
    return hasattr(model, "get_pattern")


def _linear_tail(steps: list[Any], epochs: Any) -> _Tail:
    """Run the cleaning, and find from which step on the pipeline is linear."""
    if epochs is None:
        raise ValueError(
            f"This {type(steps[-1]).__name__} knows no channels or times. Pass the "
            "training epochs as the second argument."
        )
    stack = stack_epochs(epochs)
    while len(steps) > 1 and not isinstance(steps[0], EpochsVectorizer):
        try:
            cleaned = steps[0].transform(stack.to_epochs())
        except (TypeError, ValueError, AttributeError):
            if type(steps[0]).__module__.startswith("mne_posthoc"):
                raise
            break  # this step takes arrays
        if not is_epochs(cleaned):
            if type(steps[0]).__module__.startswith("mne_posthoc"):
                raise _not_on_sensors(steps[0])
            break
        stack, steps = stack_epochs(cleaned), steps[1:]
    tail = _enter(steps, stack)
    if is_affine(tail.outputs, tail.data):
        return tail
    # Go forward until what remains is linear.
    data = tail.data
    for index, step in enumerate(steps[:-1], 1):
        data = np.asarray(step.transform(data))
        name = type(step).__name__
        rest = _Tail(steps[index:], data, tail.layout, stack, f" (output of {name})")
        if is_affine(rest.outputs, data):
            if data[0].size != tail.layout.n_features:
                raise _not_on_sensors(step)
            warnings.warn(
                f"{name} is not linear, so the result is in the space and units of its "
                "output, not in those of the sensors.",
                RuntimeWarning,
                stacklevel=3,
            )
            return rest
    raise TypeError(
        f"{type(steps[-1]).__name__} is not a linear model, so it has no pattern."
    )


def _enter(steps: list[Any], stack: EpochsStack) -> _Tail:
    """Find the array that the first step after the cleaning takes."""
    if isinstance(steps[0], EpochsVectorizer) and steps[0]._layout.info is not None:
        layout = steps[0]._layout
        return _Tail(steps, layout.extract(stack), layout, stack)
    failure = None
    for picks in (np.arange(stack.info["nchan"]), None):
        data, layout = read_data(stack, picks)
        for shaped in (data, data.reshape(len(data), -1)):
            tail = _Tail(steps, shaped, layout, stack)
            try:
                tail.outputs(shaped[:2].copy())
            except (ValueError, IndexError) as error:
                failure = error
            else:
                return tail
    raise ValueError(
        "The model does not take the data of these epochs. Pass them with the channels "
        f"and times that it was fitted on. ({failure})"
    ) from failure


def _not_on_sensors(step: Any) -> ValueError:
    return ValueError(
        f"{type(step).__name__} is not linear, so the pattern lies in the space of its "
        "output features and not on channels and times. Compute it there: "
        "mne.decoding.LinearModel gives patterns_ for any features."
    )


def _to_sensors(patterns: Array, tail: _Tail) -> Array:
    """Carry a post-hoc model's patterns back through the steps before it."""
    shape = np.shape(tail.features(tail.data[:2].copy()))[1:]
    final = tail.steps[-1]._layout
    if final.shape != shape and final.n_features != np.prod(shape):
        raise ValueError(
            "The model picked from an array, so its pattern covers only part of the "
            "epochs. Fit it on Epochs, with the same picks."
        )
    # The image of zero is the steps' offset, which is no part of a pattern.
    values = np.concatenate([np.zeros((1, *shape)), patterns.reshape(-1, *shape)])
    for step in reversed(tail.steps[:-1]):
        if not hasattr(step, "inverse_transform"):
            raise ValueError(
                f"{type(step).__name__} has no inverse_transform, so the pattern cannot "
                "be carried back to the sensors. Let EpochsVectorizer flatten the epochs."
            )
        values = step.inverse_transform(values)
    if values[0].size != tail.layout.n_features:
        raise ValueError("The pipeline's inverse_transform does not return its input.")
    return values[1:] - values[0]


def _name_outputs(final: Any, n_outputs: int, n_epochs: int) -> Outputs:
    if isinstance(final, SensorModel):
        return final._outputs
    if is_classifier(final):
        return name_classes(np.asarray(final.classes_), n_epochs)
    return name_targets(None, n_outputs, n_epochs)


def _foreign_patterns(tail: _Tail, y: Any) -> tuple[Array, Outputs]:
    """Compute the patterns of a model from its outputs alone."""
    final, n = tail.steps[-1], len(tail.data)
    scores = tail.outputs(tail.data.copy())
    outputs = _name_outputs(final, scores.shape[1], n)
    if is_classifier(final):
        coding = code_classes(_labels(tail, y))
    elif y is None:
        coding = code_targets(scores)
    else:
        values, names = resolve_targets(tail.epochs, y, classes=False)
        coding = code_targets(values.astype(float).reshape(scores.shape))
        outputs = name_targets(names, scores.shape[1], n)
    data = tail.data.reshape(n, -1)
    # With the outputs as extra features, the weights that pick them out are the model.
    scores = (scores - scores.mean(axis=0)) @ coding.expand.T
    joined = np.hstack([data - data.mean(axis=0), scores])
    picker = np.eye(scores.shape[1], joined.shape[1], data.shape[1])
    pattern, _ = decompose(joined, coding.columns, picker)
    return coding.readout @ pattern[:, : data.shape[1]], outputs


def _labels(tail: _Tail, y: Any) -> Array:
    """Return each epoch's class as a position in ``classes_``."""
    final, stack = tail.steps[-1], tail.epochs
    classes = np.asarray(final.classes_).tolist()
    if y is not None:
        candidates = [resolve_targets(stack, y, classes=True)[0]]
    else:
        predicted = final.predict(tail.features(tail.data.copy()))
        candidates = [stack.event_names, stack.events[:, 2], predicted]
    for labels in candidates:
        if set(labels.tolist()) == set(classes):
            return np.array([classes.index(label) for label in labels.tolist()])
    raise ValueError(
        f"The epochs must hold all of the model's classes, {classes}, and no others. "
        "Pass the training epochs, and their labels as y."
    )
