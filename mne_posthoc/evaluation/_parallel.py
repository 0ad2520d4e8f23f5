"""Work side by side on any joblib backend, and keep the workers' warnings."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel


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
            notes += [str(warning.message) for warning in caught]
