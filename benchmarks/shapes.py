"""Look for a collapse: every decoder against its peers, over shapes and faults.

Run ``python benchmarks/shapes.py``, or add words to run only the rows that hold one.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
import pandas as pd
from _recordings import read
from scipy.signal import resample_poly
from scipy.special import log_softmax
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import RidgeClassifierCV, RidgeCV
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler

import mne_posthoc as ph

N_SEEDS = 4
N_MEMBERS = 3
TOLERANCE = 0.02
ALPHAS = np.logspace(-3, 6, 28)


@dataclass(frozen=True)
class Cell:
    """One row of the grid. With ``targets``, there are no classes."""

    classes: int = 2
    targets: int = 0
    epochs: int = 120
    channels: int = 16
    samples: int = 26
    rank: int = 5  # of the signal, at most
    size: float = 0.3  # of the signal's peak, in standard deviations of the noise
    own: float = 0.5  # what each target has beside the causes that all share
    rare: float = 0.0  # the share of the first class
    fault: str = ""


CELLS = {
    "2 classes of 60": Cell(),
    "2 classes of 3": Cell(epochs=6, size=0.8),
    "2 classes of 2,000": Cell(epochs=4000, size=0.15),
    "3 classes on a line": Cell(3, rank=1, size=0.5),
    "10 classes of 3": Cell(10, epochs=30, size=0.6),
    "10 classes of 200": Cell(10, epochs=2000),
    "50 classes of 4": Cell(50, epochs=200, size=0.5),
    "50 unrelated classes of 4": Cell(50, epochs=200, rank=50, size=0.5),
    "200 classes of 3": Cell(200, epochs=600, size=0.5),
    "1 target": Cell(targets=1, rank=1, own=0),
    "1 target, 8 epochs": Cell(targets=1, epochs=8, rank=1, own=0, size=0.8),
    "3 correlated targets": Cell(targets=3, rank=1),
    "10 unrelated targets": Cell(targets=10, rank=10, own=0, size=1),
    "40 correlated targets": Cell(targets=40, size=0.6),
    "40 unrelated targets": Cell(targets=40, rank=40, own=0, size=2),
    "300 correlated targets": Cell(targets=300, size=0.6),
    "300 unrelated targets": Cell(targets=300, rank=300, own=0, size=2),
    "1 channel": Cell(channels=1, size=0.6),
    "1 channel, 50 classes": Cell(50, epochs=200, channels=1, size=1.5),
    "1 channel, 40 targets": Cell(targets=40, channels=1, size=1.5),
    "306 channels": Cell(channels=306, samples=5, size=0.2),
    "306 channels, 1 sample": Cell(channels=306, samples=1, size=0.2),
    "1 sample": Cell(samples=1),
    "1 sample, 50 classes": Cell(50, epochs=200, samples=1, size=0.5),
    "1 sample, 40 targets": Cell(targets=40, samples=1, size=0.6),
    "1 sample, 1 channel": Cell(channels=1, samples=1, size=0.6),
    "1,000 samples": Cell(channels=2, samples=1000, size=0.5),
    "A class of 4 in 200": Cell(epochs=200, rare=0.02, size=0.6),
    "The same among 5 classes": Cell(5, epochs=200, rare=0.02, size=0.5),
    "Offsets": Cell(fault="offsets", size=0.5),
    "Offsets, 50 classes": Cell(50, epochs=200, fault="offsets", size=0.8),
    "Offsets, 40 targets": Cell(targets=40, fault="offsets", size=1),
    "No noise": Cell(fault="no noise"),
    "No noise, 50 classes": Cell(50, epochs=200, fault="no noise"),
    "No noise, 20 on a line": Cell(20, rank=1, fault="no noise"),
    "No noise, 40 targets": Cell(targets=40, fault="no noise"),
    "Half spoiled": Cell(fault="spoiled"),
    "Half spoiled, 50 classes": Cell(50, epochs=200, fault="spoiled", size=0.5),
    "Half spoiled, 40 targets": Cell(targets=40, fault="spoiled", size=0.6),
}


@cache
def halves() -> list[np.ndarray]:
    """Return the early and the late epochs of real EEG, without their mean response."""
    X = read("bi2012_p300")[0]["nontarget"].get_data()
    X = (X - X.mean(axis=0)) / X.std()
    return [X[: len(X) // 2 - 10], X[len(X) // 2 + 10 :]]  # neighbours overlap


def draw(
    pool: np.ndarray, n: int, is_copy: bool, rng: np.random.Generator
) -> np.ndarray:
    """Draw real epochs, or any number of copies that have new phases."""
    if not is_copy:
        return rng.permutation(pool)[:n]
    X = pool[rng.integers(len(pool), size=n)]
    spectra = np.fft.rfft(np.concatenate([X, X[..., ::-1]], axis=2))
    phases = np.exp(2j * np.pi * rng.random((n, 1, spectra.shape[2])))
    return np.fft.irfft(spectra * phases)[..., : X.shape[2]]


def simulate(cell: Cell, seed: int) -> list[tuple[mne.EpochsArray, np.ndarray]]:
    """Return the epochs and targets to test on, to train on, and of a group."""
    rng = np.random.default_rng(seed)
    early, late = halves()
    # More channels than were recorded are mixtures of four epochs, and sensor noise.
    n_parts = 1 if cell.channels <= early.shape[1] else 4
    mixing = np.eye(early.shape[1])[rng.permutation(early.shape[1])[: cell.channels]]
    if n_parts > 1:
        mixing = rng.normal(size=(cell.channels, n_parts * early.shape[1])) / 8
    k = cell.targets or cell.classes
    rank = min(cell.rank, cell.targets or k - 1)
    # The maps are those of random moments, so they lie in the span of the data.
    moments = [rng.permutation(early)[:rank, :, 20] for _ in range(n_parts)]
    maps = np.hstack(moments) @ mixing.T
    maps /= np.sqrt(np.mean(maps**2, axis=1, keepdims=True) * rank)
    times = (np.arange(cell.samples) - cell.samples // 2) / cell.samples
    waves = np.exp(-0.5 * ((times - rng.uniform(-0.1, 0.1, (rank, 1))) / 0.08) ** 2)
    waves /= waves.max(axis=1, keepdims=True)
    sources = cell.size * maps[:, :, None] * waves[:, None]
    codes = rng.normal(size=(k, rank)) if k > 2 else np.array([[-0.5], [0.5]])
    info = mne.create_info(cell.channels, cell.samples / 0.8, "eeg")

    def make(pool: np.ndarray, n: int, is_copy: bool, is_test: bool = False) -> tuple:
        noise = draw(pool, n * n_parts, is_copy, rng).reshape(n, -1, pool.shape[2])
        if cell.samples > 1:
            noise = resample_poly(noise, cell.samples, pool.shape[2], 2, padtype="line")
        noise = mixing @ noise[..., -cell.samples :]
        if n_parts > 1:
            noise += 0.2 * rng.normal(size=noise.shape)
        if cell.fault == "offsets":
            noise += 30 * rng.normal(size=(n, cell.channels, 1))
        elif cell.fault == "spoiled" and not is_test:
            walks = rng.normal(size=(n // 2, 1, cell.samples)).cumsum(axis=2)
            noise[: n // 2] += 2 * walks * rng.normal(size=(n // 2, cell.channels, 1))
        if cell.targets:
            y = causes = rng.normal(size=(n, rank))
            if cell.own:
                y = causes @ codes.T / np.sqrt(rank) + rng.normal(0, cell.own, (n, k))
        else:
            y = np.arange(n) % k
            if cell.rare and not is_test:
                y = (1 + np.arange(n) % (k - 1)) * (np.arange(n) >= cell.rare * n)
            y = rng.permutation(y)
            causes = codes[y]
        X = np.tensordot(causes, sources, 1) + noise * (cell.fault != "no noise")
        return mne.EpochsArray(1e-5 * X, info), y

    n_test = max(300, 4 * cell.classes)
    is_copy = n_parts * max(cell.epochs, n_test) > len(early)
    sets = [make(late, n_test, is_copy, True), make(early, cell.epochs, is_copy)]
    return sets + [make(early, cell.epochs, True) for _ in range(N_MEMBERS)]


def score(outputs: np.ndarray, y: np.ndarray) -> float:
    """Return the mean Pearson's r, or ROC-AUC of each class against the rest."""
    if y.dtype.kind == "f":
        pairs = zip(outputs.reshape(y.shape).T, y.T, strict=True)
        return float(np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]))
    truth = y[:, None] == np.unique(y)
    return roc_auc_score(truth if outputs.ndim > 1 else y, outputs)


def best_peer(
    X: np.ndarray, y: np.ndarray, new: np.ndarray, truth: np.ndarray
) -> float:
    """Return the better score of tuned ridge and shrinkage LDA, after z-scoring."""
    scaler = StandardScaler()
    X = scaler.fit_transform(X.reshape(len(X), -1))
    new = scaler.transform(new.reshape(len(new), -1))
    if y.dtype.kind == "f":
        return score(RidgeCV(ALPHAS).fit(X, y).predict(new), truth)
    # The shrinkage is that of all classes together: three epochs cannot give their own.
    residuals = X - pd.DataFrame(X).groupby(y).transform("mean").to_numpy()
    shrinkage = float(np.clip(ledoit_wolf_shrinkage(residuals), 1e-6, 1))
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage).fit(X, y)
    ridge = RidgeClassifierCV(ALPHAS).fit(X, y).decision_function(new)
    return max(score(ridge, truth), score(respond(lda, new), truth))


def respond(model: object, new: object) -> np.ndarray:
    """Return the predicted targets, or the log odds of the classes."""
    if not hasattr(model, "classes_"):
        return model.predict(new)
    outputs = model.decision_function(new)
    return outputs if len(model.classes_) == 2 else log_softmax(outputs, axis=-1)


def leads(cell: Cell, seed: int) -> Iterator[tuple[str, float]]:
    """Yield the better peer's score, and each decoder's lead on the same features."""
    (test, truth), (train, y), *members = simulate(cell, seed)
    X, new = train.get_data(), test.get_data()
    kind = "Regressor" if cell.targets else "Classifier"
    peer = best_peer(X, y, new, truth)
    yield "Peer", peer
    model = getattr(ph, f"PostHoc{kind}")().fit(train, y)
    yield "Post-hoc", score(respond(model, test), truth) - peer

    group = getattr(ph, f"Group{kind}")().fit(*map(list, zip(*members, strict=True)))
    yield "Group", score(respond(group.calibrate(train, y), test), truth) - peer

    peak = cell.samples // 2
    outputs = respond(getattr(ph, f"TimeResolved{kind}")().fit(train, y), test)
    peer = best_peer(X[..., peak], y, new[..., peak], truth)
    yield "Over time", score(outputs[:, peak], truth) - peer

    if cell.classes == 2 and not cell.targets:
        window = np.arange(peak - cell.samples // 10, peak + cell.samples // 10 + 1)
        model = ph.WindowDiscriminator(*train.times[window[[0, -1]]]).fit(train, y)
        peer = best_peer(X[..., window].mean(2), y, new[..., window].mean(2), truth)
        yield "Window", score(respond(model, test), truth) - peer


def main(words: list[str]) -> None:
    """Print a row for each cell, and mark those with a decoder that is behind."""
    for name, cell in CELLS.items():
        if not words or any(word in name for word in words):
            row = pd.DataFrame(
                dict(leads(cell, seed)) for seed in range(N_SEEDS)
            ).mean()
            mark = "" if row.min(skipna=False) >= -TOLERANCE else "  behind"
            figures = "  ".join(f"{key} {value:+.3f}" for key, value in row.items())
            print(f"{name:26} {figures}{mark}", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # many of these inputs deserve a warning
    main(sys.argv[1:])
