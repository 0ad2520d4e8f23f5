"""What the encoding model and back-to-back regression share."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arrays._checks import warn_if_high_passed
from .._arrays._epochs import is_epochs, stack_epochs
from .._arrays._evoked import to_evoked
from .._arrays._layout import Layout, read_data
from .._estimator._declaration import Declares
from .._storage import SaveMixin
from .._text import listing
from .._typing import Array
from ._design import INTERCEPT, Design, make_design, trial_table


class FactorModel(Declares, SaveMixin, BaseEstimator):
    """Base of the models that hold one pattern for each column of a design matrix."""

    picks: Any
    tmin: float | None
    tmax: float | None
    factor_names_: list[str]
    pattern_: Array
    _layout: Layout
    _n_epochs: int
    _naves: Array | None = None  # older files lack these two
    _comments: list[str] | None = None

    @property
    def times_(self) -> Array | None:
        """The time of each sample in seconds, or None if fitted on an array."""
        check_is_fitted(self)
        return self._layout.times

    def get_pattern(self, target: str | int | None = None) -> mne.EvokedArray:
        """Return the response to one factor, with all others held constant.

        Parameters
        ----------
        target : str | int | None
            A name in ``factor_names_``, or its position. It may be left out if there
            is one factor besides the intercept.

        Returns
        -------
        mne.EvokedArray
            The least-squares coefficients: in sensor units per unit of the factor, or
            a level minus the reference level.
        """
        check_is_fitted(self)
        names = self.factor_names_
        factors = [name for name in names if name != INTERCEPT] or names
        if target is None and len(factors) == 1:
            target = factors[0]
        elif isinstance(target, int | np.integer) and 0 <= target < len(names):
            target = names[target]
        if not isinstance(target, str) or target not in names:
            choices = listing(map(repr, names), 40)
            raise ValueError(f"target must be one of {choices}, got {target!r}.")
        row = names.index(target)
        return to_evoked(
            self.pattern_[row],
            self._layout,
            (self._comments or names)[row],
            nave=self._n_epochs if self._naves is None else self._naves[row],
            is_signal=True,
        )

    def get_patterns(self) -> dict[str, mne.EvokedArray]:
        """Return the response to each factor.

        Returns
        -------
        dict of mne.EvokedArray
            The results of :meth:`get_pattern`, by name.
        """
        check_is_fitted(self)
        return {name: self.get_pattern(name) for name in self.factor_names_}

    def _read(self, X: Any, factors: Any) -> tuple[Array, Layout, Design, pd.DataFrame]:
        """Return (n_epochs, n_channels, n_times) data and the coded factors."""
        X = stack_epochs(X) if is_epochs(X) else X
        data, layout = read_data(X, self.picks, self.tmin, self.tmax)
        design, matrix = make_design(factors, trial_table(X), len(data))
        return np.atleast_3d(data), layout, design, matrix

    def _describe(self, layout: Layout, design: Design, variances: Array) -> None:
        """Note what the patterns are, given their variances for a noise of one."""
        self._layout, self._naves = layout, 1 / variances
        self._comments = [design.in_words(name) for name in self.factor_names_]
        if layout.shape[-1] > 1:
            warn_if_high_passed(layout.info)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


def least_squares(matrix: Array, data: Array) -> tuple[Array, Array]:
    """Regress data on a design of full rank, in whatever units its columns are.

    Returns the coefficients, shape (n_columns, *data.shape[1:]), and their variances
    for a noise variance of one, shape (n_columns,).
    """
    norms = np.linalg.norm(matrix, axis=0)
    inverse = np.linalg.pinv(matrix / norms) / norms[:, None]
    return np.tensordot(inverse, data, 1), np.sum(inverse**2, axis=1)
