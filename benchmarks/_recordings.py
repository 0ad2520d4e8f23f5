"""Decoding tasks on real recordings, found through MNE_POSTHOC_TEST_DATA."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import mne
import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

#: Training data, their targets, test data, their targets.
Split = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def locate(folder: str) -> Path:
    """Return the folder of one data set."""
    root = os.environ.get("MNE_POSTHOC_TEST_DATA")
    if not (root and Path(root, folder).is_dir()):
        raise SystemExit(f"Set MNE_POSTHOC_TEST_DATA to a folder that holds {folder}.")
    return Path(root, folder)


def epochs_files(folder: str) -> list[Path]:
    """List the participants of one data set."""
    if files := sorted(locate(folder).glob("*-epo.fif")):
        return files
    raise SystemExit(f"{locate(folder)} holds no -epo.fif files.")


def read(folder: str, tmin: float | None = 0) -> list[mne.BaseEpochs]:
    """Return the data channels of each participant, from tmin on."""
    files = epochs_files(folder)
    with mne.use_log_level("error"):
        return [mne.read_epochs(file).pick("data").crop(tmin) for file in files]


def _folds(X: np.ndarray, y: np.ndarray, n_folds: int, repeats: int) -> Iterator[Split]:
    kind = KFold if y.dtype.kind == "f" else StratifiedKFold
    for seed in range(repeats):
        for train, test in kind(n_folds, shuffle=True, random_state=seed).split(X, y):
            yield X[train], y[train], X[test], y[test]


def n400(column: str | None = None) -> Iterator[Split]:
    """Three times ten folds, of a metadata column or else the events."""
    (epochs,) = read("n400_vanvliet")
    y = epochs.metadata[column].to_numpy() if column else epochs.events[:, 2]
    return _folds(epochs.get_data(), y, 10, 3)


def blocks(folder: str, n_train: int) -> Iterator[Split]:
    """Train on a block of epochs at four places, since neighbours may overlap."""
    for epochs in read(folder):
        X, y = epochs.get_data(), epochs.events[:, 2]
        for first in np.linspace(0, len(y) - n_train, 4, dtype=int):
            block = np.zeros(len(y), dtype=bool)
            block[first : first + n_train] = True
            yield X[block], y[block], X[~block], y[~block]


def p300(n_train: int) -> Iterator[Split]:
    """Blocks of the P300 recordings."""
    return blocks("p300_gtec", n_train)


def spoiled(splits: Iterator[Split]) -> Iterator[Split]:
    """Add a drift of eight standard deviations to one training epoch in twenty."""
    rng = np.random.default_rng(0)
    for X, *rest in splits:
        hit = rng.permutation(len(X))[: len(X) // 20]
        walks = rng.normal(size=(len(hit), 1, X.shape[2])).cumsum(axis=2)
        maps = rng.normal(size=(len(hit), X.shape[1], 1))
        X[hit] += 8 * X.std() * maps * walks / np.sqrt(X.shape[2])
        yield X, *rest


def objects() -> Iterator[Split]:
    """Twice five folds of matching against other pictures, up to 0.6 s."""
    for epochs in read("erp_uci_objects"):
        second = epochs["S2"]
        X = second.crop(tmax=0.6, verbose="error").get_data()
        yield from _folds(X, second.events[:, 2], 5, 2)


def folds(
    folder: str,
    repeats: int = 2,
    tmin: float | None = 0,
    tmax: float | None = None,
    column: str | None = None,
) -> Iterator[Split]:
    """Five folds of each participant, of a metadata column or else the events."""
    for epochs in read(folder, tmin):
        y = epochs.metadata[column].to_numpy() if column else epochs.events[:, 2]
        X = epochs.crop(tmax=tmax, verbose="error").get_data()
        yield from _folds(X, y, 5, repeats)


TASKS: dict[str, Callable[[], Iterator[Split]]] = {
    "n400-strength": lambda: n400("FAS"),
    "n400-related": n400,
    "p300-96": lambda: p300(96),
    "p300-240": lambda: p300(240),
    "p300-600": lambda: p300(600),
    "objects-match": objects,
    "meg-wrist": lambda: folds("meg_wrist"),
    "readiness": lambda: folds("lrp_selfpaced", tmin=None),
    "reward": lambda: folds("rewp_gambling"),
    "n170-one-channel": lambda: folds("erpcore_n170", repeats=1),
    "n170-headband": lambda: folds("muse_n170"),
    "invaders-120": lambda: blocks("bi2012_p300", 120),
    "invaders-all": lambda: folds("bi2012_p300"),
    "codes-20": lambda: blocks("cvep_20class", 200),
    "p300-240-spoiled": lambda: spoiled(p300(240)),
    "p300-children": lambda: folds("p300_children", repeats=4),
    "scenes-meg": lambda: folds("meg_scenes", repeats=4),
    "depth-surprise": lambda: folds("seeg_learning", repeats=1, column="PE"),
    "n170-30": lambda: folds("erpcore_n170_30ch", repeats=1, tmax=0.5),
}
