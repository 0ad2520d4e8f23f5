"""Flatten, store and compare the results of the cases."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np
import pandas as pd

PATH = Path(__file__).with_name("outputs.npz")


def parts_of(value):
    """Return the named parts of a container, or None for anything else."""
    if isinstance(value, mne.Evoked | mne.BaseEpochs):
        parts = {"data": value.get_data(), "times": value.times}
        parts |= {"channels": value.ch_names, "types": value.get_channel_types()}
        if isinstance(value, mne.Evoked):
            return parts | {"nave": value.nave, "comment": value.comment}
        return parts | {"events": value.events, "metadata": value.metadata}
    if isinstance(value, pd.DataFrame):
        parts = {"(columns)": list(value.columns), "(index)": list(value.index)}
        return parts | {name: value[name].to_numpy() for name in value}
    if isinstance(value, pd.Series):
        return {"(index)": list(value.index), "(values)": value.to_numpy()}
    if isinstance(value, mne.Info):
        return {"channels": value.ch_names, "bads": value["bads"]}
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        names = [name for name in dir(value) if not name.startswith("_")]
        return {name: getattr(value, name) for name in names}
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return dict(enumerate(value))
    return None


def flatten(value, name=""):
    """Turn results into a dict of arrays, of numbers or of text."""
    if (parts := parts_of(value)) is not None:
        found = {}
        # A model may gain attributes, but not another pattern or parameter.
        is_dict = isinstance(value, Mapping) and not isinstance(value, mne.Info)
        if name and is_dict and value and not any(str(k).endswith("_") for k in value):
            found[f"{name}/(keys)"] = np.array([str(key) for key in value], dtype=str)
        for key, part in parts.items():
            found |= flatten(part, f"{name}/{key}" if name else str(key))
        return found
    if not (value is None or np.isscalar(value)) and not isinstance(
        value, np.ndarray | list | tuple
    ):
        return {}  # such as a fitted base model
    array = np.asarray(value)
    return {name: array.astype(str) if array.dtype.kind == "O" else array}


def write(results):
    """Store all numbers in one vector, since each entry of a zip file costs space."""
    index, numbers, starts = {}, [], {}
    for case, arrays in results.items():
        index[case] = {}
        for name, array in arrays.items():
            content = array.ravel().tolist()
            if array.dtype.kind == "f":
                if array.tobytes() not in starts:
                    starts[array.tobytes()] = len(numbers)
                    numbers += content
                content = starts[array.tobytes()]
            index[case][name] = [array.dtype.kind, array.shape, content]
    text = np.frombuffer(json.dumps(index).encode(), np.uint8)
    np.savez_compressed(PATH, index=text, numbers=np.array(numbers))


def read():
    with np.load(PATH) as file:
        index, numbers = json.loads(file["index"].tobytes()), file["numbers"]
    types = {"f": float, "i": int, "u": np.uint64, "b": bool, "U": str}

    def unpack(kind, shape, content):
        if kind == "f":
            content = numbers[content : content + int(np.prod(shape))]
        return np.array(content, types[kind]).reshape(shape)

    return {
        case: {name: unpack(*entry) for name, entry in entries.items()}
        for case, entries in index.items()
    }


def distance(new, old):
    """Return the largest difference, as a share of the largest released value."""
    finite = np.isfinite(old)
    if not np.array_equal(new[~finite], old[~finite], equal_nan=True):
        return np.inf
    error = np.abs(new[finite] - old[finite]).max(initial=0)
    return error / (np.abs(old[finite]).max(initial=0) or 1)


def differences(found, released, tolerance):
    """Yield a line for each released result that is gone or has changed."""
    for name, old in released.items():
        new = found.get(name)
        if new is None:
            yield f"{name}: is missing"
        elif (new.dtype.kind, new.shape) != (old.dtype.kind, old.shape):
            yield f"{name}: is {new.dtype} {new.shape}, was {old.dtype} {old.shape}"
        elif old.dtype.kind == "f":
            if not (error := distance(new, old)) <= tolerance:
                yield f"{name}: differs by {error:.1e} of its largest value"
        elif not np.array_equal(new, old):
            yield f"{name}: is {new.tolist()!r}, was {old.tolist()!r}"
