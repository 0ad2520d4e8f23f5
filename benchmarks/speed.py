"""Time the fits on 180 epochs of 32 channels × 50 samples, on one thread.

Run ``python benchmarks/speed.py`` with MNE_POSTHOC_TEST_DATA set. The yardstick is one
fit of scikit-learn's shrinkage LDA. All take turns, and the best CPU time counts.
"""

import dis
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from types import CodeType, FrameType
from typing import Any

import numpy as np
from _recordings import read
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge
from threadpoolctl import threadpool_limits

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Kronecker
from mne_posthoc.patterns import GaussianWindow

ROUNDS = 9
YARDSTICK = "shrinkage LDA"


def cpu_time(call: Callable[[], Any], repeats: int = 1) -> float:
    """Return the seconds that one call takes."""
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


@cache
def _products(code: CodeType) -> set[int]:
    return {step.offset for step in dis.get_instructions(code) if step.argrepr == "@"}


def product_time(call: Callable[[], Any]) -> float:
    """Return the seconds that a call spends in this package's ``@`` operators."""
    total, started = 0.0, None

    def trace(frame: FrameType, event: str, _: Any) -> Any:
        nonlocal total, started
        if started is not None:
            total, started = total + time.process_time() - started, None
        if not frame.f_globals.get("__name__", "").startswith("mne_posthoc"):
            return None
        frame.f_trace_opcodes = True
        if event == "opcode" and frame.f_lasti in _products(frame.f_code):
            started = time.process_time()
        return trace

    sys.settrace(trace)
    try:
        call()
    finally:
        sys.settrace(None)
    return total


def import_share(theirs: str, ours: str) -> float:
    """Return what the second statement adds to the time of the first."""
    now = "time.process_time()"
    code = f"import time; {theirs}; first = {now}; {ours}; print({now} / first - 1)"
    runs = [subprocess.check_output([sys.executable, "-c", code]) for _ in range(3)]
    return float(np.median([float(run) for run in runs]))


def fits() -> dict[str, Callable[[], Any]]:
    """Return the fits to time, the yardstick first."""
    epochs = read("n400_vanvliet")[0][:180]
    flat, labels = epochs.get_data().reshape(180, -1), epochs.events[:, 2]
    paper = {"cov": Kronecker(), "pattern": GaussianWindow()}
    yardstick = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    ridge = PostHocRegressor(Ridge(1000), **paper)
    logistic = PostHocClassifier(LogisticRegression(), **paper)
    return {
        YARDSTICK: lambda: yardstick.fit(flat, labels),
        "ridge base, Kronecker, window": lambda: ridge.fit(epochs, "FAS"),
        "default classifier": lambda: PostHocClassifier().fit(epochs),
        "logistic base, Kronecker, window": lambda: logistic.fit(epochs),
        "logistic base, defaults": lambda: PostHocClassifier(LogisticRegression()).fit(
            epochs
        ),
    }


def main() -> None:
    """Print each fit in seconds and yardsticks, then prediction and import."""
    calls = fits()
    rounds = [[cpu_time(call) for call in calls.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    for name, seconds in zip(calls, best, strict=True):
        line = f"{name:34}{seconds:6.2f} s {seconds / best[0]:6.2f} yardsticks"
        if name != YARDSTICK:
            products = min(product_time(calls[name]) for _ in range(ROUNDS))
            line += f", {products / seconds:.0%} in matrix products"
        print(line)

    model = calls["default classifier"]()
    epoch = np.ones((1, 32, 50))
    seconds = cpu_time(lambda: model.predict(epoch), 1000)
    print(f"predicting one epoch: {1e3 * seconds:.3f} ms")

    for theirs, ours in [
        ("import mne", "import mne_posthoc"),
        (
            "from mne.decoding import LinearModel",
            "from mne_posthoc import PostHocClassifier",
        ),
    ]:
        print(f"{ours!r} adds {import_share(theirs, ours):.0%} to {theirs!r}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
