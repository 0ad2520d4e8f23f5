"""The base of every estimator."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from scipy.special import expit, log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags

from .._arrays._checks import check_input_features, check_kind
from .._arrays._epochs import is_epochs, names_columns, stack_epochs
from .._arrays._layout import Layout
from .._arrays._targets import resolve_targets
from .._storage import SaveMixin
from .._typing import Array
from ._declaration import Declares
from ._inputs import read_labels
from ._outputs import Outputs, name_classes


class SensorModel(Declares, SaveMixin, BaseEstimator):
    """A fitted linear map from epochs, with its patterns."""

    coef_: Array
    intercept_: Any
    pattern_: Array
    initial_pattern_: Array
    _layout: Layout
    _outputs: Outputs

    def _check_fitted(self) -> None:
        # check_is_fitted builds the estimator's tags, which is slower than predicting.
        if not hasattr(self, "coef_"):
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit first."
            )

    def _apply(self, X: Any) -> Array:
        """Return the (n_epochs, n_outputs) outputs."""
        self._check_fitted()
        data = self._layout.extract(X, type(self).__name__)
        return (
            data.reshape(len(data), -1) @ np.atleast_2d(self.coef_).T + self.intercept_
        )

    def _patterns(self, kind: str) -> Array:
        self._check_fitted()
        check_kind(kind)
        return self.pattern_ if kind == "modified" else self.initial_pattern_

    def get_pattern(
        self, target: Any = None, kind: str = "modified"
    ) -> mne.EvokedArray:
        """Return the signal that the model looks for.

        Parameters
        ----------
        target : str | int | None
            The class or target, if there are several.
        kind : {"modified", "initial"}
            With the priors, or before any. Only the initial pattern is evidence of
            when and where an effect is: a prior shows you what you put in.

        Returns
        -------
        mne.EvokedArray
            In sensor units, per unit of the target or per class difference:
            ``classes_[1]`` minus ``classes_[0]``, or a class minus the rest. Its
            ``comment`` says which. Its ``nave`` is that of this difference or slope,
            and it keeps the applied projectors, so it can go into an inverse solution.
        """
        patterns, classes = self._patterns(kind), getattr(self, "classes_", None)
        return self._outputs.pattern(patterns, self._layout, target, classes)

    def get_patterns(self, kind: str = "modified") -> dict[Any, mne.EvokedArray]:
        """Return the pattern of each class or target.

        Parameters
        ----------
        kind : {"modified", "initial"}
            With the priors, or before any.

        Returns
        -------
        dict of mne.EvokedArray
            By name. Two classes have one pattern, under ``classes_[1]``.
        """
        self._check_fitted()
        return {name: self.get_pattern(name, kind) for name in self._outputs.names}

    def get_filter(self, target: Any = None) -> mne.EvokedArray:
        """Return the weights. They cancel noise, so do not read them as activity.

        Parameters
        ----------
        target : str | int | None
            The class or target, if there are several.

        Returns
        -------
        mne.EvokedArray
            In output units per volt or tesla. MNE's plots assume volts and teslas, so
            give them ``scalings`` and ``units``, such as ``dict(eeg=1e-6)`` and
            ``dict(eeg="1/µV")``.
        """
        self._check_fitted()
        weights, classes = np.atleast_2d(self.coef_), getattr(self, "classes_", None)
        return self._outputs.filter(weights, self._layout, target, classes)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the outputs, which are the columns that ``transform`` gives.

        Parameters
        ----------
        input_features : array-like of str | None
            Only checked against the features at fit.

        Returns
        -------
        ndarray of str, shape (n_outputs,)
            The classes, targets or templates. Two classes have one output, named after
            ``classes_[1]``. Outputs without names are numbered, as in scikit-learn.
        """
        self._check_fitted()
        check_input_features(self, input_features)
        prefix = "" if hasattr(self, "classes_") else type(self).__name__.lower()
        names = self._outputs.names
        return np.array(
            [name if isinstance(name, str) else f"{prefix}{name}" for name in names],
            dtype=object,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class EpochsClassifierMixin(ClassifierMixin):
    """A classifier whose labels may come with the Epochs."""

    classes_: Array
    _columns: Any = None  # the metadata column, or the tags, that y named at fit
    _outputs: Outputs | None = None  # older files have only _n_epochs
    _n_epochs: int

    def _remember_labels(self, X: Any, y: Any, classes: Array, codes: Array) -> None:
        """Store the classes, and where the labels came from."""
        self.classes_ = classes
        self._columns = y if names_columns(y, len(codes)) else None
        self._outputs = name_classes(classes, len(codes)).describe(X, classes[codes])

    def _named_outputs(self) -> Outputs:
        return self._outputs or name_classes(self.classes_, self._n_epochs)

    def _true_labels(self, X: Any, y: Any) -> Array:
        return read_labels(X, self._columns if y is None else y, self.classes_)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Return the share of epochs that are classified correctly.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The test data.
        y : array-like | str | None
            The true labels, or their metadata column. None takes the column that was
            named at fit, or else the event names.
        sample_weight : array-like | None
            The weight of each epoch.

        Returns
        -------
        float
            The accuracy.
        """
        X = stack_epochs(X, y) if is_epochs(X) else X
        predictions = self.predict(X)
        labels = self._true_labels(X, y)
        return float(accuracy_score(labels, predictions, sample_weight=sample_weight))


class LinearClassifierMixin(EpochsClassifierMixin):
    """For a SensorModel with one output for two classes, or else one for each."""

    _apply: Callable[[Any], Array]
    _outputs: Any

    def decision_function(self, X: Any) -> Array:
        """Give the output for each class.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs,) or (n_epochs, n_classes)
            For two classes, the output for ``classes_[1]``. These are log odds, unless
            you have set the ``normalizer`` of a post-hoc model.
        """
        scores = self._apply(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """Predict the classes.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs,)
            The most likely label of each epoch.
        """
        scores = self.decision_function(X)
        best = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Array:
        """Give the probability of each class.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs, n_classes)
            Calibrated for the share that each class had in training, unless you have
            set the ``normalizer`` of a post-hoc model.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.column_stack([expit(-scores), expit(scores)])
        return softmax(log_expit(scores) if self._is_one_vs_rest() else scores, axis=1)

    def _is_one_vs_rest(self) -> bool:
        """Tell whether each output is the log odds of its class against the rest."""
        return False


class LinearRegressorMixin(RegressorMixin):
    """For a SensorModel with one output for each target."""

    _apply: Callable[[Any], Array]
    _columns: Any
    _is_flat: bool

    def predict(self, X: Any) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Data with the channels and times of the training data.

        Returns
        -------
        ndarray, shape (n_epochs,) or (n_epochs, n_targets)
            In the units of the targets.
        """
        outputs = self._apply(X)
        return outputs[:, 0] if self._is_flat else outputs

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the share of the targets' variance that is explained, R².

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The test data.
        y : array-like | str | list of str | None
            The true targets, or their metadata columns. None takes the columns that
            were named at fit.
        sample_weight : array-like | None
            The weight of each epoch.

        Returns
        -------
        float
            R², as a mean over targets.
        """
        X = stack_epochs(X, y) if is_epochs(X) else X
        predictions = self.predict(X)
        y, _ = resolve_targets(X, self._columns if y is None else y, classes=False)
        return float(r2_score(y, predictions, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
