"""How a class declares its name and its fields in a model file."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache
from numbers import Number
from types import UnionType
from typing import Any, ClassVar, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

_Class = TypeVar("_Class", bound=type)

#: The declared classes by their name in a file, and the other way round.
STORED: dict[str, type] = {}
STORED_NAMES: dict[type, str] = {}


def stored(name: str) -> Callable[[_Class], _Class]:
    """Let model files hold a class, under a name that never changes.

    The file holds the constructor's parameters and the attributes that the class and
    its bases annotate. A subclass needs a name of its own.

    Parameters
    ----------
    name : str
        A project and a name, such as "mylab.AlphaDecoder". It need not be the name of
        the class or of its module.
    """
    if not isinstance(name, str) or not all(name.partition(".")):
        raise ValueError(
            f'Give a project and a name, as in @stored("mylab.Decoder"), got {name!r}.'
        )

    def declare(cls: _Class) -> _Class:
        project, known = name.partition(".")[0], STORED.get(name, cls)
        is_reserved = project in ("mne_posthoc", "mne", "sklearn")
        if is_reserved and cls.__module__.partition(".")[0] != project:
            raise ValueError(f"{name!r} belongs to {project}. Use your project's name.")
        if not cls.__dictoffset__:
            raise TypeError(f"Make {cls.__name__} a dataclass without slots.")
        # The same class may be defined again, as in a notebook.
        if repr(known) != repr(cls):
            raise ValueError(f"{name!r} is taken by {known}. Choose another name.")
        STORED[name], STORED_NAMES[cls] = cls, name
        return cls

    return declare


@cache
def declared_fields(cls: type) -> dict[str, Any]:
    """Return the type of each attribute that a class or one of its bases annotates."""
    return {
        name: kind
        for name, kind in get_type_hints(cls).items()
        if ClassVar not in (kind, get_origin(kind))
    }


def require_fields(model: Any, cls: type) -> None:
    """Raise unless a model has all that this one class annotates, or a default."""
    check_fields(model, declared_fields(model.__class__), inspect.get_annotations(cls))


def check_fields(model: Any, kinds: dict[str, Any], names: Iterable[str]) -> None:
    """Raise unless those of these attributes that have a type are there, and of it."""
    for name in names:
        if name in kinds and not (
            hasattr(model, name) and is_of_type(getattr(model, name), kinds[name])
        ):
            raise ValueError(
                f"its {type(model).__name__} lacks {name}, or has one of another type"
            )


def is_of_type(value: Any, kind: Any) -> bool:
    """Compare a value with an annotation. Any number will do for another."""
    kind = getattr(kind, "__value__", kind)  # of an alias
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return any(is_of_type(value, part) for part in parts)
    if origin in (int, float):
        return isinstance(value, Number) or (
            isinstance(value, np.ndarray) and not value.ndim
        )
    try:
        if origin is not bool and not isinstance(value, origin):
            return False
    except TypeError:  # Any, a protocol or a literal, which isinstance does not take
        return True
    if not parts or origin not in (list, tuple):
        return True
    if origin is not tuple or parts[-1] is ...:
        parts = parts[:1] * len(value)
    return len(value) == len(parts) and all(map(is_of_type, value, parts))
