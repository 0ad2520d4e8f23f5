"""Finished results on disk, under digests that change with the data and the model."""

import functools
import hashlib
import inspect
import os
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import CodeType
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._storage._file import read_file, write_file

# Known by name and version. Any other class or function is known by its code.
_LIBRARIES = ("autoreject", "mne", "numpy", "pandas", "scipy", "sklearn")
# These change whenever a file is saved. Any other field may matter to some step.
_VOLATILE = ("file_id", "meas_id")


@dataclass(frozen=True)
class Cache:
    """Plain data by a key. Without a folder it holds nothing.

    Attributes
    ----------
    folder : pathlib.Path | None
        Where the files are.
    """

    folder: Path | None

    def path(self, *key: Any) -> Path | None:
        """Name the file for whatever a result depends on."""
        if self.folder is None:
            return None
        return self.folder / f"{fingerprint(software(), *key)[:40]}.h5"

    @staticmethod
    def read(path: Path | None) -> Any:
        """Return the content, or None if the file is absent or damaged."""
        if path is None or not path.is_file():
            return None
        try:
            return read_file(path)  # plain data need no check
        except (OSError, ValueError) as error:
            logger.info(f"Computing anew what the cache held: {error}")
            return None

    @staticmethod
    def write(path: Path | None, content: Any) -> list[str]:
        """Write the file whole or not at all; return what went wrong, as notes."""
        if path is not None:
            try:
                write_file(content, path, overwrite=True)
            except (OSError, TypeError, ValueError) as error:
                return [f"A result could not be cached: {error}"]
        return []


_BY_NAME = {*_LIBRARIES, "mne_posthoc", *sys.stdlib_module_names}


def fingerprint(*things: Any) -> str:
    """Digest values, estimators and functions, alike in every process.

    A pickle would not do: it names a function and leaves out what the function does.
    """
    return hashlib.sha256(repr(_describe(things, (), {})).encode()).hexdigest()


@functools.cache
def software() -> str:
    """Digest this package's source and the versions of what it computes with."""
    root = Path(__file__).parents[1]
    sources = [path.read_bytes() for path in sorted(root.rglob("*.py"))]
    names = [name.replace("sklearn", "scikit-learn") for name in _LIBRARIES]
    return fingerprint(sources, [version(name) for name in names])


def _describe(thing: Any, parents: tuple[int, ...], code: dict[Any, int]) -> Any:
    """Reduce anything to nested lists of plain values.

    ``code`` numbers the functions and classes met so far, to describe each only once.
    """
    # A parameter that names a file stands for what the file holds.
    if isinstance(thing, Path) or (isinstance(thing, str) and "." in thing[-12:]):
        return [repr(thing), _file_digest(thing)]
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        return repr(thing)
    if id(thing) in parents:
        return "cycle"
    if isinstance(thing, np.ndarray | np.generic) and not thing.dtype.hasobject:
        digest = hashlib.sha256(np.ascontiguousarray(thing).view(np.uint8).data)
        return [str(thing.dtype), thing.shape, digest.hexdigest()]
    if inspect.isfunction(thing) or inspect.isclass(thing):
        if thing in code:
            return code[thing]
        code[thing] = len(code)
    parents = (*parents, id(thing))
    if isinstance(thing, set | frozenset):
        return sorted(repr(_describe(item, parents, dict(code))) for item in thing)
    return [_describe(part, parents, code) for part in _parts(thing)]


def _parts(thing: Any) -> list[Any]:
    """List what an object consists of."""
    if isinstance(thing, mne.BaseEpochs):
        data = thing.get_data(copy=False, verbose="error")
        events = [thing.events, thing.event_id, thing.metadata, thing.selection]
        marks = [] if thing.annotations is None else list(thing.annotations)
        return [data, thing.info, thing.times, thing.baseline, marks, *events]
    if isinstance(thing, mne.io.BaseRaw):
        return [thing.get_data(), thing.info, list(thing.annotations)]
    if isinstance(thing, mne.Evoked):
        return [thing.data, thing.info, thing.times, thing.nave, thing.comment]
    if isinstance(thing, dict) and type(thing).__module__.startswith("mne."):
        # An Info and its parts, whose keys a copy may hold in another order.
        return [(key, thing[key]) for key in sorted(thing) if key not in _VOLATILE]
    if isinstance(thing, pd.DataFrame):
        return [column for _, column in thing.items()]
    if isinstance(thing, pd.Series):
        return [thing.name, repr(thing.dtype), thing.index.tolist(), *thing.tolist()]
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    if isinstance(thing, dict):
        return ["dict", *thing.items()]
    if isinstance(thing, list | tuple):
        return [type(thing).__name__, *thing]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if inspect.ismodule(thing):
        return [thing.__name__, str(getattr(thing, "__version__", ""))]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if inspect.isfunction(thing) or inspect.isclass(thing):
        return _code_parts(thing)
    if hasattr(type(thing), "get_params") or _is_foreign(type(thing)):
        return [type(thing), getattr(thing, "__dict__", None) or _pickled(thing)]
    if callable(thing):  # such as a scorer, which holds a function
        return [_pickled(thing), getattr(thing, "__dict__", None)]
    return [_pickled(thing)]


def _file_digest(path: str | Path) -> str | None:
    """Digest a file's content, if there is such a file."""
    if not os.path.isfile(path := os.path.expanduser(path)):
        return None
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _code_parts(thing: Any) -> list[Any]:
    """List a class's members, or a function's code and all that it refers to."""
    if inspect.isclass(thing):
        if not _is_foreign(thing):
            return [thing.__module__, thing.__qualname__]
        members = {
            name: member
            for name, member in sorted(vars(thing).items())
            if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
        }
        return [thing.__qualname__, thing.__bases__, members]
    if not _is_foreign(thing) and "<" not in thing.__qualname__:
        return [thing.__module__, thing.__qualname__]
    scope, names = thing.__globals__, sorted(_global_names(thing.__code__))
    used = {name: scope[name] for name in names if name in scope}
    # For helpers.taper(x), the function taper counts and not just the module.
    used |= {
        f"{key}.{name}": vars(module)[name]
        for key, module in used.items()
        if inspect.ismodule(module) and module.__name__.split(".")[0] not in _BY_NAME
        for name in names
        if name in vars(module)
    }
    cells = [cell.cell_contents for cell in thing.__closure__ or ()]
    return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]


def _global_names(code: CodeType) -> set[str]:
    """Collect the names that code and the functions inside it look up."""
    inner = [_global_names(c) for c in code.co_consts if isinstance(c, CodeType)]
    return set(code.co_names).union(*inner)


def _is_foreign(thing: Any) -> bool:
    """Tell whether a class or function may change without a new version number."""
    return (thing.__module__ or "").split(".")[0] not in _BY_NAME


def _pickled(thing: Any) -> str:
    """Digest the pickle, or if there is none, settle for a name that is unique."""
    try:
        return str(joblib.hash(thing))
    except Exception:
        return repr(thing)
