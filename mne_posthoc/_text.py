"""Names and numbers as parts of a message, and the one way to warn."""

import warnings
from collections.abc import Iterable


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def note(message: str) -> None:
    """Say a guess or a doubt aloud. The command gathers these for its report."""
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def span(values: Iterable[float]) -> str:
    """Write one number, or the range of several."""
    ordered = sorted(values)
    low, high = f"{ordered[0]:g}", f"{ordered[-1]:g}"
    return low if low == high else f"{low}–{high}"


def joined(items: Iterable[object]) -> str:
    """Join words as a sentence does."""
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
