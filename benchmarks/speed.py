"""Time the fits and the permutation test: against other decoders, and by threads.

``python benchmarks/speed.py peers`` needs MNE_POSTHOC_TEST_DATA and pyRiemann. Ours and
its yardstick take turns on one thread, and the best CPU time of each counts.

``python benchmarks/speed.py threads`` needs an idle machine, since it takes wall time.
The settings take turns, and the best time of each counts.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import joblib
import mne
import numpy as np
from _peers import OURS, decoders, tangent_space
from _recordings import read
from scaling import simulate
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from mne_posthoc import PostHocClassifier, PostHocRegressor, TimeResolvedClassifier
from mne_posthoc.covariance import Kronecker
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation import evaluate, permutation_test
from mne_posthoc.patterns import GaussianWindow
from mne_posthoc.preprocessing import ICACleaner

Call = Callable[[], Any]


def cpu_time(call: Callable[[], Any], repeats: int = 1) -> float:
    """Return the seconds that one call takes."""
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def import_share(theirs: str, ours: str) -> float:
    """Return what the second statement adds to the time of the first."""
    now = "time.process_time()"
    code = f"import time; {theirs}; first = {now}; {ours}; print({now} / first - 1)"
    runs = [subprocess.check_output([sys.executable, "-c", code]) for _ in range(3)]
    return float(np.median([float(run) for run in runs]))


def compare(name: str, ours: Call, yardstick: Call, rounds: int) -> float:
    """Print our time and its ratio to the yardstick's, and return the latter's."""
    times = np.min([(cpu_time(ours), cpu_time(yardstick)) for _ in range(rounds)], 0)
    print(f"{name:58}{times[0]:6.2f} s {times[0] / times[1]:6.2f} ×", flush=True)
    return float(times[1])


@threadpool_limits.wrap(1)
def peers() -> None:
    """Print each ratio, then the times of prediction and import."""
    epochs = read("n400_vanvliet")[0][:180]
    X, y = epochs.get_data() / epochs.get_data().std(), epochs.events[:, 2]
    others, model = decoders(False), PostHocClassifier()
    ours = partial(model.fit, epochs)
    xdawn = partial(tangent_space(32).fit, X, y)
    compare("default, 180 × 32 × 50 / xDAWN", ours, xdawn, 9)
    paper = PostHocRegressor(Ridge(1000), cov=Kronecker(), pattern=GaussianWindow())
    lda = compare(
        "ridge, Kronecker and window / shrinkage LDA",
        partial(paper.fit, epochs, "FAS"),
        partial(others["shrinkage LDA"](32).fit, X, y),
        9,
    )
    for shape, n_classes in ((300, 64, 1000), 2), ((1000, 64, 50), 100):
        data = simulate(shape, n_classes)
        fits = (partial(others[name](64).fit, *data) for name in (OURS, "ridge"))
        compare(f"default, {shape}, {n_classes} classes / tuned ridge", *fits, 3)

    whole = read("n400_vanvliet", tmin=None)[0]
    test = partial(permutation_test, PostHocClassifier(), whole, progress=False)
    for name, count, options in (
        ("two classes", 1000, {}),
        ("balanced accuracy", 100, {"scoring": "balanced_accuracy"}),
        ("three classes", 100, {"y": np.arange(len(whole)) % 3}),
    ):
        seconds = cpu_time(partial(test, n_permutations=count, **options))
        name = f"{count} shuffles, {name} / shrinkage LDA"
        print(f"{name:58}{seconds:6.2f} s {seconds / lda:6.2f} ×", flush=True)

    epoch = epochs.get_data()[:1]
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


def wall_time(call: Call, setting: str) -> tuple[float, float]:
    """Return the seconds and the result of a call, with the threads set in this way."""
    count = 1 if setting == "one thread" else joblib.cpu_count()
    others = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    chosen = {} if setting == "nothing set" else {"OMP_NUM_THREADS": str(count)}
    with patch.dict(os.environ, others | chosen, clear=True), threadpool_limits(count):
        time.sleep(0.15)  # until the threads of the last call have stopped spinning
        start = time.perf_counter()
        result = call()
        return time.perf_counter() - start, float(result)


@contextmanager
def busy_core() -> Iterator[None]:
    """Keep one core at work."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def by_setting(call: Call, settings: list[str], rounds: int) -> Any:
    """Return the best time with each setting, all of which must give one result."""
    found = np.array([[wall_time(call, s) for s in settings] for _ in range(rounds)])
    np.testing.assert_allclose(found[..., 1], found[0, 0, 1], rtol=1e-6)
    return found[..., 0].min(axis=0)


def threads() -> None:
    """Print the manual's rows: times as multiples of that on one thread."""
    epochs, _ = simulate_n400(200, random_state=0)
    model, quiet = PostHocClassifier(), {"cv": 3, "progress": False}
    fitted, many = PostHocClassifier().fit(epochs), epochs[np.arange(2000) % 200]
    over_time = TimeResolvedClassifier(generalize=True)
    ica = ICACleaner(eog=["Fp1", "Fp2"], random_state=0)
    small: dict[str, Call] = {
        "The default": lambda: model.fit(epochs).loo_score_,
        "Predicting 2,000 epochs": lambda: fitted.decision_function(many).std(),
        "Generalization over time": lambda: over_time.fit(epochs).score(epochs).mean(),
        "``ICACleaner``": lambda: ica.fit_transform(epochs[:60]).get_data().std(),
        "``evaluate``": lambda: evaluate(epochs, model, **quiet).scores["score"][0],
        "``permutation_test``": lambda: permutation_test(model, epochs, **quiet).score,
    }
    large: dict[str, Call] = {
        "The default, {} × {} × {:,}".format(*shape): (
            lambda data=simulate(shape): model.fit(*data).loo_score_  # noqa: B008
        )
        for shape in ((300, 64, 1000), (200, 306, 150))
    }
    print("Work, Seconds, Nothing set, Nothing set and a core busy, All threads set")
    settings = ["one thread", "nothing set", "all threads"]
    for name, call in (small | large).items():
        rounds = 9 if name in small else 4
        idle = by_setting(call, settings, rounds)
        with busy_core():
            busy = by_setting(call, settings[:2], rounds)
        ratios = idle[1] / idle[0], busy[1] / busy[0], idle[2] / idle[0]
        print(f'"{name}", {idle[0]:.2f}', *(f"{r:.2f}" for r in ratios), sep=", ")


if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or ["peers", "threads"]:
        {"peers": peers, "threads": threads}[part]()
