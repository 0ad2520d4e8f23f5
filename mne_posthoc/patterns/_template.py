"""Priors that the pattern resembles a known one, or has a known place."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .._arrays._context import Context
from .._arrays._picks import pick_channels
from .._matching._evoked import amplitude_filter, match_evoked
from .._storage import stored
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import Parameter
from ._base import PatternModifier


@stored("mne_posthoc.Template")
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
        k, are_classes = len(given), context.has_classes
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


@stored("mne_posthoc.SpatialPrior")
class SpatialPrior(PatternModifier):
    """Pull the pattern toward some channels, or toward one topography.

    The time course stays that of the data. The filter still uses all channels, to
    cancel noise; the model's ``picks`` would throw that away.

    Parameters
    ----------
    picks : str | array-like | slice | None
        The channels that carry the signal, as in MNE. The pattern of the others
        shrinks toward zero.
    weight : float | "auto" | tuple of float
        From 0, the model's own pattern, to 1, the prior alone.
    topography : mne.Evoked | dict | array-like | None
        In place of ``picks``: the scalp map of the signal, of any size and sign. An
        Evoked is averaged over its times, so crop it first; it is matched to the data
        as in :class:`Template`. A dict has values by channel name, and zero for the
        rest. An array has a value for each channel.

    See Also
    --------
    Template : A prior on the time course too.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.patterns import SpatialPrior
    >>> epochs, _ = simulate_n400(60, strength=3, sfreq=25, random_state=0)
    >>> prior = SpatialPrior(["Cz", "Pz"], weight=1)
    >>> model = PostHocRegressor(pattern=prior).fit(epochs, "FAS")
    >>> bool(model.get_pattern().pick("Fp1").data.any())
    False
    """

    _sentence = "The pattern was pulled toward given channels or a given map."

    def __init__(
        self, picks: Any = None, weight: Tunable = "auto", *, topography: Any = None
    ) -> None:
        self.picks = picks
        self.weight = weight
        self.topography = topography

    def prepare(self, context: Context) -> list[Parameter]:
        context.need_time_axis(self)
        if (self.picks is None) == (self.topography is None):
            raise ValueError(
                "SpatialPrior needs either picks, such as ['Cz', 'Pz'], or topography."
            )
        if self.picks is not None:
            self._change = -np.diag(~self._picked(context) * 1.0)
        else:
            shape, known = self._shape(context)
            weights = amplitude_filter(shape, context, known)
            self._change = shape @ weights.T / np.vdot(shape, weights)
            self._change -= np.diag(known * 1.0)
        return [Parameter("weight", self.weight, (0, 1), 0.5, "logit")]

    def _picked(self, context: Context) -> Array:
        """Return which of the model's channels carry the signal."""
        picks, layout = self.picks, context.layout
        if isinstance(picks, mne.Evoked | Mapping) or np.asarray(picks).dtype == float:
            raise ValueError(
                "picks must name at least one channel. Pass a scalp map as "
                "SpatialPrior(topography=...)."
            )
        if np.asarray(picks).dtype.kind in "UO" and not isinstance(picks, slice):
            chosen = pick_channels(context.need_epochs(self)[0], picks)
            return np.isin(np.arange(layout.shape[0]), chosen)
        try:  # indices count the channels of the epochs, as the model's picks do
            is_picked = np.isin(
                layout.channels, np.arange(layout.source_shape[0])[picks]
            )
        except IndexError:
            is_picked = np.zeros(1, bool)
        if not is_picked.any():
            raise ValueError(f"picks={picks!r} are not among the model's channels.")
        return is_picked

    def _shape(self, context: Context) -> tuple[Array, Array]:
        """Return the (n_channels, 1) topography, and the channels that it covers."""
        given, layout = self.topography, context.layout
        if isinstance(given, mne.Evoked):
            matched = match_evoked(given, context, self, timeless=True)
            return matched.values, matched.channels
        if isinstance(given, Mapping):
            names = context.need_epochs(self)[0]["ch_names"]
            if unknown := [name for name in given if name not in names]:
                raise ValueError(
                    f"The topography has channels that the model lacks: "
                    f"{listing(unknown)}. Leave them out, or pass an Evoked."
                )
            given = [given.get(name, 0.0) for name in names]
        shape = np.asarray(given, dtype=float)
        if shape.shape == layout.source_shape[:1]:
            shape = shape[layout.channels]
        if shape.shape != layout.shape[:1] or not 0 < np.abs(shape).max() < np.inf:
            raise ValueError(
                f"The topography must be {layout.shape[0]} finite values, one for each "
                f"channel and not all zero; got the shape {shape.shape}."
            )
        return shape[:, None], np.ones(len(shape), bool)

    def apply(self, patterns: Array, weight: float) -> Array:
        return (np.eye(len(self._change)) + weight * self._change) @ patterns

    def backward(
        self, patterns: Array, gradient: Array, weight: float
    ) -> tuple[Array, dict[str, float]]:
        """Carry the gradient back, as :class:`PatternModifier` describes."""
        pulled = self._change.T @ gradient
        return gradient + weight * pulled, {"weight": float(np.vdot(pulled, patterns))}
