"""Class labels and folds for the window and band-power classifiers."""

from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._typing import Array
from ..features._checks import listing
from ..features._epochs import check_length
from ..features._targets import resolve_targets

Folds = list[tuple[Array, Array]]


def read_labels(X: Any, y: Any) -> Array:
    """Return the class label of each epoch."""
    labels = column_or_1d(resolve_targets(X, y, classes=True)[0], warn=True)
    check_classification_targets(labels)
    return labels


def encode_labels(X: Any, y: Any, n_epochs: int) -> tuple[Array, Array]:
    """Return the classes, and each epoch's index into them."""
    labels = read_labels(X, y)
    check_length(labels, n_epochs)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"The epochs hold only one class, {classes[0]}. Give two or more."
        )
    return classes, codes


def class_index(classes: Array, target: Any) -> int:
    """Find a class by its label. Of two classes, None means the second."""
    if target is None and len(classes) == 2:
        return 1
    for index, label in enumerate(classes.tolist()):
        if target == label or target == str(label):
            return index
    raise ValueError(f"target must be one of {listing(classes)}, got {target!r}.")


def make_folds(cv: Any, codes: Array, groups: Any = None) -> Folds:
    """Split the epochs so that each is tested once, by a model that saw all classes."""
    splitter = check_cv(cv, codes, classifier=True)
    folds = [
        (np.asarray(train), np.asarray(test))
        for train, test in splitter.split(np.zeros((len(codes), 1)), codes, groups)
    ]
    tested = np.sort(np.concatenate([test for _, test in folds]))
    if not np.array_equal(tested, np.arange(len(codes))) or any(
        np.isin(test, train).any() for train, test in folds
    ):
        raise ValueError(
            "cv must hold out every epoch exactly once. Use a splitter such as "
            "StratifiedKFold, GroupKFold or LeaveOneOut."
        )
    if any(len(np.unique(codes[train])) <= codes.max() for train, _ in folds):
        raise ValueError(
            "A training fold of cv lacks one of the classes. Use stratified folds, or "
            "groups that share the classes."
        )
    return folds
