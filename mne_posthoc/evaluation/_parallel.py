"""Work side by side on any joblib backend, and keep the warnings and the errors."""

import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed
from tqdm.auto import tqdm

from .._text import without_traceback
from .._threads import limit_threads


@dataclass(frozen=True)
class Failure:
    """An exception as plain data, since not every exception survives pickling."""

    kind: type[Exception]
    message: str
    traceback: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        """Keep the nearest common type, the message and the traceback."""
        common = (FileNotFoundError, OSError, ValueError, TypeError, MemoryError)
        kind = next((k for k in common if isinstance(error, k)), RuntimeError)
        name = "" if isinstance(error, common[:4]) else f"{type(error).__name__}: "
        return cls(kind, f"{name}{error}", "".join(traceback.format_exception(error)))


def run_all(
    calls: Iterable[Any], n_jobs: int | None, *, ordered: bool = True
) -> Iterable[Any]:
    """Run delayed calls, giving each result as soon as the backend allows."""
    options: dict[str, Any] = {} if ordered else {"batch_size": 1}
    return_as = "generator" if ordered else "generator_unordered"
    try:
        parallel = Parallel(n_jobs, return_as=return_as, **options)
    except ValueError:  # "multiprocessing" and others give all results at the end
        parallel = Parallel(n_jobs, **options)
    results: Iterable[Any] = parallel(calls)
    return results


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Collect warnings, which a worker process would print out of sight."""
    # The warning filters belong to the whole process: threads must not swap them.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        for category in (RuntimeWarning, UserWarning, FutureWarning):
            warnings.simplefilter("default", category)
        try:
            yield
        finally:
            notes += [without_traceback(warning.message) for warning in caught]


def attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    """Return the result or the failure, and the warnings."""
    try:
        return _noted(work, *arguments)
    except Exception as error:
        return Failure.of(error), []


def repeat(
    work: Callable[[Any], Any],
    draws: Sequence[Any],
    n_jobs: int | None,
    title: str | None,
) -> list[Any]:
    """Do the work for each draw, in order, and give each of its warnings once."""
    calls = (delayed(_noted)(work, draw) for draw in draws)
    done = list(tqdm(run_all(calls, n_jobs), title, len(draws), disable=not title))
    for note in dict.fromkeys(note for _, notes in done for note in notes):
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    return [value for value, _ in done]


@limit_threads
def _noted(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    """Return the result and the warnings."""
    notes: list[str] = []
    with noting(notes):
        return work(*arguments), notes
