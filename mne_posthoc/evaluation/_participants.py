"""From whatever stands for a participant to epochs, targets and folds."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._arrays._epochs import stack_epochs
from .._arrays._sources import open_source
from .._arrays._targets import metadata_columns, resolve_targets
from .._stats._folds import Folds
from .._text import listing
from .._typing import Array
from ._guards._folds import split
from ._guards._links import find_links
from ._guards._recording import Recording


def load(source: Any, y: Any, groups: Any, *, classify: bool) -> Recording:
    """Load a participant, and find and check their targets and groups."""
    stack = stack_epochs(open_source(source), y)
    values, names = resolve_targets(stack, y, classes=classify)
    if values.size != len(values):
        raise ValueError(f"y has the shape {values.shape}. Pass one target at a time.")
    values = values.ravel() if classify else _as_numbers(values.ravel())
    labels, counts = np.unique(values, return_counts=True)
    if len(labels) < 2:
        problem = "There is only one class" if classify else "The target is constant"
        message = f"{problem} ({labels[0]}), so there is nothing to decode."
        if y is None and (metadata := stack.metadata) is not None:
            varying = [
                n for n, own in metadata.items() if own.astype(str).nunique() > 1
            ]
            if varying:
                message += f" Pass a metadata column as y: {listing(varying, 40)}."
        raise ValueError(message)
    if classify and values.dtype.kind == "f" and (values % 1).any():
        raise ValueError("y is continuous, but the models classify. Use regressors.")
    if classify and counts.min() < 2:
        raise ValueError(
            f"Too few epochs: the classes {listing(labels[counts < 2])} have only one "
            "each. Leave them out."
        )
    if groups is not None:
        given = metadata_columns(stack, groups) if isinstance(groups, str) else groups
        if np.shape(given) != values.shape or pd.isna(np.asarray(given)).any():
            raise ValueError(
                f"groups must hold one value for each of the {len(values)} epochs, "
                f"none of them missing; its shape is {np.shape(given)}."
            )
        groups = np.asarray(given)
    epochs = stack.parts[0] if len(stack.parts) == 1 else stack.to_epochs()
    target = names[0] if names else None
    classes = labels if classify else None
    return Recording(epochs, values, target, groups, classes, find_links(stack))


def check_cv(cv: Any) -> Any:
    """Check cv before any data are read, and make it fit for repeated use."""
    if isinstance(cv, Integral) and int(cv) >= 2:
        return int(cv)
    if not isinstance(cv, str):
        if hasattr(cv, "split"):
            return cv
        if np.iterable(cv):
            return list(cv)
    raise ValueError(
        "cv must be a number of folds (2 or more), a scikit-learn splitter or a list "
        f"of (train, test) indices, got {cv!r}."
    )


def make_folds(recording: Recording, cv: Any, seed: int) -> Folds:
    """Split the epochs as `plan_folds` does, without the guards' findings."""
    return split(recording, cv, seed)[0]


def make_seed(random_state: Any) -> int:
    """Turn any random_state into one integer, which all workers can share."""
    if isinstance(random_state, Integral):
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return int(np.random.default_rng(random_state).integers(2**31 - 1))


def _as_numbers(values: Array) -> Array:
    """Convert a regression target."""
    try:
        return values.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"y holds labels such as {str(values[0])!r}, but the models are "
            "regressors. Use classifiers."
        ) from None
