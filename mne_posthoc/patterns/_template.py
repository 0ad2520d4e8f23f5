"""A prior that the pattern resembles one that is known."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .._arrays._context import Context
from .._matching._evoked import amplitude_filter, match_evoked
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import Parameter
from ._base import PatternModifier


class Template(PatternModifier):
    """Take a weighted mean of the pattern and a template.

    :footcite:t:`vanVliet2020` do this with the pattern of the other participants.

    The template gives the shape and the sign, and the training data give the size: it
    is scaled to the amplitude with which it occurs in the pattern. So its units do not
    matter, and with ``weight=1`` the model's pattern is the template times a positive
    number, in sensor units per unit of the target. That number does not fall below its
    own standard error, so it is no evidence of an effect.

    Other channels, references, sampling rates and times are matched to the data, and
    the log says how. Outside its times the template is zero. Channels that it can say
    nothing of, such as the MEG beside an EEG template, keep their own pattern.

    Parameters
    ----------
    evoked : mne.Evoked | dict | list
        The template, with the sign of ``get_pattern()``: ``classes_[1]`` minus
        ``classes_[0]``, or the change as the target grows. It must not come from the
        epochs that the model is tested on. For several targets or more than two
        classes, a list in their order, or a dict by name that may leave some out.
    weight : float | "auto" | tuple of float
        From 0, the model's own pattern, to 1, the template alone.
    forward : mne.Forward | None
        What carries an MEG template to EEG data, or the reverse; see
        :func:`transfer_template`. None uses a sphere.

    See Also
    --------
    mne_posthoc.Beamformer : Measures a template without labels.
    TimeShift : Lets the template be early or late.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import Template
    >>> epochs, truth = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> model = PostHocRegressor(pattern=Template(truth)).fit(epochs, "FAS")
    >>> model.params_["Template.weight"] > 0.5
    True
    """

    _sentence = "The pattern was pulled toward a template."

    def __init__(
        self,
        evoked: Any,
        weight: Tunable = "auto",
        *,
        forward: mne.Forward | None = None,
    ) -> None:
        self.evoked = evoked
        self.weight = weight
        self.forward = forward

    def prepare(self, context: Context) -> list[Parameter]:
        given = _by_output(self.evoked, context.names or [0])
        matched = [match_evoked(e, context, self, self.forward) for e in given.values()]
        self._readout = context.readout[list(given)]  # (k, q)
        self._spread = np.linalg.pinv(self._readout)
        self._known = np.all([m.channels for m in matched], axis=0)[:, None] * 1.0
        templates = np.stack([m.values for m in matched]) * self._known
        # Patterns of all classes sum to zero, which takes out a response they share.
        templates = np.tensordot(self._readout @ self._spread, templates, 1)
        filters = np.stack(
            [amplitude_filter(t, context, self._known[:, 0] > 0) for t in templates]
        )
        gains = np.einsum("kct,kct->k", filters, templates)
        # Targets have their own units; classes share one amplitude.
        k, are_classes = len(given), len(context.readout) > context.readout.shape[1]
        pooling = np.ones((k, k)) if are_classes else np.eye(k)
        if not np.all(pooling @ gains > 1e-20 * np.abs(gains).max()) or not (
            np.abs(templates).max() > 1e-9 * np.abs(matched[0].values).max()
        ):
            raise ValueError(
                "The templates have no channels in common, or are the same for all "
                "classes. Give each class its own, as get_patterns() returns them."
            )
        pooling /= (pooling @ gains)[:, None]
        self._templates = templates
        # From the q patterns to the k amplitudes: (k, q, p)
        filters = filters.reshape(k, -1)
        self._meter = np.einsum("kj,jq,jp->kqp", pooling, self._readout, filters)
        noise = (context.data * context.scale).reshape(len(context.data), -1)
        noise = noise @ self._meter.transpose(0, 2, 1)  # (k, n_epochs, q)
        precision = np.linalg.inv(context.columns.T @ context.columns)
        self._error = np.einsum("kiq,qr,kir->k", noise, precision, noise) / len(
            noise[0]
        )
        return [Parameter("weight", self.weight, (0, 1), 0.5, "logit")]

    def _amplitudes(self, patterns: Array) -> tuple[Array, Array]:
        """Return each split's estimate of the amplitude, and the size to scale to.

        The norm of a pattern is mostly that of its noise. A linear estimate is free of
        that, but may be near zero or below it: its variance is added to its square.
        """
        meter = self._meter.reshape(len(self._meter), -1)
        estimate = patterns.reshape(len(patterns), -1) @ meter.T
        return estimate, np.sqrt(estimate**2 + self._error)

    def _change(self, patterns: Array, sizes: Array) -> Array:
        """Return the step from the patterns to the scaled templates."""
        flat = self._templates.reshape(len(self._templates), -1)
        goal = (sizes[:, None, :] * self._spread).reshape(-1, len(flat)) @ flat
        return goal.reshape(patterns.shape) - self._replaced(patterns)

    def _replaced(self, patterns: Array) -> Array:
        """Project on the outputs and channels that have a template."""
        if len(self._readout) < patterns.shape[1]:
            projector = self._spread @ self._readout
            patterns = np.einsum("qr,srct->sqct", projector, patterns)
        return patterns if self._known.all() else patterns * self._known

    def apply(self, patterns: Array, weight: float) -> Array:
        return patterns + weight * self._change(patterns, self._amplitudes(patterns)[1])

    def backward(
        self, patterns: Array, gradient: Array, weight: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        estimate, sizes = self._amplitudes(patterns)
        k, replaced = len(self._templates), self._replaced(gradient)
        overlap = gradient.reshape(-1, self._templates[0].size)
        overlap = overlap @ self._templates.reshape(k, -1).T
        at_sizes = (overlap.reshape(len(patterns), -1, k) * self._spread).sum(axis=1)
        pull = (at_sizes * estimate / sizes) @ self._meter.reshape(k, -1)
        return gradient + weight * (pull.reshape(gradient.shape) - replaced), {
            "weight": np.vdot(at_sizes, sizes) - np.vdot(replaced, patterns)
        }


def _by_output(evoked: Any, names: list[Any]) -> dict[int, Any]:
    """Return the templates by the position of their class or target."""
    labels = [str(name) for name in names]
    if isinstance(evoked, Mapping):
        if evoked and all(str(key) in labels for key in evoked):
            return {labels.index(str(key)): value for key, value in evoked.items()}
        got = f"the keys {listing(map(repr, evoked)) or 'of an empty dict'}"
    else:
        items = evoked if isinstance(evoked, list | tuple) else [evoked]
        if len(items) == len(names):
            return dict(enumerate(items))
        got = f"{len(items)} template(s)"
    raise ValueError(
        f"The model has a pattern for {listing(map(repr, names))}, but Template got "
        f"{got}. Pass a dict with those keys, or a list in that order. Two classes "
        "have one pattern, the second minus the first: see mne.combine_evoked."
    )
