"""Models that say how many labels a participant gets."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils import Tags, get_tags

from .._estimator._declaration import Declaration, Declares
from .._typing import Array
from ._adapters import declare


class _Wrapper(BaseEstimator):
    """Is a classifier or a regressor as its model is."""

    model: Any

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.model)


class NoLabels(Declares, _Wrapper):
    """Tell :func:`evaluate` to use a group model without the participant's labels.

    The group is fitted on everyone else, and aligned to the epochs of each training
    fold. It sees neither their labels nor the test epochs. Without this wrapper,
    :func:`evaluate` calibrates a group model on each training fold.

    Parameters
    ----------
    model : GroupClassifier | GroupRegressor
        The unfitted group model.

    See Also
    --------
    learning_curve : The scores from no labels to many.

    Examples
    --------
    >>> from mne_posthoc import GroupClassifier
    >>> from mne_posthoc.datasets import simulate_n400_study
    >>> from mne_posthoc.evaluation import NoLabels, evaluate
    >>> participants, _ = simulate_n400_study(3, 40, sfreq=20, random_state=0)
    >>> models = {"no labels": NoLabels(GroupClassifier()), "group": GroupClassifier()}
    >>> study = evaluate(participants, models, cv=2, progress=False)
    >>> study.get_group_model("group").n_participants_
    3
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any = None) -> None:
        """Refuse: only :func:`evaluate` has the other participants.

        Parameters
        ----------
        X, y : object
            Not used.
        """
        raise TypeError(
            "NoLabels works only as the last step of a model in evaluate. Elsewhere, "
            "call group.fit(others).align(epochs)."
        )

    def _declare(self) -> Declaration:
        return replace(declare(self.model), uses_labels=False)


class StandIn(_Wrapper):
    """A last step whose ``fit`` returns another model, which takes its place."""


class FewLabels(StandIn):
    """Fit a model on so many of the training epochs. Larger draws hold the smaller."""

    def __init__(self, model: Any, n_labels: int, seed: int) -> None:
        self.model = model
        self.n_labels = n_labels
        self.seed = seed

    def fit(self, X: Any, y: Any) -> Any:
        """Draw the epochs, in the shares of the classes but at least two of each."""
        if self.n_labels > len(y):
            raise ValueError(
                f"A training fold has only {len(y)} epochs, fewer than the "
                f"{self.n_labels} that were asked for. Choose smaller sizes."
            )
        order = np.random.default_rng(self.seed).permutation(len(y))
        if is_classifier(self.model):
            order = order[np.argsort(_turns(np.asarray(y)[order]), kind="stable")]
        chosen = np.sort(order[: self.n_labels])
        return clone(self.model).fit(X[chosen], y.take(chosen))


def _turns(labels: Array) -> Array:
    """Give each epoch a place in the queue, so that every start is stratified."""
    turns = np.empty(len(labels))
    for label in np.unique(labels):
        ranks = np.arange(np.sum(labels == label))
        turns[labels == label] = np.where(
            ranks < 2, ranks - 2, (ranks + 0.5) / len(ranks)
        )
    return turns
