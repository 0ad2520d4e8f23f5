import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from mne_posthoc._stats._order import (
    _likeness,
    _standard,
    _trend,
    find_order,
)
from mne_posthoc.evaluation import BlockFolds, bootstrap_pattern
from mne_posthoc.evaluation._resampling import prepare

APART = 60 * np.arange(60)


def order(y, groups=None):
    y = np.asarray(y)
    parted = np.ones(len(y) - 1, bool) if groups is None else np.diff(groups) != 0
    return find_order(y, groups, parted, classify=y.dtype.kind != "f")


def test_designs():
    rng, runs = np.random.default_rng(0), np.arange(80) // 10
    assert order(np.repeat(["b", "a"], 10)) == "trend"
    assert order(np.repeat(range(5), 8)) == "trend"
    assert order(np.r_[np.zeros(20, int), rng.integers(1, 3, 40)]) == "trend"
    assert order(np.arange(60) + rng.normal(0, 15, 60)) == "trend"
    assert order(runs % 2) == "streaks"
    assert order(np.repeat([0, 1, 0], 20)) == "streaks"
    assert order(np.sin(np.arange(80) / 3)) == "streaks"
    assert order(runs % 2, runs) is None
    assert order(runs // 4, runs) == "trend"
    assert order(np.arange(80) % 10 // 5, runs) == "trend"  # within each run
    trials = np.repeat([rng.permutation(20) for _ in range(5)], 5)
    assert order(trials, np.arange(500) // 100) is None
    assert order(np.arange(80) % 2) is None
    assert order(np.arange(80) % 2, np.arange(80) // 2) is None


def test_random_orders_are_rarely_pointed_out():
    rng, alarms = np.random.default_rng(0), 0
    for n in (16, 30, 100) * 100:
        rare, many = np.arange(n) % 5 == 0, np.arange(n) % 4
        for y in (np.arange(n) % 2, rare, many, np.arange(n) / n):
            alarms += order(rng.permutation(y)) is not None
    assert alarms <= 4  # of 1200


def test_measures_equal_their_definitions():
    y, clock = np.random.default_rng(0).integers(3, size=300), _standard(np.arange(300))
    y[:40] = 0
    left = np.sum((clock - np.array([clock[y == c].mean() for c in y])) ** 2)
    assert _trend(clock, True, y[None]) == pytest.approx(1 - left / 297 / (300 / 299))
    kappa = cohen_kappa_score(y[:-1], y[1:])
    assert _likeness(np.arange(299), True, y[None]) == pytest.approx(kappa, abs=1e-3)


def test_every_function_says_it(cut, run, classifier):
    epochs = cut(APART, np.repeat([1, 2], 30))
    shuffled = epochs[np.random.default_rng(0).permutation(60)]
    for options in ({}, {"cv": BlockFolds(3)}, {"groups": np.arange(60) // 10}):
        with pytest.warns(RuntimeWarning, match="follow the order of recording"):
            study = run(epochs, classifier, **options)
        assert list(study._records.participants["sub-01"].findings) == ["order"]
        assert study._records.participants["sub-01"].caveats == ["order"]
    with pytest.warns(RuntimeWarning, match="order of recording"):
        prepare(classifier, shuffled, None, None, cv=3)
    with pytest.warns(RuntimeWarning, match="order of recording"):
        bootstrap_pattern(classifier, epochs, n_resamples=20, progress=False)


def test_sorting_afterwards_and_whole_blocks_are_fine(cut, run, classifier):
    epochs = cut(APART)
    assert not run(
        epochs[np.argsort(epochs.events[:, 2])], classifier
    )._records.warnings
    epochs = cut(APART, np.repeat([1, 2], 6))
    with pytest.warns(RuntimeWarning, match="Pass `groups`"):
        run(epochs, classifier)
    assert not run(epochs, classifier, groups=np.arange(60) // 6)._records.warnings


def test_folds_of_consecutive_epochs_that_cut_through_blocks(cut, run, classifier):
    with pytest.warns(RuntimeWarning, match="neighbouring epochs are alike"):
        run(cut(APART, np.repeat([1, 2], 15)), classifier, cv=BlockFolds(4))
    short = cut(APART, np.repeat([1, 2], 5))
    assert not run(short, classifier, cv=BlockFolds(3))._records.warnings
