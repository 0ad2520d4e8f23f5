"""Measure time and peak memory of the default classifier as the data grow.

Run ``python benchmarks/scaling.py``. Time is CPU time on one thread, as a multiple of
the first row's. Memory is the peak that NumPy allocates, as a multiple of the data.
"""

import time
import tracemalloc

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_posthoc import PostHocClassifier

SHAPES = {
    "usual": (200, 32, 50),
    "10 × epochs": (2000, 32, 50),
    "10 × channels": (200, 320, 50),
    "10 × samples": (200, 32, 500),
    "MEG": (200, 306, 150),
    "BCI": (15000, 8, 40),
    "many of both": (5000, 64, 50),
}


def simulate(shape: tuple[int, int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Draw noise that is correlated in space and time, and a bump in one class."""
    rng = np.random.default_rng(0)
    n, n_channels, n_times = shape
    mixing = rng.normal(size=(n_channels, n_channels)) / np.arange(1, n_channels + 1)
    data = mixing @ rng.normal(size=shape).cumsum(axis=2) / np.sqrt(n_times)
    data += 0.3 * rng.normal(size=shape)
    bump = np.exp(-0.5 * np.linspace(-5, 5, n_times) ** 2)
    labels = np.arange(n) % 2
    data[labels == 1] += 0.3 * np.outer(mixing[:, :3].sum(axis=1), bump)
    return data, labels


def measure(shape: tuple[int, int, int]) -> tuple[float, float, str]:
    """Return the seconds, the peak memory over that of the data, and the splits."""
    data, labels = simulate(shape)
    start = time.process_time()
    model = PostHocClassifier().fit(data, labels)
    seconds = time.process_time() - start
    tracemalloc.start()
    PostHocClassifier().fit(data, labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / data.nbytes, model.inner_cv_


def main() -> None:
    """Print a row for each shape."""
    usual = min(measure(SHAPES["usual"])[0] for _ in range(3))
    for name, shape in SHAPES.items():
        seconds, memory, splits = measure(shape)
        print(
            f"{name:14}{shape!s:18}{seconds:6.1f} s  time {seconds / usual:5.1f}  "
            f"memory {memory:4.1f}  {splits}",
            flush=True,
        )


if __name__ == "__main__":
    mne.set_log_level("warning")
    with threadpool_limits(1):
        main()
