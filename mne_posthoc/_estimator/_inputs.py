"""The one way in for what ``fit`` is given."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._arrays._epochs import check_length, is_epochs, stack_epochs
from .._arrays._layout import Layout, data_shape, read_data
from .._arrays._targets import metadata_columns, resolve_targets
from .._text import listing
from .._typing import Array
from ..linear._coding import Coding
from ..linear._plan import check_memory, fits_in_memory


def read_labels(X: Any, y: Any, known: Array | None = None) -> Array:
    """Return the class label of each epoch; for a score, pass the known classes."""
    labels = column_or_1d(resolve_targets(X, y, classes=True)[0], warn=True)
    check_classification_targets(labels)
    if y is None and known is not None and set(labels).isdisjoint(known):
        raise ValueError(
            f"The event names are not the model's classes, {listing(known)}. Pass y."
        )
    return labels


def read_groups(X: Any, groups: Any, n_epochs: int) -> Array | None:
    """Return a code for each epoch's group, from values or a metadata column."""
    if groups is None:
        return None
    if isinstance(groups, str):
        groups = metadata_columns(stack_epochs(X), groups)
    codes = pd.factorize(np.ravel(groups), use_na_sentinel=False)[0]
    if len(codes) != n_epochs:
        raise ValueError(
            f"groups has {len(codes)} values but there are {n_epochs} epochs."
        )
    if not codes.any():
        raise ValueError("All epochs are in one group. Leave groups out.")
    return codes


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


def read_within_memory(
    X: Any, y: Any, model: Any, n_patterns: int = 1
) -> tuple[Any, Array, Layout]:
    """Return X stacked, and the part that a model picks, if a fit has room for it."""
    window = model.picks, model.tmin, model.tmax
    # Picking channels is slow, and needless here if even all of them would fit.
    is_small = isinstance(X, mne.BaseEpochs) and fits_in_memory(
        (len(X.events), X.info["nchan"], len(X.times)), n_patterns
    )
    if not is_small and (shape := data_shape(X, *window)):
        check_memory(shape, n_patterns)
    X = stack_epochs(X, y) if is_epochs(X) else X
    return X, *read_data(X, *window)


def read_sample_weight(X: Any, sample_weight: Any, n_epochs: int) -> Array | None:
    """Return a weight for each epoch, from values or a metadata column."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, str):
        sample_weight = np.ravel(metadata_columns(stack_epochs(X), sample_weight))
    try:
        weights = np.asarray(sample_weight).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers ({error}).") from error
    if weights.ndim == 0:
        weights = np.full(n_epochs, weights)
    if weights.shape != (n_epochs,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but there are {n_epochs} "
            "epochs. Give one weight for each."
        )
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise ValueError(
            f"sample_weight must be finite and not negative, but that of epoch "
            f"{bad[0]} is {weights[bad[0]]}. Use zero to leave an epoch out."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least some must be positive.")
    return weights


def class_weights(setting: Any, classes: Array | None, coding: Coding) -> Array | None:
    """Return the weight of each epoch's class, with a mean of one."""
    if setting is None or classes is None or coding.labels is None:
        return None
    if isinstance(setting, Mapping):
        if unknown := [key for key in setting if key not in classes.tolist()]:
            raise ValueError(
                f"class_weight names {listing(map(repr, unknown))}, but the classes "
                f"are {listing(map(repr, classes.tolist()))}."
            )
        each = np.array([setting.get(label, 1.0) for label in classes.tolist()], float)
        if not (np.isfinite(each).all() and each.min() >= 0 and each.any()):
            raise ValueError(f"class_weight must hold positive numbers, got {setting}.")
    elif setting == "balanced":
        each = 1 / np.bincount(coding.labels, coding.weights)
    else:
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict, got {setting!r}."
        )
    factors = np.maximum(each, 1e-12 * each.max())[coding.labels]
    return factors / np.average(factors, weights=coding.weights)
