"""How many threads the linear algebra gets while a call of this package runs.

NumPy and SciPy each bring a pool with a thread for every core. Idle threads spin, so
the pools slow down each other, and every product waits for a core that is busy. So a
call runs on one thread, and work on large data gets only the cores that are idle.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from multiprocessing import parent_process
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import scipy.linalg  # noqa: F401 (loads SciPy's pool before the pools are looked for)
from threadpoolctl import ThreadpoolController

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Below this many values in the data, a fit gains nothing from a second thread.
_LARGE = 5_000_000
_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")]

_lock = threading.Lock()
# For each Python thread that is inside a call, the size at which it found each pool.
_found: dict[int, dict[Any, int]] = {}
_widened: set[int] = set()


def limit_threads(
    function: Callable[_Arguments, _Result], smallest: int = 0
) -> Callable[_Arguments, _Result]:
    """Make a function run on one thread, and leave the pools as it found them.

    A call is left alone if its last argument is an array of under ``smallest`` values.
    """

    @wraps(function)
    def limited(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if smallest and getattr(args[-1], "size", smallest) < smallest:
            return function(*args, **kwargs)
        with _one_thread():
            return function(*args, **kwargs)

    return limited


def use_idle_cores(n_values: int) -> None:
    """Give work on large data more threads, until the limited call around it ends."""
    caller = threading.get_ident()
    with _lock:
        if n_values < _LARGE or list(_found) != [caller] or not _found[caller]:
            return
        # The calling thread serves in every pool, and the others need a core each.
        found, spare = _found[caller], max(_idle_cores() - 1, 0)
        _widened.add(caller)
        for place, (pool, most) in enumerate(found.items()):
            _resize({pool: min(1 + (spare + place) // len(found), most)})


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit the pools. Calls may be nested, and may overlap in several threads."""
    caller = threading.get_ident()
    with _lock:
        is_outermost, was_wide = caller not in _found, caller in _widened
        if is_outermost:
            _found[caller] = _unchosen_sizes()
    try:
        if is_outermost:
            _resize(dict.fromkeys(_found[caller], 1))
        yield
    finally:
        with _lock:
            if is_outermost:
                _widened.discard(caller)
                _give_back(_found.pop(caller))
            elif caller in _widened and not was_wide:
                _widened.discard(caller)
                _resize(dict.fromkeys(_found[caller], 1))


def _give_back(sizes: dict[Any, int]) -> None:
    """Restore the pools. One that all threads share is left to the last of them."""
    for pool, size in sizes.items():
        if _found and getattr(pool, "threading_layer", None) == "pthreads":
            heir = next(iter(_found.values()))
            heir[pool] = max(size, heir.get(pool, 1))
        else:
            _resize({pool: size})


def _unchosen_sizes() -> dict[Any, int]:
    """Return the size of each pool, unless it is one or a variable has set it."""
    # In a worker process, it is joblib that has set the variables.
    chosen = ["1", *(() if parent_process() else map(os.environ.get, _VARIABLES))]
    sizes = {pool: pool.num_threads or 1 for pool in _pools()}
    return {pool: size for pool, size in sizes.items() if str(size) not in chosen}


def _resize(sizes: dict[Any, int]) -> None:
    for pool, size in sizes.items():
        pool.set_num_threads(size)
        # Newer threadpoolctl would ignore every other thread from here on.
        getattr(pool, "clear_controlling_thread", lambda: None)()


@cache
def _pools() -> list[Any]:
    """Find the BLAS libraries, which takes far longer than a prediction."""
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    return sorted(pools, key=lambda pool: pool.filepath, reverse=True)  # NumPy's last


def _idle_cores() -> int:
    """Count the cores that no other process is using, as far as the system tells."""
    with suppress(OSError, ValueError, IndexError):  # Linux knows it for this moment
        running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0])
        states = (path.read_text() for path in Path("/proc/self/task").glob("*/stat"))
        others = running - sum(") R " in state for state in states)
        return (os.cpu_count() or 1) - max(others, 0)
    return os.cpu_count() or 1
