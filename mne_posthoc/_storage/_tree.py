"""A model as a JSON tree and a list of arrays, and back."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring

from .._typing import Array
from ._budget import Budget
from ._classes import CLASSES, FUNCTIONS, look_up, name_of, parameters
from ._stored import (
    STORED,
    STORED_NAMES,
    check_fields,
    declared_fields,
    is_of_type,
)
from ._values import KINDS

# An HDF5 dataset costs some hundred bytes, and an Info has an array for each channel.
_MOST_INLINE = 64
# Parameters of other packages' estimators that no prediction depends on.
_FOR_FITTING = {"cv", "scoring", "score_func", "refit", "param_distributions"}
# Helpers that scikit-learn makes anew when it needs them, or that the reader does.
_REBUILT = {"scorer_", "_loss_function_", "_checked_cv_orig"}
# What the command, and scikit-learn's set_output and set_fit_request, put on any model.
_ATTACHED = {
    "recipe_", "trained_on_", "predicts_", "_sklearn_output_config", "_metadata_request"
}  # fmt: skip


class NotSaved(BaseEstimator):
    """Stands in for a parameter that a model file cannot hold, and raises on use.

    Parameters
    ----------
    name : str
        The name of the function or class.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise, naming the cure."""
        raise RuntimeError(
            f"This model was fitted with {self.name}, which its file does not hold "
            "(model files hold no code). It predicts as before; to use that part "
            "again, put it back with set_params."
        )

    fit = predict = decision_function = split = get_n_splits = __call__


class Encoder:
    """Takes a model apart.

    Attributes
    ----------
    arrays : list of ndarray
        The large arrays, which the tree refers to by position.
    left_out : set of str
        The names of the objects that placeholders stand for.
    with_epochs : set of str
        The names of the models that keep some of their training epochs.
    """

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.left_out: set[str] = set()
        self.with_epochs: set[str] = set()
        self._open: set[int] = set()

    def encode(self, value: Any, where: str, optional: bool = False) -> Any:
        """Return the tree of a value.

        `where` is its place in the model, for messages. If it is `optional`,
        predictions do not depend on it, so that a placeholder will do.
        """
        if isinstance(value, np.generic):
            return {"type": "scalar", "value": self._array(np.asarray(value), where)}
        if value is None or isinstance(value, bool | str):
            return value
        if isinstance(value, int):
            return int(value)
        if isinstance(value, float):
            finite = math.isfinite(value)
            return float(value) if finite else {"type": "float", "text": str(value)}
        if id(value) in self._open:
            raise TypeError(f"Cannot save {where}: it contains itself.")
        self._open.add(id(value))
        try:
            return self._compound(value, where, optional)
        finally:
            self._open.remove(id(value))

    def _compound(self, value: Any, where: str, optional: bool) -> Any:
        cls = type(value)
        if isinstance(value, NotSaved):
            return {"type": "not_saved", "name": value.name}
        if cls in STORED_NAMES:
            return self._declared(value, where, optional)
        if name := name_of(cls, CLASSES):
            return self._theirs(value, name, where, optional)
        for name, kind in KINDS.items():
            if isinstance(value, kind.cls):
                fields = self._fields(kind.split(value), where, optional)
                return {"type": name, "fields": fields}
        if isinstance(value, np.ndarray):
            return self._array(value, where, optional)
        if isinstance(value, list):
            return self._list(value, where, optional)
        if isinstance(value, tuple):
            return {"type": "tuple", "items": self._list(value, where, optional)}
        if isinstance(value, Mapping):
            items = [
                [self.encode(key, where), self.encode(v, f"{where}[{key!r}]", optional)]
                for key, v in value.items()
            ]
            return {"type": "dict", "items": items}
        if name := name_of(value, FUNCTIONS):
            return {"type": "function", "name": name}
        return self._placeholder(value, where, optional)

    def _placeholder(self, value: Any, where: str, optional: bool) -> Any:
        name = getattr(value, "__name__", type(value).__name__)
        if not optional:
            raise TypeError(
                f"Cannot save {where}: a model file holds no code, and {name} is not "
                "among the classes and functions that it can name. Use a step of "
                "mne_posthoc or a linear model of scikit-learn in its place, or apply "
                "it outside the saved model."
            )
        self.left_out.add(name)
        return {"type": "not_saved", "name": name}

    def _list(self, values: Any, where: str, optional: bool) -> list[Any]:
        return [self.encode(v, f"{where}[{i}]", optional) for i, v in enumerate(values)]

    def _fields(self, fields: Any, where: str, optional: bool) -> dict[str, Any]:
        return {k: self.encode(v, f"{where}.{k}", optional) for k, v in fields.items()}

    def _array(self, array: Array, where: str, optional: bool = False) -> Any:
        dtype = array.dtype
        if dtype.kind not in "biufcmMUOT":
            raise TypeError(f"Cannot save {where}: it is an array of {dtype}.")
        name = "object" if dtype.kind == "T" else dtype.str
        node: dict[str, Any] = {"type": "array", "dtype": name, "shape": array.shape}
        # The order in memory decides the order of sums, and so the last digit.
        if array.ndim > 1 and abs(array.strides[0]) < abs(array.strides[-1]):
            node["order"] = "F"
        if dtype.kind in "mM":
            array = array.astype(np.int64)
        small = array.size <= _MOST_INLINE and array.itemsize <= 8
        if small or dtype.kind in "UOT":
            return {
                **node,
                "items": self._list(array.ravel().tolist(), where, optional),
            }
        self.arrays.append(np.ascontiguousarray(array))
        return {**node, "index": len(self.arrays) - 1}

    def _declared(self, value: Any, where: str, optional: bool) -> Any:
        cls = type(value)
        params = value.get_params(deep=False) if hasattr(cls, "get_params") else {}
        state = {
            key: item
            for key, item in vars(value).items()
            if key not in params
            and not isinstance(getattr(cls, key, None), cached_property)
        }
        params.pop("memory", None)
        if optional and hasattr(cls, "get_params") and not hasattr(cls, "fit"):
            state = {}  # a modification is prepared anew by every fit
        for key, item in state.items():
            _check_declared(cls, key, item, where)
        # Our estimators predict from their own fitted arrays: neither from objects
        # among their parameters, nor from the base model that they keep for inspection.
        return {
            "type": "object",
            "class": STORED_NAMES[cls],
            "params": self._fields(params, where, optional or bool(state)),
            "state": {
                key: self.encode(
                    item, f"{where}.{key}", optional or key == "estimator_"
                )
                for key, item in state.items()
            },
        }

    def _theirs(self, value: Any, name: str, where: str, optional: bool) -> Any:
        defaults = parameters(type(value))
        # The repeated splitters keep n_splits among the arguments of the inner one.
        held = {**vars(value).get("cvargs", {}), **vars(value)}
        params = {}
        for key, default in defaults.items():
            # A default is left out, since it may be a marker such as "deprecated".
            # So is a Pipeline's cache, which is a folder of pickles.
            given = held.get(key, default)
            plain = type(given) is type(default) and isinstance(
                given, str | int | float
            )
            if key != "memory" and not (given is default or plain and given == default):
                params[key] = self.encode(
                    given, f"{where}.{key}", optional or key in _FOR_FITTING
                )
        state = {
            key: item
            for key, item in vars(value).items()
            if key not in defaults and key not in _REBUILT and hasattr(value, "fit")
        }
        if "support_vectors_" in state:
            self.with_epochs.add(type(value).__name__)
        if "_label_binarizer" in state:  # a property in some versions, stored in others
            state["classes_"] = value.classes_
        return {
            "type": "object",
            "class": name,
            "params": params,
            "state": self._fields(state, where, optional),
        }


def _check_declared(cls: Any, key: str, value: Any, where: str) -> None:
    """Raise rather than lose an attribute, or write one that reading would refuse."""
    kinds = declared_fields(cls)
    # Fitting sets only names with an underscore at one end. Others are a user's notes,
    # as is anything undeclared on a class of ours, whose fields the tests check.
    is_note = key == key.strip("_") or STORED_NAMES[cls].startswith("mne_posthoc.")
    if key not in kinds and key not in _ATTACHED and not is_note:
        raise TypeError(
            f"Cannot save {where}.{key}: {cls.__name__} does not declare it. Annotate "
            f"it in the class, as in '{key}: {type(value).__name__}'. If it is your "
            f"own note, name it {key.strip('_')}."
        )
    if not is_of_type(value, kinds.get(key, Any)):
        raise TypeError(
            f"Cannot save {where}.{key}: this {type(value).__name__} is not what "
            f"{cls.__name__} declares, {kinds[key]}. Change one or the other."
        )


class UnknownNameError(ValueError):
    """The file names something that may not be built."""


class Decoder:
    """Puts a model together from `arrays` and the declared and listed classes."""

    def __init__(self, arrays: list[Array], budget: Budget | None = None) -> None:
        self.budget = budget or Budget()
        self.arrays = arrays

    def decode(self, node: Any) -> Any:
        """Return the value of a tree."""
        if isinstance(node, list):
            # A constructor may make an array of it, as wide as the longest text.
            count, width = _as_text_array(node)
            self.budget.check(4 * count * width)
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        match node["type"]:
            case "float":
                return float(node["text"])
            case "tuple":
                return tuple(self.decode(node["items"]))
            case "dict":
                return {self.decode(key): self.decode(v) for key, v in node["items"]}
            case "array":
                return self._array(node)
            case "scalar":
                return self._array(node["value"])[()]
            case "object":
                return self._object(node)
            case "not_saved":
                return NotSaved(str(node["name"]))
            case "function" if node["name"] in FUNCTIONS:
                return look_up(node["name"], FUNCTIONS)
            case name if name in KINDS:
                kind, fields = KINDS[name], self._fields(node["fields"])
                self.budget.spend(kind.cost(**fields))
                return kind.build(**fields)
        raise UnknownNameError(node.get("name", node["type"]))

    def _fields(self, nodes: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(node) for name, node in nodes.items()}

    def _array(self, node: dict[str, Any]) -> Array:
        dtype = np.dtype(node["dtype"])
        if dtype.kind not in "biufcmMUO" or not dtype.itemsize:
            raise UnknownNameError(f"an array of {dtype}")
        # An axis of length zero must not hide a long one.
        count = math.prod(max(int(length), 1) for length in node["shape"])
        given = self.arrays[node["index"]] if "index" in node else node["items"]
        count = max(count, given.size if "index" in node else len(given))
        self.budget.spend(count * (40 if dtype.kind == "O" else dtype.itemsize))
        if "index" in node:
            flat = given.astype(dtype, copy=False)
        else:
            items = [self.decode(item) for item in given]
            flat = np.fromiter(items, object, len(items)).astype(dtype)
        return np.asarray(flat.reshape(node["shape"]), order=node.get("order", "C"))

    def _object(self, node: dict[str, Any]) -> Any:
        name = node["class"]
        cls: Any = STORED.get(name) or look_up(name, CLASSES)
        if cls is None:
            raise UnknownNameError(name)
        params, state = self._fields(node["params"]), self._fields(node["state"])
        params, state = _without_cache(params), _without_cache(state)
        for key in ("param_grid", "param_distributions", "best_params_"):
            for held in params, state:
                if key in held:
                    held[key] = _without_cache(held[key])
        is_record = name in STORED and not hasattr(cls, "get_params")
        model = _record(cls, state) if is_record else _construct(cls, name, params)
        vars(model).update(state)
        if name in STORED:
            check_fields(model, declared_fields(cls), state)
        elif "multimetric_" in state:
            vars(model)["scorer_"] = _scorer(model)
        return model


def _construct(cls: type, name: str, params: dict[str, Any]) -> Any:
    """Call a constructor with those of the parameters that it still takes."""
    known = parameters(cls)
    if gone := [f"{key}={params.pop(key)!r}" for key in [*params] if key not in known]:
        warnings.warn(
            f"The installed {name} does not take {', '.join(gone)}. The fitted "
            "values are kept, but fitting it again may give another model.",
            RuntimeWarning,
            stacklevel=2,
        )
    return cls(**params)


def _without_cache(values: Any) -> Any:
    """Drop each cache folder from settings: a refit would unpickle what is there."""
    if isinstance(values, list | tuple):
        return type(values)(map(_without_cache, values))
    if not isinstance(values, dict):
        return values
    return {k: v for k, v in values.items() if str(k).rpartition("__")[2] != "memory"}


def _as_text_array(node: Any) -> tuple[int, int]:
    """Count the values in nested lists and tuples, and measure the longest text."""
    if isinstance(node, dict) and node.get("type") == "tuple":
        node = node["items"]
    if not isinstance(node, list):
        return 1, len(node) if isinstance(node, str) else 0
    sizes = [_as_text_array(item) for item in node]
    return sum(count for count, _ in sizes), max((w for _, w in sizes), default=0)


def _record(cls: Any, state: dict[str, Any]) -> Any:
    """Make an object without running its code. Newer fields get their default."""
    record = object.__new__(cls)
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if field.default_factory is not dataclasses.MISSING:
            vars(record)[field.name] = field.default_factory()
        elif field.default is dataclasses.MISSING and field.name not in state:
            raise ValueError(f"its {cls.__name__} lacks {field.name}")
    return record


def _scorer(search: Any) -> Any:
    """Make the scorer of a fitted parameter search, which its score method calls."""
    scoring = search.scoring
    if not search.multimetric_ or isinstance(scoring, NotSaved):
        return check_scoring(search.estimator, scoring)
    named = scoring if isinstance(scoring, dict) else {name: name for name in scoring}
    return {name: check_scoring(search.estimator, one) for name, one in named.items()}
