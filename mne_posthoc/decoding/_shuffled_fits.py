"""The default model on one training set, for many shuffles of its targets at once.

Unless the targets have a clear signal, the epoch weights, the covariance and the priors
do not depend on them. So those are computed once, and only the pattern is made anew.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays._scaling import standardise
from .._estimator._inputs import class_weights
from .._typing import Array
from ..linear._calibration import LeftOut, calibrate
from ..linear._coding import Coding
from ..linear._decomposition import decompose, left_out_patterns
from ..linear._posterior_pattern import PosteriorPattern
from ..linear.noise._covariance import invert_gain
from ..linear.noise._stationary import StationaryCovariance
from ._inner_cv import plan_inner_cv

# The patterns of one batch hold about this many values.
_BATCH_VALUES = 2**18


class Shuffles:
    """Repeat a fit of the default with other targets, and apply it to test epochs.

    Parameters
    ----------
    model : PostHocClassifier | PostHocRegressor
        Fitted on ``train``, with one target or with classes.
    train, test : mne.Epochs | array
        The epochs.
    """

    def __init__(self, model: Any, train: Any, test: Any) -> None:
        layout, name = model._layout, type(model).__name__
        self._robust = robust = model.epoch_weights_ is not None
        plain = standardise(
            layout.extract(train, name), layout, model.scaling, robust=robust
        )
        self._components = plain.components(robust)
        self._covariance = StationaryCovariance(self._components)
        self._posterior = PosteriorPattern(self._components.noise)
        standard = plain.weighted(self._components.weights)
        self._plain, self._rows, self._shape = plain.rows, standard.rows, layout.shape
        self._cv, self._classes = model.cv, getattr(model, "classes_", None)
        self._setting = getattr(model, "class_weight", None)
        test = (layout.extract(test, name) - standard.mean) / standard.scale
        self._solved = self._covariance.solve(test.reshape(len(test), -1))

    def outputs(
        self, codings: Sequence[Coding], groups: Sequence[Array | None] | None = None
    ) -> Iterator[Array | None]:
        """Yield the (n_test, k) outputs for each set of targets.

        None stands for targets with a clear signal, which need a fit of their own.
        With the ``groups`` of each fit, or a None for each, the outputs are calibrated.
        Without, they are right only up to a positive factor and an offset.
        """
        each = codings[0].columns.shape[1] * (1 if groups is None else 11)
        step = max(_BATCH_VALUES // (each * self._rows.shape[1]), 1)
        for start in range(0, len(codings), step):
            batch = slice(start, start + step)
            weighted = [
                one.weighted(self._components.weights) for one in codings[batch]
            ]
            is_clear = self._components.has_signal(
                np.stack([one.columns for one in codings[batch]])
            )
            if groups is None:
                found = self._uncalibrated(weighted)
            else:
                found = self._calibrated(weighted, codings[batch], groups[batch])
            pairs = zip(is_clear, found, strict=True)
            yield from (None if clear else outputs for clear, outputs in pairs)

    def _uncalibrated(self, codings: list[Coding]) -> list[Array]:
        directions = np.hstack([one.rows / np.linalg.norm(one.rows) for one in codings])
        patterns = self._denoise((directions.T @ self._rows)[:, None])[:, 0]
        return list((patterns @ self._solved.T)[:, :, None])

    def _calibrated(
        self,
        codings: list[Coding],
        unweighted: Sequence[Coding],
        groups: Sequence[Array | None],
    ) -> list[Array]:
        """Follow ``fit_posthoc``, with one call of the denoiser for all."""
        rows, fits, units = self._rows, [], []
        for coding, own in zip(codings, groups, strict=True):
            plan = plan_inner_cv(self._cv, own, coding, self._plain, None, True)
            splits, targets = plan.splits(rows, coding.roots[:, 0]), coding.rows
            whole = decompose(rows, targets, None)[0]
            patterns = [left_out_patterns(splits, rows, targets, None), whole[None]]
            to_unit_noise = np.linalg.cholesky(targets.T @ targets).T
            units.append(to_unit_noise @ np.concatenate(patterns))
            fits.append((coding, plan, splits, np.linalg.inv(to_unit_noise)))
        ends = np.cumsum([len(unit) for unit in units])[:-1]
        means = np.split(self._denoise(np.concatenate(units)), ends)

        found = []
        for (coding, plan, splits, back), mean, given in zip(
            fits, means, unweighted, strict=True
        ):
            patterns = back @ mean
            splits.set_fixed(self._covariance)
            left_out = splits.outputs(patterns[:-1])[0]
            left_out += splits.train_means(coding.rows)
            gain = self._covariance.solve(patterns[-1]) @ patterns[-1].T
            by_class = class_weights(self._setting, self._classes, given)
            plain = given if self._robust else None
            inner = LeftOut(left_out, splits.gains, plan)
            matrix, offset = calibrate(inner, coding, gain, plain, by_class)
            found.append(
                self._solved @ patterns[-1].T @ invert_gain(gain) @ matrix + offset
            )
        return found

    def _denoise(self, patterns: Array) -> Array:
        shaped = patterns.reshape(*patterns.shape[:2], *self._shape)
        return self._posterior(shaped).reshape(patterns.shape)
