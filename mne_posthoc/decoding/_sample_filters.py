"""From epochs and targets to a filter for each sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from .._arrays._context import Context
from .._arrays._layout import Layout
from .._arrays._scaling import standardise
from .._stats._folds import check_folds, deal, group_folds
from .._stats._scores import correlation
from .._typing import Array
from ..linear._calibration import class_scores, target_readout
from ..linear._coding import Coding
from ..linear._parameters import PatternChain, SearchSpace
from ..linear._posterior_pattern import PosteriorBySample
from ..linear.noise._basis import blocks
from ..linear.noise._samples import SampleNoise, SharedNoise
from ._modifications import Modifications

_N_SPLITS = 5
# Tuning looks at no more samples than this, evenly spread.
_MOST_TUNED_SAMPLES = 50


@dataclass(frozen=True)
class SampleFilters:
    """A fitted model, in the units of the data.

    Attributes
    ----------
    weights, pattern, initial_pattern : ndarray, shape (n_outputs, n_channels, n_times)
    intercept : ndarray, shape (n_outputs, n_times)
        For classes that are equally frequent.
    params : dict
        The parameters of the modifications.
    """

    weights: Array
    intercept: Array
    pattern: Array
    initial_pattern: Array
    params: dict[str, float]


class _SampleFit:
    """The pattern and the noise of one training set.

    Parameters
    ----------
    context : Context
        Its data become the residuals.
    design : ndarray, shape (n_epochs, 1 + q)
        A column for the mean, then the targets.
    chosen : Modifications
    samples : slice
        The samples that are to get a filter.
    """

    def __init__(
        self,
        context: Context,
        design: Array,
        chosen: Modifications,
        samples: slice = slice(None),
    ) -> None:
        epochs, self._samples = context.data, samples
        fitted = np.tensordot(np.linalg.pinv(design), epochs, 1)
        for block in blocks(epochs):
            epochs[block] -= np.tensordot(design[block], fitted, 1)
        self.mean, self.initial = fitted[0], fitted[1:]
        self.pattern = self.initial
        # The part of the targets that the mean does not explain.
        spread = np.linalg.qr(design).R[1:, 1:]
        if chosen.denoises_by_sample or chosen.is_fixed:
            signal = np.tensordot(spread, self.initial, 1)
            self._shared = SharedNoise(epochs, signal, samples)
        if chosen.denoises_by_sample:
            freedom = max(len(design) - design.shape[1], 1)
            posterior = PosteriorBySample(self._shared.components(freedom, signal))
            scatter = spread.T @ spread
            self.pattern = posterior.of_targets(
                self.initial[None], scatter, context.has_classes
            )[0]
        self._model = None
        if not chosen.is_fixed:
            self._model = chosen.covariance(context)
            by_time = (sample.copy() for sample in epochs[:, :, samples].T)
            self._scatters = np.array([sample @ sample.T for sample in by_time])

    def filters(self, pattern: Array, values: Array) -> Array:
        """Return Σ̃ₜ⁻¹ pₜ, given the parameters of the covariance."""
        pattern = pattern[:, :, self._samples]
        if self._model is None:
            return self._shared.solve(pattern)
        noise = SampleNoise(self._model, values, self._scatters, self._samples)
        return noise.solve(pattern)


def fit_filters(
    data: Array,
    layout: Layout,
    coding: Coding,
    weighted: Coding,
    names: list,
    chosen: Modifications,
    groups: Array | None = None,
) -> SampleFilters:
    """Estimate pattern and noise, modify them, and solve for each sample.

    ``coding`` has the caller's weights, and ``weighted`` also those against artifacts.
    """
    weights = weighted.weights
    standard = standardise(data, layout, "channel", sample_weight=weights)
    scale = standard.scale
    context = Context(
        layout,
        standard.epochs,
        scale,
        names,
        coding.readout,
        weighted.rows,
        weights,
        has_classes=coding.labels is not None,
    )
    # Not centred anew, so that the intercept is that of the caller's mean target.
    design = weighted.roots * np.column_stack([np.ones(len(data)), coding.columns])
    model, chain, space = chosen.prepare(context)
    if chain.steps and chain.only_weighs_times(0):
        raise ValueError(
            f"{type(chain.steps[0]).__name__} only weighs the times against each other,"
            " and here each has a filter of its own. Use tmin and tmax instead."
        )
    cut = len(model.parameters)
    values = space.values(space.start)[0]
    if space.is_free.any():
        tests = _test_sets(coding, groups)
        values = _tune_over_samples(context, design, tests, chosen, chain, space)
    parts = _SampleFit(context, design, chosen)
    modified = chain.apply(parts.pattern[None] * scale, values[cut:])[0]
    filters = parts.filters(modified / scale, values[:cut])
    filters, offset = _normalize(filters, modified / scale, design, coding)
    filters /= scale
    mean = standard.mean + parts.mean * scale
    initial = parts.initial * scale
    if weighted is not coding:  # the initial pattern has only the caller's weights
        initial = np.tensordot(np.linalg.pinv(coding.rows) * coding.roots.T, data, 1)
    return SampleFilters(
        filters,
        offset - np.einsum("kct,ct->kt", filters, mean),
        np.tensordot(coding.readout, modified, 1),
        np.tensordot(coding.readout, initial, 1),
        dict(zip(space.labels, values.tolist(), strict=True)),
    )


def _normalize(
    filters: Array, pattern: Array, design: Array, coding: Coding
) -> tuple[Array, Array]:
    """Scale Σₜ⁻¹ pₜ to log odds or targets; also give the output of the mean epoch."""
    n, columns = np.sum(design[:, 0] ** 2), design[:, 1:]
    gain = np.einsum("qct,rct->tqr", filters, pattern)
    if coding.labels is None:
        readout = target_readout(gain, np.linalg.inv(columns.T @ columns))
        weights = np.einsum("tkr,rct->kct", coding.expand.T @ readout, filters)
        return weights, np.repeat(coding.offset[:, None], len(gain), axis=1)
    centres = coding.columns[np.unique(coding.labels, return_index=True)[1]]
    weights, offset = class_scores(filters, gain, centres, n)
    if len(centres) == 2:
        return np.diff(weights, axis=0), np.diff(offset, axis=0)
    return weights, offset


def _test_sets(coding: Coding, groups: Array | None) -> list[Array]:
    """Split the epochs for tuning: stratified, and with any groups kept whole."""
    if groups is None or not groups.any():
        order = np.lexsort(np.round(coding.columns, 12).T)
        return [test for _, test in deal(order, min(_N_SPLITS, len(order)))]
    y = coding.columns[:, 0] if coding.labels is None else coding.labels
    folds = group_folds(y, groups, _N_SPLITS, 0, classify=coding.labels is not None)
    return [test for _, test in check_folds(folds, groups, coding.labels)]


def _tune_over_samples(
    context: Context,
    design: Array,
    tests: list[Array],
    chosen: Modifications,
    chain: PatternChain,
    space: SearchSpace,
) -> Array:
    """Maximise the held-out correlation, as a mean over time."""
    epochs, scale = context.data, context.scale
    samples = slice(None, None, -(-epochs.shape[2] // _MOST_TUNED_SAMPLES))
    splits, held_out = [], []
    for test in tests:
        train = replace(context, data=np.delete(epochs, test, axis=0))
        parts = _SampleFit(train, np.delete(design, test, axis=0), chosen, samples)
        splits.append(parts)
        mean = np.multiply.outer(design[test, 0], parts.mean[:, samples])
        held_out.append(epochs[test, :, samples] - mean)
    cut = len(space.labels) - len(chain.parameters)
    n_fixed = chain.n_fixed(space.is_free[cut:])
    start = space.values(space.start)[0]
    patterns = np.array([parts.pattern * scale for parts in splits])
    fixed = chain.apply(patterns, start[cut:], stop=n_fixed)
    truth = design[np.concatenate(tests), 1:].T

    def loss(point: Array) -> float:
        values = space.values(point)[0]
        modified = chain.apply(fixed, values[cut:], start=n_fixed) / scale
        outputs = [
            np.einsum("qct,nct->tqn", parts.filters(own, values[:cut]), test)
            for own, parts, test in zip(modified, splits, held_out, strict=True)
        ]
        r = correlation(np.concatenate(outputs, axis=2), truth)
        # The weak pull settles what the data leave open.
        pull = 1e-4 * np.sum((point - space.start)[space.is_pulled] ** 2)
        return pull - float(r.mean())

    point = space.best_start(loss)
    options = {"maxiter": 15, "eps": 1e-5, "gtol": 1e-4}
    found = minimize(
        loss, point, method="L-BFGS-B", bounds=space.bounds, options=options
    )
    return space.values(found.x)[0]
