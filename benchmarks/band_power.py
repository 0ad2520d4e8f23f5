"""Compare the band-power Gaussian process with linear models on the same features.

Usage: python benchmarks/band_power.py [motor] [arithmetic] [simulation] [chance]

The recordings are read from the folder in MNE_POSTHOC_TEST_DATA.
"""

import sys
import time
import warnings
from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import pandas as pd
import sklearn
from _recordings import epochs_files
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, StratifiedKFold
from sklearn.pipeline import make_pipeline

from mne_posthoc import LatentGPClassifier
from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.features import BandPower
from mne_posthoc.linear._logistic_penalty import penalty_setting


def make_models(**days: Any) -> dict[str, Any]:
    """Return the models to compare, by name."""
    old = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8)
    net = LogisticRegression(solver="saga", l1_ratio=0.5, tol=1e-2, random_state=0)
    net.set_params(**({"penalty": "elasticnet"} if old else {}))
    grid = penalty_setting([1 / C for C in (0.01, 0.03, 0.1, 0.3, 1, 3)])
    linear = {
        "shrinkage LDA": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        "elastic net": GridSearchCV(net, grid, scoring="neg_log_loss", cv=3),
    }
    paper = {"length_scale": 2, "variance": 1, "latents": "in_sample"}
    return {
        **{
            name: make_pipeline(BandPower(standardize=True, **days), model)
            for name, model in linear.items()
        },
        "GP, default": LatentGPClassifier(**days),
        "GP, in-sample latents": LatentGPClassifier(latents="in_sample", **days),
        "GP, the paper's": LatentGPClassifier(**paper, **days),
    }


def auc(y: np.ndarray, probability: np.ndarray) -> float:
    """Return the mean one-vs-rest ROC-AUC."""
    return roc_auc_score(y[:, None] == np.unique(y), probability)


def compare(
    title: str, epochs: mne.BaseEpochs, folds: Iterable[Any], models: dict[str, Any]
) -> None:
    """Print each model's mean scores over the folds."""
    y, rows = epochs.events[:, 2], []
    for train, test in folds:
        for name, model in models.items():
            fitted, part, extra = clone(model), epochs[train], {}
            if name.endswith("groups"):
                extra = {"groups": part.metadata["participant"]}
            start = time.process_time()
            fitted.fit(part, y[train], **extra)
            seconds = time.process_time() - start
            probability = fitted.predict_proba(epochs[test])
            correct = fitted.classes_[probability.argmax(axis=1)] == y[test]
            scores = auc(y[test], probability), correct.mean()
            rows.append([name, *scores, log_loss(y[test], probability), seconds])
    columns = ["model", "AUC", "accuracy", "log loss", "CPU s a fit"]
    table = pd.DataFrame(rows, columns=columns).groupby("model", sort=False).mean()
    print(f"\n{title}\n{table.round(3)}", flush=True)


def read(name: str) -> list[mne.BaseEpochs]:
    """Read the participants of one data set."""
    return [mne.read_epochs(path) for path in epochs_files(name)]


def motor() -> None:
    """Decode four executed movements."""
    epochs = read("motor_eegmmidb")[0]["executed"]
    y = epochs.events[:, 2]
    shuffled = StratifiedKFold(5, shuffle=True, random_state=0).split(y, y)
    compare("Movements, five shuffled folds", epochs, shuffled, make_models())
    blocks = (epochs.metadata["run"].to_numpy() - 3) // 4
    by_run = LeaveOneGroupOut().split(y, y, blocks)
    compare("Movements, a pair of runs left out", epochs, by_run, make_models())


def arithmetic() -> None:
    """Tell rest from arithmetic in a new participant."""
    parts = read("bandpower_eegmat")
    for index, part in enumerate(parts):
        part.metadata = pd.DataFrame({"participant": [index] * len(part)})
    epochs = mne.concatenate_epochs(parts)
    groups = epochs.metadata["participant"]
    folds = list(LeaveOneGroupOut().split(groups, groups=groups))
    for title, days in {
        "no days": {},
        "adapted": {"day": "participant", "new_days": "adapt"},
    }.items():
        models = make_models(**days) | {"GP, groups": LatentGPClassifier(**days)}
        compare(f"Arithmetic, a participant left out, {title}", epochs, folds, models)


def simulation() -> None:
    """Train on 700 epochs of the paper's size, and test on 700 more."""
    epochs, _ = simulate_band_power(1400, random_state=0)
    y = epochs.events[:, 2]
    fold = next(StratifiedKFold(2, shuffle=True, random_state=0).split(y, y))
    compare("Simulation", epochs, [fold], make_models(day="day"))


def chance() -> None:
    """Decode the movements with shuffled labels."""
    epochs = read("motor_eegmmidb")[0]["executed"]
    rng, scores = np.random.default_rng(0), []
    for _ in range(10):
        y = rng.permutation(epochs.events[:, 2])
        for train, test in StratifiedKFold(3).split(y, y):
            model = LatentGPClassifier().fit(epochs[train], y[train])
            probability = model.predict_proba(epochs[test])
            scores.append([auc(y[test], probability), log_loss(y[test], probability)])
    print("\nShuffled labels, AUC and log loss:", np.mean(scores, axis=0).round(3))


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore", ConvergenceWarning)
    runs = {run.__name__: run for run in (motor, arithmetic, simulation, chance)}
    for name in sys.argv[1:] or runs:
        runs[name]()
