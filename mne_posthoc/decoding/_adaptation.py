"""Rebuilding a fitted model's filter on newer, unlabelled epochs."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from .._arrays._context import Context
from .._arrays._layout import Layout
from .._arrays._scaling import Standardised
from .._storage import stored
from .._typing import Array
from ..linear._coding import Coding
from ..linear._fit import Solution
from ..linear.noise._covariance import CovarianceModel, invert_gain
from ..linear.noise._stationary import StationaryCovariance
from ._modifications import resolve_auto


@stored("mne_posthoc.Adaptation")
@dataclass(frozen=True)
class Adaptation:
    """What a model keeps in order to follow drift.

    Attributes
    ----------
    epochs : ndarray, shape (n_epochs, *epoch_shape)
        Oldest first, in sensor units.
    scale : ndarray, shape epoch_shape
        The scale of the training data.
    pattern : ndarray, shape (q, p)
        In sensor units.
    response : ndarray, shape (q, k)
        The model's outputs for the pattern.
    offset : ndarray, shape (k,)
        Its outputs for the mean epoch.
    values : ndarray
        The tuned values of the covariance.
    is_robust : bool
        Whether noisy epochs are weighed down.
    anchor : ndarray, shape (q, p) | None
        Only with the fixed covariance of the default: what to solve for in place of the
        scaled pattern. With None, as in older files, cov="auto" is ``SpatioTemporal``.
    shares : ndarray | None
        Those of the classes at fit. None for a regressor, and in older files.
    """

    epochs: Array
    scale: Array
    pattern: Array
    response: Array
    offset: Array
    values: Array
    is_robust: bool = False
    anchor: Array | None = None
    shares: Array | None = None

    @classmethod
    def of(
        cls,
        epochs: Array,
        standard: Standardised,
        coding: Coding,
        covariance: CovarianceModel,
        solution: Solution,
        is_robust: bool,
    ) -> Self:
        """Keep the epochs of a fit, and what it found."""
        labels = coding.labels
        state = cls(
            epochs,
            standard.scale,
            solution.pattern,
            solution.pattern / standard.scale.ravel() @ solution.weights.T,
            solution.offset,
            solution.values[: len(covariance.parameters)],
            is_robust,
            shares=None if labels is None else np.bincount(labels) / len(labels),
        )
        if covariance.fixed is None:
            return state
        return state._anchored(solution.weights, standard.mean, standard.n_labelled)

    def _anchored(self, weights: Array, mean: Array, n_labelled: int) -> Self:
        """Make sure that the training epochs give these (k, p) weights again.

        The default covariance of a fit leaves a clear signal out, which an update
        cannot do without targets. The anchor makes up for that difference.
        """
        standard = self._standardised(n_labelled)
        components = standard.components(self.is_robust)
        unit_gain = np.linalg.pinv(self.response.T) @ weights
        centre = np.average(
            self.epochs[:n_labelled], 0, components.weights[:n_labelled]
        )
        return replace(
            self,
            offset=self.offset + weights @ ((centre - mean) / self.scale).ravel(),
            anchor=StationaryCovariance(components).multiply(unit_gain),
        )

    def extended(self, new: Array, adapt: Any) -> Self:
        """Add epochs, and forget those that have left the window."""
        epochs = np.concatenate([self.epochs, new])
        return replace(
            self, epochs=epochs if adapt == "cumulative" else epochs[-adapt:].copy()
        )

    def weights(self, cov: Any, layout: Layout) -> tuple[Array, Array]:
        """Return the (k, p) weights in sensor units and the mean of the kept epochs."""
        if not (self.epochs[1:] != self.epochs[0]).any():
            raise ValueError(
                "The epochs in the window are all the same, so they have no "
                "covariance. Check the recording, or fit with a larger adapt."
            )
        standard = self._standardised(len(self.epochs))
        pattern = self.pattern / self.scale.ravel()
        if self.anchor is not None or self.is_robust:
            components = standard.components(self.is_robust)
            standard = standard.weighted(components.weights)
        if self.anchor is not None:
            filters = StationaryCovariance(components).solve(self.anchor)
            unit_gain = np.linalg.pinv(filters @ pattern.T) @ filters
        else:
            context = Context(layout, standard.epochs, self.scale)
            model = resolve_auto("posthoc", layout, cov).covariance(context)
            filters = model.solve(model.rotate(standard.rows), self.values, pattern)
            unit_gain = invert_gain(filters @ pattern.T) @ filters
        return self.response.T @ unit_gain / self.scale.ravel(), standard.mean

    def _standardised(self, n_labelled: int) -> Standardised:
        """Centre the first epochs and the others apart, at the scale of the fit."""
        parts = [part for part in np.split(self.epochs, [n_labelled]) if len(part)]
        data = np.concatenate([part - part.mean(axis=0) for part in parts]) / self.scale
        return Standardised(data, parts[0].mean(axis=0), self.scale, n_labelled)


def check_adapt(adapt: Any) -> None:
    """Raise unless adapt is None, "cumulative" or a number of epochs."""
    is_window = isinstance(adapt, Integral) and int(adapt) >= 2
    if not (adapt is None or adapt == "cumulative" or is_window):
        raise ValueError(
            "adapt must be None, 'cumulative' or a number of epochs of at least 2, got "
            f"{adapt!r}."
        )
