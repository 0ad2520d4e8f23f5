"""Patterns and filters of any fitted pipeline that ends in a linear model."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from sklearn.base import is_classifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.validation import check_is_fitted

from .._arrays._checks import check_kind
from .._arrays._epochs import EpochsStack, is_epochs, stack_epochs
from .._arrays._layout import Layout, read_data
from .._arrays._pipelines import flat_steps
from .._arrays._targets import resolve_targets
from .._estimator._base import FilterModel
from .._estimator._outputs import Outputs, name_classes, name_events, name_targets
from .._threads import limit_threads
from .._typing import Array
from ..features._vectorizer import EpochsVectorizer
from ..linear._base_model import is_affine, model_outputs, probe_weights, unwrap
from ..linear._coding import code_classes, code_targets
from ..linear._decomposition import decompose


@dataclass(frozen=True)
class LinearTail:
    """The last, linear part of a pipeline, with the data that enter it.

    Attributes
    ----------
    steps : list of estimator
        Any transformers, and then the model.
    data : ndarray
        The input of the first step.
    layout : Layout
        Its channels and times.
    epochs : EpochsStack
        The cleaned epochs, for their events and metadata.
    space : str
        For the name of a result: what it is in, if not in sensor units.
    needs_epochs : bool
        Whether the first step takes only Epochs.
    """

    steps: list[Any]
    data: Array
    layout: Layout
    epochs: EpochsStack
    space: str = ""
    needs_epochs: bool = False

    def as_input(self, data: Array) -> Any:
        """Return a copy of data, as the first step takes it."""
        if not self.needs_epochs:
            return data.copy()
        return mne.EpochsArray(
            data.copy(),
            self.layout.info,
            tmin=self.epochs.times[0],
            proj=False,
            verbose="error",
        )

    def features(self, data: Array) -> Array:
        """Return what the model gets."""
        data = self.as_input(data)
        for step in self.steps[:-1]:
            data = step.transform(data)
        return data

    def outputs(self, data: Array) -> Array:
        """Return the (n_epochs, n_outputs) class scores or predictions."""
        final, features = self.steps[-1], self.features(data)
        if _is_traced(final):  # without the intercepts, and summed over any times
            return final._read(features).reshape(len(data), -1) @ final._filters().T
        return model_outputs(final, features)


def list_steps(model: Any) -> list[Any]:
    """List the steps of nested pipelines and searches."""
    steps = [step for _, step in flat_steps(model, unwrap)]
    check_is_fitted(steps[-1])
    return steps


def find_linear_tail(steps: list[Any], epochs: Any) -> LinearTail:
    """Run the cleaning, and find from which step on the pipeline is linear."""
    if epochs is None:
        raise ValueError(
            f"This {type(steps[-1]).__name__} was fitted on an array, so it needs the "
            "data to get back to the sensors. Pass the training epochs as the second "
            "argument."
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
    data = tail.as_input(tail.data)
    for index, step in enumerate(steps[:-1], 1):
        data = np.array(step.transform(data))
        name = type(step).__name__
        rest = LinearTail(
            steps[index:], data, tail.layout, stack, f" (output of {name})"
        )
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


def _enter(steps: list[Any], stack: EpochsStack) -> LinearTail:
    """Find the array that the first step after the cleaning takes."""
    first = steps[0]
    if isinstance(first, OneVsRestClassifier):  # it hands the epochs on as they are
        first = first.estimators_[0]
    if isinstance(first, EpochsVectorizer) or _is_traced(first):
        layout = first._layout
        if layout.info is not None:
            return LinearTail(steps, layout.extract(stack), layout, stack)
    failure: Exception | None = None
    for picks in (np.arange(stack.info["nchan"]), None):
        try:
            data, layout = read_data(stack, picks, *stack.times[[0, -1]])
        except ValueError:
            if picks is None:
                raise
            continue  # a bad channel may hold NaN
        for tail in (
            LinearTail(steps, data, layout, stack),
            LinearTail(steps, data.reshape(len(data), -1), layout, stack),
            LinearTail(steps, data, layout, stack, needs_epochs=True),
        ):
            try:
                tail.features(tail.data[:2])
            except (TypeError, ValueError, AttributeError, IndexError) as error:
                failure = failure or error
                continue
            try:
                tail.outputs(tail.data[:2])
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


@limit_threads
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
        The training targets, for a model that is not from this package. Without them,
        a classifier uses the events if they are its classes. Otherwise the model's own
        predictions stand in for the targets. The pattern is then marked "as
        predicted", and it is too large if the model makes errors or is regularised.
    target : str | int | None
        The class or target, if there are several.
    kind : {"modified", "initial"}
        For a post-hoc model: with the priors, or before any.

    Returns
    -------
    mne.EvokedArray
        In sensor units, per unit of the target or per class difference. Its
        ``comment`` says which class is taken from which. Its ``nave`` is that of this
        difference or slope, so it can go into an inverse solution.

    See Also
    --------
    get_filter : The weights.
    mne_posthoc.viz.plot_patterns : Draws the pattern.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from mne_posthoc import get_pattern
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.features import EpochsVectorizer
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> model = make_pipeline(EpochsVectorizer(), LogisticRegression())
    >>> model = model.fit(epochs, epochs.events[:, 2])
    >>> get_pattern(model, epochs, y=epochs.events[:, 2]).comment
    '2 - 1 (unrelated - related)'
    """
    check_kind(kind)
    steps = list_steps(model)
    final = steps[-1]
    if _knows_its_sensors(final):
        return final.get_pattern(
            target, **({} if kind == "modified" else {"kind": kind})
        )
    tail = find_linear_tail(steps, epochs)
    if _is_traced(final):
        outputs = _with_event_names(final._named_outputs(), tail)
        patterns = _to_sensors(final._patterns(kind), tail)
    else:
        patterns, outputs = _foreign_patterns(tail, y)
    pattern = outputs.pattern(patterns, tail.layout, target)
    pattern.comment += tail.space
    return pattern


@limit_threads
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

    See Also
    --------
    get_pattern : The signal, which you can read as activity.
    mne_posthoc.viz.plot_filter_and_pattern : Draws both.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from mne_posthoc import get_filter
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.features import EpochsVectorizer
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> model = make_pipeline(EpochsVectorizer(), LogisticRegression())
    >>> model = model.fit(epochs, epochs.events[:, 2])
    >>> get_filter(model, epochs).comment
    'filter: 2 - 1 (unrelated - related)'
    """
    steps = list_steps(model)
    final = steps[-1]
    if _knows_its_sensors(final):
        if not hasattr(final, "get_filter"):
            raise TypeError(
                f"{type(final).__name__} has no linear filter on the sensors. Use "
                "get_pattern or plot_patterns to see what it has learned."
            )
        return final.get_filter(target)
    tail = find_linear_tail(steps, epochs)
    weights = probe_weights(tail.outputs, tail.data)
    outputs = _name_outputs(final, len(weights), len(tail.data))
    evoked = _with_event_names(outputs, tail).filter(weights, tail.layout, target)
    evoked.comment += tail.space
    return evoked


def _knows_its_sensors(model: Any) -> bool:
    if _is_traced(model):
        return model._layout.info is not None
    return hasattr(model, "get_pattern")


def _is_traced(model: Any) -> bool:
    """Tell whether a model of ours has a weight and a pattern for each input value."""
    return isinstance(model, FilterModel) and model._pattern_layout is model._layout


def _with_event_names(outputs: Outputs, tail: LinearTail) -> Outputs:
    """Name the classes of a model that saw only arrays, if they are the event codes."""
    codes = tail.epochs.events[:, 2]
    classes, places = np.unique(codes, return_inverse=True)
    if outputs.classes != classes.tolist() or not _follows(
        tail.outputs(tail.data), places
    ):
        return outputs
    return replace(outputs, events=name_events(tail.epochs, codes))


def _to_sensors(patterns: Array, tail: LinearTail) -> Array:
    """Carry a post-hoc model's patterns back through the steps before it."""
    shape = np.shape(tail.features(tail.data[:2]))[1:]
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
                f"{type(step).__name__} has no inverse_transform, so the pattern "
                "cannot be carried back to the sensors. Let EpochsVectorizer flatten "
                "the epochs."
            )
        values = np.asarray(step.inverse_transform(values))
    tolerance = 1e-4 * np.abs(patterns).max()
    if values[0].size != tail.layout.n_features or (
        # FunctionTransformer passes data back unchanged if it has no inverse_func.
        not np.allclose(_response(tail, values), patterns, rtol=0, atol=tolerance)
    ):
        raise ValueError(
            "The pipeline's inverse_transform does not undo its transform, so the "
            "pattern cannot be carried back to the sensors. Give each step an inverse."
        )
    return values[1:] - values[0]


def _response(tail: LinearTail, values: Array) -> Array:
    """Return how the model's input changes from the first of values to the others."""
    # Added to an epoch, the values have the size that the steps expect of data.
    data = (values - values[0]).reshape(-1, *tail.data.shape[1:]) + tail.data[0]
    features = np.asarray(tail.features(data))  # a step may be set to give a table
    return np.reshape(features[1:] - features[0], (len(values) - 1, -1))


def _name_outputs(final: Any, n_outputs: int, n_epochs: int) -> Outputs:
    if _is_traced(final):
        return final._named_outputs()
    if is_classifier(final):
        outputs = name_classes(np.asarray(final.classes_), n_epochs)
        if len(outputs.names) != n_outputs:
            raise TypeError(
                f"{type(final).__name__} gives {n_outputs} scores, not one for each "
                "class, so it has no single pattern. Pass one of the models inside it."
            )
        return outputs
    return name_targets(None, n_outputs, n_epochs)


def _foreign_patterns(tail: LinearTail, y: Any) -> tuple[Array, Outputs]:
    """Compute the patterns of a model from its outputs alone."""
    final, n = tail.steps[-1], len(tail.data)
    scores = tail.outputs(tail.data)
    outputs = _name_outputs(final, scores.shape[1], n)
    if is_classifier(final):
        labels, source = _labels(tail, y, scores)
        coding = code_classes(labels)
        y, comments = (
            np.asarray(final.classes_)[labels],
            [c + source for c in outputs.comments],
        )
        events = name_events(tail.epochs, y)
        outputs = replace(outputs, comments=comments, events=events).with_noise(y)
    elif y is None:
        coding = code_targets(scores)
        comments = [f"{comment}, as predicted" for comment in outputs.comments]
        outputs = replace(outputs, comments=comments).with_noise(scores)
    else:
        values, names = resolve_targets(tail.epochs, y, classes=False)
        if values.size != scores.size:
            raise ValueError(
                f"The model predicts {scores.shape[1]} targets, but y has the shape "
                f"{values.shape}. Pass the y that it was fitted on."
            )
        coding = code_targets(values.astype(float).reshape(scores.shape))
        outputs = name_targets(names, scores.shape[1], n).with_noise(values)
    data = tail.data.reshape(n, -1)
    # With the outputs as extra features, the weights that pick them out are the model.
    scores = (scores - scores.mean(axis=0)) @ coding.expand.T
    joined = np.hstack([data - data.mean(axis=0), scores])
    picker = np.eye(scores.shape[1], joined.shape[1], data.shape[1])
    pattern, _ = decompose(joined, coding.columns, picker)
    return coding.readout @ pattern[:, : data.shape[1]], outputs


def _labels(tail: LinearTail, y: Any, scores: Array) -> tuple[Array, str]:
    """Return each epoch's class as a position in ``classes_``, and a note on them."""
    final, stack = tail.steps[-1], tail.epochs
    classes = np.asarray(final.classes_).tolist()
    predicted = None
    if y is not None:
        candidates = [resolve_targets(stack, y, classes=True)[0]]
    else:
        predicted = final.predict(tail.features(tail.data))
        candidates = [stack.event_names, stack.events[:, 2], predicted]
    for labels in candidates:
        if set(labels.tolist()) == set(classes):
            codes = np.array([classes.index(label) for label in labels.tolist()])
            if labels is predicted:
                return codes, ", as predicted"
            if y is not None or _follows(scores, codes):
                return codes, ""
    raise ValueError(
        f"The epochs must hold all of the model's classes, {classes}, and no others. "
        "Pass the training epochs, and their labels as y."
    )


def _follows(scores: Array, codes: Array) -> bool:
    """Tell whether scores go with events, which may only share the classes' labels."""
    coding = code_classes(codes)
    members = coding.columns @ coding.expand
    scores = (scores - scores.mean(axis=0)) @ coding.expand.T @ coding.expand
    size = np.linalg.norm(members) * np.linalg.norm(scores)
    # The correlation must be two standard errors above zero.
    return bool(np.vdot(members, scores) > 2 * size / np.sqrt(len(codes)))
