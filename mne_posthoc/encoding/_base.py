"""What the encoding model and back-to-back regression share."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._arrays._checks import warn_if_high_passed
from .._arrays._layout import Layout
from .._estimator._base import SensorModel
from .._estimator._inputs import TrainingSet
from .._estimator._outputs import Outputs
from .._typing import Array
from ._design import INTERCEPT, Design, make_design, trial_table


class FactorModel(SensorModel):
    """Base of the models that hold one pattern for each column of a design matrix."""

    factor_names_: list[str]
    _naves: Array | None = None  # older files lack these two
    _comments: list[str] | None = None

    @property
    def times_(self) -> Array | None:
        """The time of each sample in seconds, or None if fitted on an array."""
        self._check_fitted()
        return self._layout.times

    def get_pattern(
        self, target: str | int | None = None, kind: str = "modified"
    ) -> mne.EvokedArray:
        """Return the response to one factor, with all others held constant.

        Parameters
        ----------
        target : str | int | None
            A name in ``factor_names_``, or its position. It may be left out if there
            is one factor besides the intercept.
        kind : {"modified", "initial"}
            Both give the same, since this model modifies nothing.

        Returns
        -------
        mne.EvokedArray
            The least-squares coefficients: in sensor units per unit of the factor, or
            a level minus the reference level.
        """
        names = self._named_outputs().names
        factors = [name for name in names if name != INTERCEPT] or names
        is_plain = target is None and len(factors) == 1
        return super().get_pattern(factors[0] if is_plain else target, kind)

    def _named_outputs(self) -> Outputs:
        self._check_fitted()
        names = self.factor_names_
        naves = [self._n_epochs] * len(names) if self._naves is None else self._naves
        return Outputs(names, self._comments or names, 1, naves=list(naves))

    def _read_factors(
        self, training: TrainingSet, factors: Any
    ) -> tuple[Design, pd.DataFrame]:
        """Return how the factors are coded, and a row for each training epoch."""
        n_epochs = len(training.data if training.kept is None else training.kept)
        design, matrix = make_design(factors, trial_table(training.source), n_epochs)
        return design, training.own_rows(matrix)

    def _describe(self, layout: Layout, design: Design, variances: Array) -> None:
        """Note what the patterns are, given their variances for a noise of one."""
        self._layout, self.n_features_in_ = layout, layout.n_features
        self._naves = 1 / variances
        self._comments = [design.in_words(name) for name in self.factor_names_]
        if layout.shape[-1] > 1:
            warn_if_high_passed(layout.info)


def least_squares(matrix: Array, data: Array) -> tuple[Array, Array]:
    """Regress data on a design of full rank, in whatever units its columns are.

    Returns the coefficients, shape (n_columns, *data.shape[1:]), and their variances
    for a noise variance of one, shape (n_columns,).
    """
    norms = np.linalg.norm(matrix, axis=0)
    inverse = np.linalg.pinv(matrix / norms) / norms[:, None]
    return np.tensordot(inverse, data, 1), np.sum(inverse**2, axis=1)
