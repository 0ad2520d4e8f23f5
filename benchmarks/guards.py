"""False alarms of the order guard and of compare_to_chance, and the bias of r.

Run: python benchmarks/guards.py [N_REPEATS]
"""

import sys
import warnings

import mne
import numpy as np
from sklearn.linear_model import RidgeClassifier

from mne_posthoc._stats._metrics import are_small, centred_r, score
from mne_posthoc.evaluation import compare_to_chance, evaluate
from mne_posthoc.evaluation._guards._order import find_order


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


def chance_alarms(n_groups: int, rng: np.random.Generator) -> None:
    """Test groups of eight participants whose epochs are noise."""
    info, y, found = mne.create_info(4, 100.0, "eeg"), np.arange(24) % 2, []
    for _ in range(n_groups):
        group = [mne.EpochsArray(rng.normal(size=(24, 4, 3)), info) for _ in range(8)]
        options = {"cv": 2, "refit": False, "progress": False}
        study = evaluate(group, RidgeClassifier(), [y] * 8, **options)
        found.append(compare_to_chance(study)["p"][0] <= 0.05)
    print(f"compare_to_chance: p <= 0.05 in {sum(found)} of {n_groups} groups")


def main(n_repeats: int = 1000) -> None:
    """Run all three."""
    mne.set_log_level("error")
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng(0)
    order_alarms(n_repeats, rng)
    bias_of_r(n_repeats, rng)
    chance_alarms(n_repeats // 5, rng)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
