"""False alarms of the guards, and the bias of r.

Run: python benchmarks/guards.py [N_REPEATS]

For the guard against a lone channel, which needs MNE_POSTHOC_TEST_DATA:
python benchmarks/guards.py channels
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import mne
import numpy as np
from _recordings import locate
from sklearn.linear_model import Ridge

from mne_posthoc import PostHocClassifier
from mne_posthoc._stats._metrics import are_small, centred_r, score
from mne_posthoc._stats._order import find_order
from mne_posthoc.evaluation import evaluate
from mne_posthoc.evaluation._guards._lone_channel import find_lone_channels
from mne_posthoc.evaluation._participants import Participant, load


def order_alarms(n_repeats: int, rng: np.random.Generator) -> None:
    """Count the warnings about targets that are in a random order."""
    for n in (20, 40, 100, 400):
        index, parted = np.arange(n), np.ones(n - 1, bool)
        designs = [index % 2, (index % 4 == 0).astype(int), index % 4, index / n]
        alarms = [
            find_order(rng.permutation(y), None, parted, classify=y.dtype.kind == "i")
            for y in designs * n_repeats
        ]
        print(f"{n} epochs: {sum(map(bool, alarms))} of {len(alarms)} random orders")


def bias_of_r(n_repeats: int, rng: np.random.Generator) -> None:
    """Score outputs whose true correlation is 0.6, in ten folds."""
    for size in (3, 5, 9, 10):
        tests, found = list(np.arange(10 * size).reshape(10, size)), []
        for _ in range(n_repeats):
            y, rest = rng.normal(size=(2, 10 * size))
            outputs = [0.6 * y[test] + 0.8 * rest[test] for test in tests]
            targets = [y[test] for test in tests]
            mean = np.mean([*map(score, targets, outputs, [None] * 10)])
            ours = centred_r(targets, outputs) if are_small(tests) else mean
            found.append([mean, ours])
        plain, ours = np.mean(found, axis=0)
        print(f"Folds of {size}: mean r {plain:.3f}, score {ours:.3f}")


def bias_of_pooling(n_repeats: int, rng: np.random.Generator) -> None:
    """Score noise by the mean over folds, and by the pooled outputs."""
    info, y = mne.create_info(6, 100.0, "eeg"), rng.normal(size=(n_repeats, 60))
    group = [mne.EpochsArray(rng.normal(size=(60, 6, 20)), info) for _ in y]
    with warnings.catch_warnings(action="ignore"):  # of the order, by chance
        study = evaluate(group, Ridge(1000.0), [*y], cv=4, refit=False, progress=False)
    print(study.scores[["score", "pooled"]].agg(["mean", "sem"]).round(3))


def real_tasks() -> Iterator[tuple[str, Participant]]:
    """Yield each file of epochs with its events as targets, and with a graded one."""
    for path in sorted(locate(".").glob("*/*-epo.fif")):
        epochs = mne.read_epochs(path).pick("data")
        name = f"{path.parent.name}/{path.name}"
        counts = np.unique(epochs.events[:, 2], return_counts=True)[1]
        if len(counts) > 1 and counts.min() > 1:
            yield name, load(epochs, None, None, classify=True)
        for column in {"FAS", "PE"}.intersection(
            getattr(epochs.metadata, "columns", ())
        ):
            yield name, load(epochs, column, None, classify=False)


def impostors(
    own: Participant, row: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Make inputs that follow the target, with about the size of the EEG."""
    data = own.epochs.get_data([row])[:, 0]
    size, (_, n_times) = np.median(data.std(axis=1)), data.shape
    level = own.y if own.classes is None else np.searchsorted(own.classes, own.y)
    level = ((level - level.min()) / np.ptp(level))[:, None]
    clock = np.linspace(0, 1, n_times)
    white = rng.normal(size=data.shape)
    drift = white.cumsum(axis=1) / np.sqrt(n_times)
    bump = np.exp(-(((clock - 0.5) / 0.15) ** 2))
    return {
        "trigger": size * (1 + level) * (np.abs(clock - 0.3) < 0.03),
        "photodiode": size * (5 * level * bump + white / 10),
        "analogue input": size * (5 * level * clock + drift),
        "EMG": size * white * (0.5 + 3 * level * bump),
        "EMG on top of EEG": data + size * white * 5 * level * bump,
    }


def lone_channels(rng: np.random.Generator) -> None:
    """Count false alarms and hits, and time the guard against a default run."""
    n_tasks, n_planted, hits, timed = 0, 0, Counter(), set()
    for name, own in real_tasks():
        start = time.process_time()
        found = find_lone_channels(own)
        seconds, n_tasks = time.process_time() - start, n_tasks + 1
        if found:
            print(f"False alarm in {name}: {found}")
        folder = name.split("/")[0]
        if folder in {"p300_gtec", "erpcore_n170", "meg_scenes", "mi_gtec"} - timed:
            timed.add(folder)
            with warnings.catch_warnings(action="ignore"):
                evaluate(own.epochs, PostHocClassifier(), progress=False)
            print(f"{name}: {seconds / (time.process_time() - start):.1%} of the run")
        if len(own.epochs.ch_names) < 3:
            continue
        n_planted += 1
        epochs = own.epochs.copy()
        sizes = epochs.get_data(copy=False).std(axis=(0, 2))
        row = int(np.argsort(sizes)[len(sizes) // 2])
        for kind, signal in impostors(own, row, rng).items():
            epochs.get_data(copy=False)[:, row] = signal
            found = find_lone_channels(replace(own, epochs=epochs))
            hits[kind] += found == [epochs.ch_names[row]]
    print(f"{n_tasks} real tasks. Named, of {n_planted} planted: {dict(hits)}")


def main(n_repeats: int = 1000) -> None:
    """Run all three."""
    mne.set_log_level("error")
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng(0)
    order_alarms(n_repeats, rng)
    bias_of_r(n_repeats, rng)
    bias_of_pooling(n_repeats // 5, rng)


if __name__ == "__main__":
    if sys.argv[1:] == ["channels"]:
        mne.set_log_level("error")
        lone_channels(np.random.default_rng(0))
    else:
        main(*map(int, sys.argv[1:]))
