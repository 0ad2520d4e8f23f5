"""Measure the window discriminator: accuracy, speed, and behaviour at chance.

Usage: python benchmarks/window_discriminator.py [p300] [chance] [level]

The recordings are read from the folder in MNE_POSTHOC_TEST_DATA.
"""

import sys
import time
from typing import Any

import mne
import numpy as np
from _recordings import locate
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from mne_posthoc import SlidingDiscriminator, WindowDiscriminator
from mne_posthoc.linear._logistic_penalty import penalty_setting


def timed(model: Any, epochs: mne.BaseEpochs) -> float:
    """Fit, and return the CPU seconds."""
    start = time.process_time()
    model.fit(epochs)
    return time.process_time() - start


def refit_each(data: np.ndarray, y: np.ndarray) -> float:
    """Return the Az of a loop of scikit-learn fits that leave out one epoch."""
    samples = (data / data.std(axis=(0, 2), keepdims=True)).transpose(0, 2, 1)
    scores = []
    for index in range(len(y)):
        keep = np.arange(len(y)) != index
        model = LogisticRegression(**penalty_setting(1e-06)).fit(
            samples[keep].reshape(-1, data.shape[1]), y[keep].repeat(data.shape[2])
        )
        scores.append(model.decision_function(samples[index]).mean())
    return roc_auc_score(y, scores)


def p300() -> None:
    """Run each method on the first P300 participant, 1200 epochs."""
    epochs = mne.read_epochs(locate("p300_gtec") / "sub-01-epo.fif")
    WindowDiscriminator(0.3, 0.38).fit(epochs)  # the imports are not timed
    for options in (
        {},
        {"estimator": "logistic"},
        {"estimator": "logistic", "shrinkage": 0},
        {"estimator": LogisticRegression()},
        {"cov": "auto"},
    ):
        model = WindowDiscriminator(0.3, 0.38, **options)
        seconds = timed(model, epochs)
        print(
            f"{options}: Az {model.az_:.3f} ({model.validation_}), fraction correct "
            f"{model.fraction_correct_:.3f}, {seconds:.3f} s"
        )
    start = time.process_time()
    az = refit_each(epochs.copy().crop(0.3, 0.38).get_data(), epochs.events[:, 2])
    print(f"1200 scikit-learn fits: Az {az:.3f}, {time.process_time() - start:.1f} s")
    for estimator in ("lda", "logistic"):
        sliding = SlidingDiscriminator(0.1, estimator=estimator)
        seconds = timed(sliding, epochs)
        print(
            f"Sliding {estimator}: {len(sliding.times_)} windows, {len(sliding.null_)} "
            f"permutations, threshold {sliding.threshold_:.3f}, best Az "
            f"{sliding.az_.max():.3f} at {sliding.times_[sliding.az_.argmax()]:.2f} s, "
            f"{seconds:.1f} s"
        )


def noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Draw noise that is correlated over channels and over time."""
    sources = rng.normal(size=shape) + rng.normal(size=(*shape[:2], 1))
    return sources + rng.normal(size=(shape[0], 1, shape[2]))


def chance() -> None:
    """Average Az over data sets in which the classes do not differ."""
    rng = np.random.default_rng(0)
    for n_epochs, n_ones, n_channels in ((40, 20, 4), (60, 10, 16), (30, 15, 64)):
        y, areas = np.arange(n_epochs) < n_ones, []
        for _ in range(300):
            data = noise(rng, n_epochs, n_channels, 5)
            areas.append(
                [
                    WindowDiscriminator(estimator=name).fit(data, y).az_
                    for name in ("lda", "logistic")
                ]
            )
        print(
            f"{n_ones} of {n_epochs} epochs, {n_channels} channels: Az of lda and "
            f"logistic {np.mean(areas, axis=0).round(3)} ± "
            f"{(np.std(areas, axis=0) / np.sqrt(len(areas))).round(3)}"
        )


def level() -> None:
    """Count the data sets without an effect in which any window is significant."""
    rng, info = np.random.default_rng(0), mne.create_info(8, 50.0, "eeg")
    y, alarms = np.arange(60) % 3 == 0, []
    for seed in range(1000):
        epochs = mne.EpochsArray(noise(rng, 60, 8, 20), info)
        model = SlidingDiscriminator(0.08, n_permutations=99, random_state=seed)
        alarms.append(np.any(model.fit(epochs, y).az_ > model.threshold_))
    print(f"False alarms at alpha = 0.05: {np.mean(alarms):.3f} of {len(alarms)}")


if __name__ == "__main__":
    mne.set_log_level("error")
    runs = {run.__name__: run for run in (p300, chance, level)}
    for name in sys.argv[1:] or runs:
        runs[name]()
