"""Refusing, as it is read, a model that could not predict."""

import math
import warnings
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._arrays._layout import Layout
from .._arrays._traits import Traits
from .._storage._budget import Budget
from .._storage._classes import is_ours
from .._typing import Array
from ..preprocessing._base import Step

_EPOCHS = 4
_MOST_SAMPLES = 300  # the outputs across times grow with its square
_EDGE = float | int | np.number | None
# What cannot be tried out, with the attributes that it works with.
_NEEDS: dict[str, dict[str, Any]] = {
    "AutoRepair": dict.fromkeys(
        ["thresholds_", "n_interpolate_", "infos_", "dots_"], dict
    ),
    "Baseline": {"baseline": tuple | list | np.ndarray},
    "DataChannels": {"names": list, "crop": bool},
    "EOGRegressor": {"eog_": list, "ch_names_": list, "weights_": np.ndarray},
    "Filter": {"l_freq_": _EDGE, "h_freq_": _EDGE, "method": str, "order": _EDGE},
    "ICACleaner": {
        **dict.fromkeys(["ch_names_", "exclude_"], list),
        **dict.fromkeys(["patterns_", "filters_"], np.ndarray),
    },
    "RansacRepair": {"bads_": dict, "sources_": list, "weights_": np.ndarray},
    "Rereference": {"ref_channels_": list},
    "BackToBack": {"influence_": np.ndarray, "decoding_": np.ndarray},
    # Compiled code reads these, and it trusts their shapes.
    **dict.fromkeys(
        ["SVC", "SVR"],
        dict.fromkeys(["support_", "_n_support", "_intercept_"], np.ndarray)
        | dict.fromkeys(["support_vectors_", "_dual_coef_", "_gamma"], object),
    ),
    "Vectorizer": {"features_shape_": tuple},
}
# The attributes that hold the fitted models inside a wrapper. The first that is there
# counts; versions of MNE differ.
_INSIDE = {
    "FeatureUnion": ["transformer_list"],
    "FrozenEstimator": ["estimator"],
    "LinearModel": ["model_", "model"],
    "Pipeline": ["steps"],
    "TransformedTargetRegressor": ["regressor_"],
    "UnsupervisedSpatialFilter": ["estimator_", "estimator"],
    **dict.fromkeys(["GeneralizingEstimator", "SlidingEstimator"], ["estimators_"]),
    **dict.fromkeys(["MultiOutputClassifier", "MultiOutputRegressor"], ["estimators_"]),
    **dict.fromkeys(["OneVsOneClassifier", "OneVsRestClassifier"], ["estimators_"]),
}


def check_model(model: Any, budget: Budget) -> None:
    """Raise unless a model and those inside it have what their predictions need.

    Most are tried out on made-up data, so that this holds for new estimators too.
    """
    name = type(model).__name__
    if not hasattr(model, "fit"):
        raise TypeError(f"it holds a {name} in place of an estimator")
    if isinstance(model, Step):
        _check_step(model, budget)
        return
    _check_attributes(model, _NEEDS.get(name, {}))
    if (inside := _inside(model)) is not None:
        for part in inside:
            check_model(part, budget)
        return
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        if is_ours(type(model)) and name != "DataChannels":
            _try_ours(model, budget)
        elif name not in ("FunctionTransformer", *_NEEDS):
            check_is_fitted(model)
            if n_features := getattr(model, "n_features_in_", None):
                _try(model, _made_up((n_features,), budget))


def _inside(model: Any) -> list[Any] | None:
    """List the fitted models inside a wrapper. None if this is no wrapper."""
    name, state = type(model).__name__, vars(model)
    if name.endswith("SearchCV"):
        return [model.best_estimator_] if model.refit else []
    if name not in _INSIDE:
        return None
    held = next((state[key] for key in _INSIDE[name] if key in state), None)
    if held is None or (isinstance(held, list) and not held):
        raise ValueError(f"its {name} lacks {_INSIDE[name][0]}")
    if name in ("Pipeline", "FeatureUnion"):
        absent = (None, "passthrough", "drop")
        return [step for _, step in held if step not in absent]
    if name.startswith("One"):
        _check_attributes(model, {"classes_": np.ndarray})
    return list(held) if _INSIDE[name] == ["estimators_"] else [held]


def _check_attributes(model: Any, needs: dict[str, Any]) -> None:
    for attribute, kind in needs.items():
        value = vars(model).get(attribute)
        if attribute not in vars(model) or not (
            isinstance(value, kind) and _has_usable_items(attribute, value)
        ):
            raise ValueError(f"its {type(model).__name__} lacks {attribute}")


def _has_usable_items(attribute: str, value: Any) -> bool:
    """Tell whether a baseline holds two times, and a list only names or numbers."""
    if attribute == "baseline":
        return len(value) == 2 and all(isinstance(end, _EDGE) for end in value)
    return not isinstance(value, list) or all(map(np.isscalar, value))


def _check_traits(traits: Traits | None) -> None:
    """Check the names that are looked up only for some new data."""
    history = None if traits is None else traits.history
    if history is not None:
        _check_attributes(history, {"channels": list})
        if history.reference is not None:
            _check_attributes(history.reference, {"channels": list, "zero": list})


def _check_step(step: Step, budget: Budget) -> None:
    """Check a cleaning step, which takes epochs that the file does not describe."""
    _check_attributes(step, {"summary_": str, "skipped_": str | None, "timing_": tuple})
    if step.skipped_ is None:
        _check_attributes(step, _NEEDS.get(type(step).__name__, {}))
    _check_traits(step._traits)
    if step._traits is not None:
        data = _made_up((len(step._sensors), 4), budget)
        info = mne.create_info(list(step._sensors), 1.0, "eeg")
        with warnings.catch_warnings(action="ignore"):
            step._compare(mne.EpochsArray(data, info, verbose="error"))


def _try_ours(model: Any, budget: Budget) -> None:
    """Apply one of our estimators to data of its layout, and ask for its patterns."""
    _check_attributes(model, {"_layout": Layout})
    layout = model._layout
    _check_traits(layout.traits)
    X = _made_up(layout.shape, budget)
    if layout.info is not None:
        day, days = getattr(model, "day", None), getattr(model, "band_power_", model)
        metadata = pd.DataFrame({day: days.days_[:1] * _EPOCHS}) if day else None
        X = mne.EpochsArray(X, layout.info, metadata=metadata, proj=False)
        X.shift_time(layout.times[0], relative=False)
        if hasattr(model, "get_patterns"):
            model.get_patterns()
    if hasattr(model, "factor_names_"):  # these predict from factors, if at all
        if hasattr(model, "predict"):
            model._design.in_words(model.factor_names_[0])
    elif not getattr(model, "generalize", False) or layout.shape[-1] <= _MOST_SAMPLES:
        _try(model, X)


def _try(model: Any, X: Any) -> None:
    for method in ("predict", "transform"):
        if hasattr(model, method):
            getattr(model, method)(X)
            return


def _made_up(shape: tuple[int, ...], budget: Budget) -> Array:
    """Make a few epochs of noise."""
    budget.check(8 * _EPOCHS * math.prod(map(int, shape)))
    return np.random.default_rng(0).uniform(1, 2, (_EPOCHS, *shape))
