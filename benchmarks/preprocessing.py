"""Measure the cleaning chain: what it mends, and what it costs.

Usage: python benchmarks/preprocessing.py [PART ...]

The parts are padding, simulation, blinks, others, cost and cache.

The recordings are read from the folder in MNE_POSTHOC_TEST_DATA.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from _recordings import epochs_files, locate
from autoreject import AutoReject, Ransac
from scipy.signal import detrend
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge, RidgeClassifierCV, RidgeCV
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_posthoc import PostHocRegressor
from mne_posthoc.covariance import Kronecker
from mne_posthoc.datasets import simulate_n400_raw
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.patterns import GaussianWindow
from mne_posthoc.preprocessing import (
    Crop,
    Filter,
    Rereference,
    Resample,
    make_epochs,
    make_preprocessor,
)

BUTTER = {"method": "iir", "iir_params": {"order": 4, "ftype": "butter"}}
FOLDS = KFold(5, shuffle=True, random_state=0)


def eeglab() -> mne.io.BaseRaw:
    """Read the unfiltered real recording."""
    return mne.io.read_raw(locate("eeglab_raw") / "sub-01-raw.fif", preload=True)


def corr(a: Any, b: Any) -> float:
    """Correlate two arrays."""
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def cpu(work: Callable[[], Any]) -> float:
    """Return the processor seconds that a call takes."""
    start = time.process_time()
    work()
    return time.process_time() - start


def padding() -> None:
    """Compare the 0.5 to 15 Hz filter on epochs with that on the continuous signal."""
    simulated, _ = simulate_n400_raw(60, random_state=0)
    for name, raw in {"EEGLAB": eeglab(), "simulation": simulated}.items():
        events = "square" if name == "EEGLAB" else None
        twice = raw.copy().filter(0.1, 50, **BUTTER).filter(0.5, 15, **BUTTER)
        right = make_epochs(twice, event_id=events, pad=0).get_data("eeg")
        errors = []
        for pad in (0, 1, 1.5, 2, 3):
            chain = make_pipeline(Filter(), Crop())
            with warnings.catch_warnings(action="ignore"):
                found = chain.fit_transform(make_epochs(raw, event_id=events, pad=pad))
            error = np.linalg.norm(found.get_data("eeg") - right)
            errors.append(f"{pad} s: {error / np.linalg.norm(right):.1%}")
        print(f"{name}, error by padding: {', '.join(errors)}")


def blink_size(epochs: mne.BaseEpochs, blinks: Any, sfreq: float) -> float:
    """Return the mean of Fp1 at the blinks less its mean 0.16 s before, in µV."""
    sizes = []
    for onset, signal in zip(epochs.events[:, 0], epochs.get_data("Fp1"), strict=True):
        for peak in blinks - onset / sfreq:
            if 0 < peak < 0.95:
                rise = np.interp([peak - 0.16, peak], epochs.times, signal[0])
                sizes.append(rise[1] - rise[0])
    return 1e6 * np.mean(sizes)


def paper_model() -> PostHocRegressor:
    """Make a post-hoc model with the paper's covariance and window."""
    return PostHocRegressor(cov=Kronecker(), pattern=GaussianWindow())


def simulation() -> None:
    """Decode FAS from five dirty recordings, with and without cleaning."""
    rows = []
    for seed in range(5):
        raw, truth = simulate_n400_raw(sfreq=128, random_state=seed)
        dirty, clean = make_epochs(raw), make_epochs(truth.clean)
        y = truth.metadata["FAS"].to_numpy()
        # The fair rival has the same reference, band and rate, and no repair.
        plain = make_pipeline(Rereference(), Filter(), Resample(), Crop())
        arms = {
            "no chain": (make_pipeline(Resample(), Crop()), dirty),
            "filters only": (plain, dirty),
            "chain": (make_preprocessor(), dirty),
            "never dirty": (plain, clean),
        }
        for arm, (chain, epochs) in arms.items():
            models = {
                "ridge": make_pipeline(
                    EpochsVectorizer(), RidgeCV(np.logspace(1, 6, 11))
                ),
                "paper": paper_model(),
                "default": PostHocRegressor(),
            }
            guesses = {name: np.zeros(len(y)) for name in models}
            for train, test in FOLDS.split(y):
                fitted = chain.fit_transform(epochs[train])
                new = chain.transform(epochs[test])
                for name, model in models.items():
                    guesses[name][test] = model.fit(fitted, y[train]).predict(new)
            whole = chain.fit_transform(epochs)
            model = paper_model().fit(whole, y)
            true = truth.pattern.copy()
            if arm != "no chain":
                true.set_eeg_reference(["M1", "M2"])
            true = [np.interp(whole.times, true.times, row) for row in true.data]
            row = {name: corr(guess, y) for name, guess in guesses.items()}
            for kind in ("initial", "modified"):
                row[f"{kind} pattern"] = corr(model.get_pattern(kind=kind).data, true)
            row["blink µV"] = blink_size(whole, truth.blinks, raw.info["sfreq"])
            rows.append({"arm": arm, "seed": seed, **row})
            if arm == "chain":
                found = chain["ransac"].bads_
                print(f"seed {seed}: {found}, as planted: {found == truth.bads}")
                alone = make_preprocessor(eog=False, repair=False).fit(epochs)
                print(f"    ICA alone: {alone['ica'].summary_}")
                print(f"    after regression: {chain['ica'].summary_}")
    table = pd.DataFrame(rows).set_index(["arm", "seed"])
    print(table.groupby("arm", sort=False).mean().round(3).to_string())
    for rival in ("no chain", "filters only"):
        wins = (table.loc["chain"] > table.loc[rival]).sum().drop("blink µV")
        print(f"Seeds in which the chain beats {rival!r}: {wins.to_dict()}")


def blinks() -> None:
    """Clean the real recording's blinks, out of sample; also decode from it."""
    raw = eeglab()
    epochs = make_epochs(raw, event_id="square")
    arms = {
        "neither": {"eog": False, "ica": False, "repair": False},
        "regression": {"ica": False, "repair": False},
        "ICA": {"eog": False, "repair": False},
        "both": {"repair": False},
        "whole chain": {},
    }
    blinking = None
    for arm, options in arms.items():
        peaks, chain = np.zeros(len(epochs)), make_preprocessor(**options)
        for train, test in FOLDS.split(peaks):
            clean = chain.fit(epochs[train]).transform(epochs[test])
            peaks[test] = 1e6 * np.ptp(clean.get_data("Fpz")[:, 0], axis=1)
        blinking = peaks > 130 if blinking is None else blinking
        print(
            f"{arm}: Fpz peak to peak {peaks[blinking].mean():.0f} µV in the "
            f"{blinking.sum()} blink epochs, else {peaks[~blinking].mean():.0f} µV"
        )
        if "ica" in chain.named_steps and "repair" not in chain.named_steps:
            ica = chain.fit(epochs)["ica"]
            before = Crop().fit_transform(chain[:-4].transform(epochs))
            source = detrend(ica.filters_[0] @ before.get_data(ica.ch_names_))
            plain = max(
                abs(corr(source, detrend(before.get_data(n)))) for n in ica.eog_
            )
            weighted = np.abs(ica.correlations_).max()
            print(
                f"    blink component: plain |r| {plain:.2f}, weighted {weighted:.2f}"
            )
    after = epochs.events[1:]
    before = after - [round(0.7 * raw.info["sfreq"]), 0, 0]
    events = np.r_[after * [1, 1, 0] + [0, 0, 1], before * [1, 1, 0] + [0, 0, 2]]
    events = events[events[:, 0].argsort()]
    epochs = make_epochs(raw, events, tmin=-0.1, tmax=0.5)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
    for arm, options in arms.items():
        model = make_pipeline(make_preprocessor(**options), EpochsVectorizer(), lda)
        scores = cross_val_score(
            model, epochs, events[:, 2], cv=StratifiedKFold(5), scoring="roc_auc"
        )
        print(f"{arm}: after against before the stimulus, AUC {scores.mean():.3f}")


def others() -> None:
    """Decode real epochs that were cut elsewhere, with and without the repairs."""
    ridge = RidgeClassifierCV(np.logspace(1, 6, 11))
    repairs = dict.fromkeys(("ransac", "eog", "ica", "repair"), False)
    for name, target in (("n400_vanvliet", "related"), ("erp_uci_objects", "S1")):
        scores = []
        for path in epochs_files(name)[:5]:
            epochs = mne.read_epochs(path)
            y = epochs.events[:, 2] == epochs.event_id[target]
            scores.append(
                [
                    cross_val_score(
                        make_pipeline(chain, EpochsVectorizer(), ridge),
                        epochs,
                        y,
                        cv=StratifiedKFold(3, shuffle=True, random_state=0),
                        scoring="roc_auc",
                    ).mean()
                    for chain in (make_preprocessor(**repairs), make_preprocessor())
                ]
            )
        without, whole = np.transpose(scores)
        print(
            f"{name}: AUC {without.mean():.3f} with filters only, {whole.mean():.3f} "
            f"with the chain, which wins in {np.sum(whole > without)} of {len(whole)}"
        )


def by_hand(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Make the chain's library calls directly, with the same settings and shortcuts."""
    epochs = epochs.copy()
    scalp = [n for n in epochs.copy().pick("eeg").ch_names if n not in ("M1", "M2")]
    stride = int(epochs.info["sfreq"] // 120)
    window = epochs.copy().crop(-0.2, 1).pick(scalp).decimate(stride)
    ransac = Ransac(random_state=0, verbose=False)
    with np.errstate(invalid="ignore"):
        ransac.fit(window.apply_function(detrend, channel_wise=False))
    epochs.info["bads"] = list({*ransac.bad_chs_, "P4", "CP1"})
    epochs.interpolate_bads().set_eeg_reference(["M1", "M2"])
    residual = epochs.copy().crop(-0.2, 1)
    residual.subtract_evoked(residual.average("all"))
    mne.preprocessing.EOGRegression().fit(residual).apply(epochs, copy=False)
    window = epochs.copy().crop(-0.2, 1).filter(None, 30, picks="all", **BUTTER)
    window.decimate(2 * stride).apply_function(detrend, "all", channel_wise=False)
    ica = mne.preprocessing.ICA(
        30, method="picard", fit_params={"tol": 1e-4}, random_state=0
    ).fit(window)
    ica.exclude, _ = ica.find_bads_eog(
        window, threshold=0.7, measure="correlation", l_freq=None, h_freq=None
    )
    ica.apply(epochs).filter(0.5, 15, picks=["eeg", "eog"], **BUTTER)
    epochs.resample(50, method="polyphase").crop(-0.2, 1).apply_baseline()
    repair = AutoReject([1, 4, 8], [1.0], picks=scalp, random_state=0, verbose=False)
    log = repair.fit(epochs).get_reject_log(epochs)
    log.bad_epochs[:] = False
    return repair.transform(epochs, reject_log=log)


def cost() -> None:
    """Time the chain against the same library calls made by hand."""
    epochs = make_epochs(simulate_n400_raw(random_state=0)[0])
    jobs = {
        "by hand": lambda: by_hand(epochs),
        "chain": lambda: make_preprocessor().fit_transform(epochs),
    }
    rounds = [{name: cpu(job) for name, job in jobs.items()} for _ in range(3)]
    hand, chain = pd.DataFrame(rounds).min()
    print(f"By hand {hand:.1f} s, chain {chain:.1f} s: {chain / hand:.2f} times")


def cache() -> None:
    """Time five models on the same folds, with each kind of cache."""
    raw, truth = simulate_n400_raw(100, sfreq=128, random_state=0)
    epochs, y = make_epochs(raw), truth.metadata["FAS"]
    for way in ("make_preprocessor(memory=...)", "Pipeline(memory=...)"):
        with tempfile.TemporaryDirectory() as folder:
            inner, outer = (folder, None) if way.startswith("make") else (None, folder)
            seconds = []
            for alpha in np.logspace(2, 6, 5):
                model = make_pipeline(
                    make_preprocessor(memory=inner),
                    EpochsVectorizer(),
                    Ridge(alpha),
                    memory=outer,
                )
                seconds.append(cpu(lambda m=model: cross_val_score(m, epochs, y, cv=3)))
            size = sum(f.stat().st_size for f in Path(folder).rglob("*")) / 1e6
        print(
            f"{way}: first model {seconds[0]:.1f} s, each other "
            f"{np.mean(seconds[1:]):.1f} s, {size:.1f} MB on disk"
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    every = (padding, simulation, blinks, others, cost, cache)
    parts = {part.__name__: part for part in every}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{chosen}")
        parts[chosen]()
