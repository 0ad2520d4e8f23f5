"""Which epochs of a training or test set are used, and pseudo-trials of them."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._arrays._epochs import EpochsStack
from .._text import listing
from .._typing import Array


def check_conditions(train_on: Any, test_on: Any, classify: bool) -> None:
    """Raise unless the two arguments make sense together."""
    for name, value in (("train_on", train_on), ("test_on", test_on)):
        if value is None or isinstance(value, str):
            continue
        if not classify or not is_list(value) or not 2 <= len(set(value)) == len(value):
            lists = ", or a list with one item for each class" if classify else ""
            raise ValueError(
                f"{name} must be an event tag or a query{lists}; got {value!r}."
            )
    if is_list(test_on) and not (is_list(train_on) and len(train_on) == len(test_on)):
        raise ValueError(
            "The items of test_on stand for those of train_on, in order, so both must "
            f"be lists of one length; got {train_on!r} and {test_on!r}."
        )


def is_list(condition: Any) -> bool:
    """Tell whether a condition has an item for each class."""
    return isinstance(condition, list | tuple | np.ndarray)


def select(X: Any, y: Array, condition: Any, names: Any = None) -> tuple[Array, Array]:
    """Find the epochs of a condition.

    Parameters
    ----------
    X : EpochsStack | ndarray
        The epochs.
    y : ndarray
        Their targets.
    condition : str | list | None
        One selection, or one for each class.
    names : list | None
        What to call the classes of a list. None calls them by their selections.

    Returns
    -------
    chosen : ndarray of bool
        For each epoch.
    y : ndarray
        The targets of the chosen ones.
    """
    if condition is None:
        return np.ones(len(y), dtype=bool), y
    if not is_list(condition):
        chosen = _matches(X, condition)
        return chosen, y[chosen]
    members = np.array([_members(X, y, item) for item in condition])
    if (twice := members.sum(axis=0) > 1).any():
        raise ValueError(
            f"The epochs {listing(np.flatnonzero(twice))} belong to more than one of "
            f"{list(condition)}. Give each class a selection of its own."
        )
    chosen = members.sum(axis=0) > 0
    labels = np.array(condition if names is None else names)
    return chosen, labels[members.argmax(axis=0)[chosen]]


def unmatched(X: Any, y: Array, condition: Any) -> tuple[Any, ...]:
    """Return the selections of a condition that find no epoch."""
    if is_list(condition):
        return tuple(item for item in condition if not _members(X, y, item).any())
    return () if select(X, y, condition)[0].any() else (condition,)


def check_found(name: str, absent: Sequence[Any], X: Any, y: Array) -> None:
    """Raise if some selections of the argument with this name are absent."""
    if absent:
        raise ValueError(
            f"{name} finds no epochs for {listing(map(repr, absent))}. "
            f"{_describe_choices(X, y)}"
        )


def _describe_choices(X: Any, y: Array) -> str:
    """Say what a condition could have named."""
    words = f"The labels are {listing(np.unique(y))}" if y.ndim == 1 else "y is a table"
    if not isinstance(X, EpochsStack):
        return f"{words}, and an array has no events or metadata."
    columns = "none" if X.metadata is None else listing(X.metadata.columns)
    return (
        f"{words}, the events {listing(np.unique(X.event_names))}, and the metadata "
        f"columns {columns}."
    )


def _members(X: Any, y: Array, item: Any) -> Array:
    """Find the epochs with this label, or else those that it selects."""
    labelled = np.array([label == item for label in y.tolist()], dtype=bool)
    return labelled if labelled.any() else _matches(X, item)


def _matches(X: Any, selection: Any) -> Array:
    """Select as ``epochs[selection]`` does, but find nothing without an error.

    A small test set may well lack an event, and cross-validation cuts it from the
    event_id. So a name that is absent cannot be told from a wrong one here.
    """
    nothing = np.zeros(len(X), dtype=bool)
    if not isinstance(X, EpochsStack) or not isinstance(selection, str):
        return nothing
    tags = set(selection.split("/"))
    tagged = np.array([tags <= set(name.split("/")) for name in X.event_names])
    if tagged.any() or (metadata := X.metadata) is None:
        return tagged
    try:
        found = metadata.reset_index(drop=True).eval(selection)
    except (NameError, SyntaxError, TypeError, ValueError):
        return nothing
    if not isinstance(found, pd.Series) or not pd.api.types.is_bool_dtype(found):
        return nothing
    return found.to_numpy(dtype=bool, na_value=False)


def digests(data: Array) -> Array:
    """Give each epoch a number by which it can be known again."""
    rows = data.reshape(len(data), data.shape[1] * data.shape[2])
    rows = rows[:, :: max(rows.shape[1] // 100, 1) | 1]
    joined = b"".join(hashlib.sha256(row.tobytes()).digest()[:8] for row in rows)
    return np.frombuffer(joined, dtype="<i8").copy()
