"""From a model to a JSON tree and a list of arrays."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ._classes import CLASSES, FUNCTIONS, OURS, is_ours, name_of, parameters
from ._placeholder import NotSaved
from ._values import KINDS

# An HDF5 dataset costs some hundred bytes, and an Info has an array for each channel.
_MOST_INLINE = 64
# Parameters of other packages' estimators that no prediction depends on.
_FOR_FITTING = {"cv", "scoring", "score_func", "refit", "param_distributions"}
# Helpers that scikit-learn makes anew when it needs them, or that the reader does.
_REBUILT = {"scorer_", "_loss_function_", "_checked_cv_orig"}


class Encoder:
    """Takes a model apart.

    Attributes
    ----------
    arrays : list of ndarray
        The large arrays, which the tree refers to by position.
    left_out : set of str
        The names of the objects that placeholders stand for.
    """

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.left_out: set[str] = set()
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
        if is_ours(cls):
            return self._ours(value, where, optional)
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

    def _ours(self, value: Any, where: str, optional: bool) -> Any:
        cls, params = type(value), {}
        if hasattr(value, "get_params"):
            params = value.get_params(deep=False)
            state = {k: v for k, v in vars(value).items() if k not in params}
            params.pop("memory", None)
        elif dataclasses.is_dataclass(value):
            state = {f.name: getattr(value, f.name) for f in dataclasses.fields(cls)}
        else:
            state = value._asdict() if hasattr(cls, "_fields") else vars(value)
        # Our estimators predict from their own fitted arrays: neither from objects
        # among their parameters, nor from the base model that they keep for inspection.
        return {
            "type": "object",
            "class": f"{OURS}.{cls.__name__}",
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
        if "_label_binarizer" in state:  # a property in some versions, stored in others
            state["classes_"] = value.classes_
        return {
            "type": "object",
            "class": name,
            "params": params,
            "state": self._fields(state, where, optional),
        }
