"""A group as seen through the sensors and the noise of a new participant."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from mne.utils import logger
from scipy.special import expit, softmax

from ..._arrays._context import Context
from ..._matching._layouts import conform_map, map_layouts
from ..._text import listing, note
from ..._typing import Array
from ...linear._calibration import class_scores, target_readout
from ...linear.noise._basis import inner, matrix_power, stationary
from ...linear.noise._separable import GroupNoise, Whitener
from .._class_shares import fit_mixture
from ._group import Group
from ._participant import Sample, effects_of
from ._prior import GroupPosterior, gain_prior

# The most that the participant's own covariance counts beside the group's. It holds
# their signal too, so alone it would cancel whatever differs from the group's pattern.
_OWN_SPATIAL, _OWN_TEMPORAL = 0.5, 0.9
_HALF_TRUST = 10  # epochs, at which it counts half as much
_LOG_ODDS = 3.0  # before any labels, that the group has a bearing on a participant
_LOUDEST = 2.0  # what a channel has beyond this many times its usual size is noise
_LATENCY_SPREAD = 0.015  # seconds
PSEUDO_EPOCHS = 2.0  # with the group's targets, beside the participant's own
# Real noise has heavy tails, and the pattern is uncertain: temper the evidence.
_CAUTION = 0.75
_CLEARLY_LESS = 0.3  # of the expected noise: few epochs seldom show so little by chance

_ROUNDS = 2  # of guessing the classes and measuring the pattern
_FEWEST_SAMPLES = 5  # to move a pattern to other times


@dataclass(frozen=True)
class Estimate:
    """A participant's signal, where the noise is white.

    Attributes
    ----------
    pattern, filters : ndarray, shape (q, c, t)
        The filters are the pattern divided by the noise.
    mean : ndarray, shape (c, t)
        The mean epoch at ``design_mean``.
    design_mean : ndarray, shape (k,)
    covariance : ndarray, shape (q, q)
        Of the coded targets.
    gain : float
        How much of the group's pattern it holds.
    trust : float
        The probability that the group has any bearing on this participant.
    """

    pattern: Array
    filters: Array
    mean: Array
    design_mean: Array
    covariance: Array
    gain: float
    trust: float = 1.0

    def linear_model(self, group: Group, whitener: Whitener) -> tuple[Array, Array]:
        """Return (k, c, t) weights in sensor units, and intercepts: Bayes' rule."""
        response = inner(self.filters, self.pattern)
        response = matrix_power((response + response.T) / 2, 1)
        if group.targets.are_classes:
            centres = group.code - self.design_mean @ group.code
            filters, offset = class_scores(self.filters, response, centres, _CAUTION)
            offset += np.log(self.design_mean)
        else:
            readout = target_readout(response, matrix_power(self.covariance, -1))
            readout = np.linalg.solve(group.code, readout)
            filters, offset = np.tensordot(readout, self.filters, 1), self.design_mean
        return whitener.colour_filters(filters), offset - inner(filters, self.mean)


def typical_member(group: Group) -> tuple[Estimate, Whitener]:
    """Estimate the signal of a participant of whom nothing is known."""
    whitener = Whitener(group.noise)
    pattern = group.gain * whitener.whiten(group.pattern)
    filters = pattern / (1 + group.offset_spread**2)
    rest = whitener.whiten(group.mean), group.design_mean, group.covariance, group.gain
    return Estimate(pattern, filters, *rest), whitener


class Newcomer:
    """Match a group to a participant's epochs. No labels are used for that.

    Attributes
    ----------
    group : Group
    channels, samples : ndarray of bool
        The part of the participant's epochs of which the group says something.
    whitener : Whitener
        For that part.
    """

    def __init__(self, group: Group, whole: Sample, *, has_labels: bool) -> None:
        self.group, layout = group, whole.layout
        assert layout.info is not None
        mapping = map_layouts(group.layout, layout, ("the group", "these epochs"))
        if mapping.notes:
            logger.info(f"Matching the group: {'; '.join(mapping.notes)}.")
        _note_unmatched(layout, mapping.channels, mapping.samples)
        context = Context(layout, whole.data - whole.mean, np.ones(layout.shape))
        mapping = conform_map(mapping, group.noise.covariance, context)
        self.channels = mapping.channels & whole.is_live & mapping.space.any(axis=1)
        self.samples = mapping.samples
        if not self.channels.any():
            raise ValueError(
                "All channels that the group has are flat in these epochs."
            )
        space, self._time = mapping.space[self.channels], mapping.time[self.samples]

        sample = whole.part(self.channels, self.samples)
        own, n = sample.noise(), len(sample.data)
        usual = GroupNoise.of(
            space @ group.noise.covariance @ space.T,
            self._time @ group.noise.temporal @ self._time.T,
        )
        size = _signal_size(own.size, usual.size, sample)
        trust = n / (n + _HALF_TRUST)
        spatial = own.covariance / np.outer(size, size)
        spatial = usual.spatial + trust * _OWN_SPATIAL * (spatial - usual.spatial)
        temporal = stationary(own.temporal) - usual.temporal
        temporal = usual.temporal + trust * _OWN_TEMPORAL * temporal
        mixed = GroupNoise.of(spatial * np.outer(size, size), temporal)
        # Without labels, only the differences between channels can be trusted if the
        # group's reference has taken out what they have in common.
        guessed = None if has_labels else mapping.guessed
        self.whitener = Whitener(
            mixed, None if guessed is None else guessed[self.channels]
        )
        self._space = (size / usual.size)[:, None] * space

    def carry(self, values: Array) -> Array:
        """Take values from the group's sensors to the white part of the epochs."""
        return self.whitener.whiten(self._space @ values @ self._time.T)

    def widen(self, values: Array) -> Array:
        """Put (..., c, t) values of that part on the whole epoch, with zeros around."""
        known = np.outer(self.channels, self.samples)
        whole = np.zeros((*values.shape[:-2], *known.shape))
        whole[..., known] = values.reshape(*values.shape[:-2], -1)
        return whole

    def measure(self, sample: Sample, design: Array) -> tuple[Array, Array, Array]:
        """Return a design's mean, its coded scatter, and the white pattern of it."""
        code = self.group.code
        design_mean, scatter, product = sample.regress(design)
        scatter = code.T @ scatter @ code
        # A class without epochs is measured with next to no precision.
        scatter += 1e-7 * (1 + np.trace(scatter)) * np.eye(len(scatter))
        measured = np.tensordot(np.linalg.solve(scatter, code.T), product, 1)
        return design_mean, scatter, self.whitener.whiten(measured)

    def posterior(
        self, measured: Array, precision: Array, bounds: tuple[float, float]
    ) -> GroupPosterior:
        """Combine a measured pattern with the group's, for a gain within the bounds."""
        group = self.group
        assert group.layout.times is not None
        slope = np.zeros_like(group.pattern)
        if len(group.layout.times) > 1:
            slope = np.gradient(group.pattern, group.layout.times, axis=2)
        return GroupPosterior(
            self.pattern,
            self._members,
            group.weights,
            self.carry(slope) * group.gain * _LATENCY_SPREAD,
            measured,
            precision,
            *gain_prior(group.gain, group.gain_spread, bounds),
        )

    @cached_property
    def pattern(self) -> Array:
        """The group's pattern, on the white part of the epochs."""
        return self.carry(self.group.pattern)

    @cached_property
    def _members(self) -> Array:
        return self.carry(self.group.members) * np.sqrt(self.group.trust)

    def with_labels(
        self, whole: Sample, design: Array, alone: Any, bounds: tuple[float, float]
    ) -> Estimate:
        """Weigh the group against labelled epochs.

        ``alone`` is the participant's own model on the same part of the epochs, or
        None.
        """
        group, sample = self.group, whole.part(self.channels, self.samples)
        design_mean, scatter, measured = self.measure(sample, design)
        excess = self._excess_noise(sample, design, self.pattern)
        posterior = self.posterior(measured, scatter / max(excess, 1.0), bounds)
        own = np.zeros((2, *measured.shape))
        if alone is not None:
            own = self._white_parts(alone, design_mean)
        may_be_zero = bounds[0] <= 0 <= bounds[1]
        trust = float(expit(posterior.evidence + _LOG_ODDS)) if may_be_zero else 1.0
        pattern, filters = (trust * posterior.mean(o) + (1 - trust) * o for o in own)

        # The separable noise holds the signal too, and is far too large if that rules.
        filters = filters / max(excess, min(excess / _CLEARLY_LESS, 1.0))
        n = sample.weights.sum()
        doubt = PSEUDO_EPOCHS / (n + PSEUDO_EPOCHS)
        covariance = (1 - doubt) * scatter / n + doubt * group.covariance
        mean = self.whitener.whiten(sample.mean)
        if group.targets.are_classes:
            # Labels that lack a class say little of how common the classes are.
            doubt = doubt if design_mean.all() else 1.0
            change = doubt * (group.design_mean - design_mean)
            design_mean = design_mean + change
            mean = mean + np.tensordot(change @ group.code, pattern, 1)
        return Estimate(
            pattern,
            filters,
            mean,
            design_mean,
            covariance,
            trust * posterior.gain,
            trust,
        )

    def _excess_noise(self, sample: Sample, design: Array, pattern: Array) -> float:
        """Tell by what factor the noise along a pattern exceeds the separable noise.

        A response varies in size from epoch to epoch, which adds noise just there.
        """
        probes = np.tensordot(matrix_power(inner(pattern, pattern), -0.5), pattern, 1)
        outputs = inner(sample.data, self.whitener.colour_filters(probes))
        roots = np.sqrt(sample.weights)[:, None]
        columns = roots * np.c_[np.ones(len(design)), design @ self.group.code]
        slopes, _, rank, _ = np.linalg.lstsq(columns, roots * outputs)
        squares = np.sum((roots * outputs - columns @ slopes) ** 2) / len(probes)
        return float((squares + PSEUDO_EPOCHS) / (len(design) - rank + PSEUDO_EPOCHS))

    def _white_parts(self, alone: Any, shares: Array) -> Array:
        """Return a model's pattern, and its filters at the size that this implies."""
        effects = effects_of(alone, shares)
        pattern = np.tensordot(np.linalg.pinv(self.group.code), effects, 1)
        pattern = self.whitener.whiten(pattern)
        filters = alone.coef_.reshape(-1, *effects.shape[1:])
        filters = self.whitener.whiten_filters(filters).reshape(len(filters), -1)
        filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-300
        mix = np.linalg.lstsq(filters.T, pattern.reshape(len(pattern), -1).T, 1e-7)[0]
        return np.array([pattern, (mix.T @ filters).reshape(pattern.shape)])


def _signal_size(own: Array, usual: Array, sample: Sample) -> Array:
    """Guess how large a signal is in each channel, from how large the noise is."""
    assert sample.layout.info is not None
    kinds, size = np.array(sample.layout.info.get_channel_types()), np.empty(len(own))
    trust = len(sample.data) / (len(sample.data) + _HALF_TRUST / 2)
    for kind in set(kinds):
        rows = kinds == kind
        level = usual[rows] * np.median(own[rows] / usual[rows])
        size[rows] = level * np.minimum(own[rows] / level, _LOUDEST) ** trust
    return size


def _note_unmatched(layout: Any, channels: Array, samples: Array) -> None:
    """Say where the group cannot help."""
    parts = []
    if not channels.all():
        names = np.array(layout.info["ch_names"])[~channels]
        parts.append(f"of the channels {listing(names)}")
    if (~samples).sum() > 1:  # epochs at other rates end up to a sample apart
        first, last = layout.times[samples][[0, -1]]
        parts.append(f"outside {first:g} to {last:g} s")
    if parts:
        note(
            f"The group says nothing {', nor '.join(parts)}. There, only labelled "
            "epochs of this participant can give the model weights."
        )


def without_labels(newcomer: Newcomer, whole: Sample, known: Array | None) -> Estimate:
    """Take the group's pattern, and find its size and offset in the epochs.

    ``known`` is the share of each class, if it need not be estimated.
    """
    group, whitener = newcomer.group, newcomer.whitener
    sample = whole.part(newcomer.channels, newcomer.samples)
    pattern = newcomer.pattern
    root = matrix_power(inner(pattern, pattern), 0.5)
    probes = np.tensordot(np.linalg.inv(root), pattern, 1)  # orthonormal
    outputs = inner(sample.data, whitener.colour_filters(probes))
    mean, shares = whitener.whiten(sample.mean), group.design_mean
    if group.targets.are_classes:
        usual = newcomer.carry(group.mean)
        expected = inner(usual, probes)
        centres = (group.code - shares @ group.code) @ root
        fit = fit_mixture(
            outputs - expected,
            sample.weights,
            centres,
            shares if known is None else known,
            (group.gain, group.gain_spread),
            _offset_spread(group, mean - usual, probes, len(outputs)),
            may_change=known is None,
        )
        shares, gain, variance = fit.shares, fit.gain, fit.variance
        middle = expected + fit.offset + gain * shares @ centres
        mean = mean + np.tensordot(middle - inner(mean, probes), probes, 1)
    else:
        centred = outputs - np.average(outputs, 0, sample.weights)
        signal = np.trace(root @ group.covariance @ root) / len(root)
        total = sample.weights @ np.mean(centred**2, axis=1)
        total += PSEUDO_EPOCHS * (1 + group.gain**2 * signal)
        total /= sample.weights.sum() - 1 + PSEUDO_EPOCHS
        gain = min(group.gain, np.sqrt(0.99 * total / signal))
        variance = total - gain**2 * signal
    pattern = gain * pattern
    first = Estimate(pattern, pattern / variance, mean, shares, group.covariance, gain)
    return _refine(newcomer, sample, first) if group.targets.are_classes else first


def _offset_spread(group: Group, change: Array, probes: Array, n_epochs: int) -> float:
    """Tell how far the mean may move along the pattern if the shares stay the same.

    The group's own figure includes an imagined member who is far off. That one gives
    way to the participant, as far as their mean is the group's along the same pattern
    at other times. That is so on another day of the same person.
    """
    if (n_times := probes.shape[2]) < _FEWEST_SAMPLES:
        return group.offset_spread
    change = change - np.tensordot(inner(change, probes), probes, 1)
    moved = [inner(change, np.roll(probes, lag, axis=2)) for lag in range(n_times)]
    # Twice the standard deviation, since responses differ most where they are large.
    imagined = np.clip(4 * np.mean(np.square(moved)), 1 / n_epochs, 1)
    return float(np.sqrt(group.offset_spread**2 - (1 - imagined) / len(group.weights)))


def _refine(newcomer: Newcomer, sample: Sample, first: Estimate) -> Estimate:
    """Turn the pattern toward the participant's own, with guessed classes as labels.

    Guesses also pick up the noise that caused them. So they count by the square of the
    share of the labels' variance that they have, which is next to nothing for a weak
    effect. They never make the outputs larger, since they cannot confirm themselves.
    """
    group, whitener, estimate = newcomer.group, newcomer.whitener, first

    def spread(filters: Array) -> float:
        outputs = inner(sample.data, whitener.colour_filters(filters))
        outputs -= np.average(outputs, 0, sample.weights)
        return float(np.sqrt(sample.weights @ np.sum(outputs**2, axis=1)))

    size, response = spread(first.filters), np.vdot(first.pattern, first.filters)
    for _ in range(_ROUNDS):
        weights, intercepts = estimate.linear_model(group, whitener)
        guesses = softmax(inner(sample.data, weights) + intercepts, axis=1)
        _, scatter, measured = newcomer.measure(sample, guesses)
        sure = np.trace(scatter) / np.trace(group.covariance) / sample.weights.sum()
        if sure < 0.01:
            break
        posterior = newcomer.posterior(measured, min(sure, 1) ** 2 * scatter, (0, 3))
        pattern = posterior.mean(np.zeros_like(measured))
        filters = pattern * size / spread(pattern)
        pattern = pattern * response / np.vdot(pattern, filters)
        estimate = replace(first, pattern=pattern, filters=filters)
    return estimate
