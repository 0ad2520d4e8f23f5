"""Measure the priors: wrong templates, drift, MEG to EEG, latency and cancellation.

Run ``python benchmarks/priors.py [part ...]``. The parts ``wrong`` and ``transfer``
need MNE_POSTHOC_TEST_DATA, the folder of real recordings.
"""

import os
import sys
from pathlib import Path

import mne
import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from mne_posthoc import Beamformer, PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Kronecker, Shrinkage, SpatioTemporal
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.patterns import Template, TimeShift, transfer_template


def recordings(*parts):
    """Return a path among the real recordings."""
    return Path(os.environ["MNE_POSTHOC_TEST_DATA"], *parts)


def correlation(one, other):
    """Return Pearson's r over all values."""
    return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1]


def held_out(model, epochs, n_train):
    """Return r on the epochs after the first n_train."""
    test = epochs[n_train:]
    model.fit(epochs[:n_train], "FAS")
    return correlation(model.predict(test), test.metadata["FAS"])


def wrong():
    """Decode one lab's N400 with another lab's grand average."""
    epochs = mne.read_epochs(recordings("n400_vanvliet", "sub-04-epo.fif"))
    epochs.set_montage("biosemi32")
    files = sorted(recordings("n400_group_evoked").glob("*-ave.fif"))
    other = mne.grand_average(
        [mne.combine_evoked(mne.read_evokeds(file), [-1, 1]) for file in files]
    )
    y = epochs.events[:, 2] == epochs.event_id["unrelated"]

    def auc(cov, pattern):
        scores = []
        for seed in range(3):
            folds = StratifiedKFold(5, shuffle=True, random_state=seed)
            for train, test in folds.split(y, y):
                model = PostHocClassifier(cov=cov, pattern=pattern)
                model.fit(epochs[train], y[train])
                outputs = model.decision_function(epochs[test])
                scores.append(roc_auc_score(y[test], outputs))
        return np.mean(scores)

    flipped = mne.combine_evoked([other], [-1])
    print("ROC-AUC, 3 x 5 folds: no template, tuned, tuned with the wrong sign")
    for name, cov, rest in (("Kronecker", Kronecker(), None), ("auto", "auto", "auto")):
        priors = (None, Template(other), Template(flipped))
        print(f"  {name:10}", *(f"{auc(cov, [prior, rest]):.3f}" for prior in priors))
    alone = Beamformer(other).fit_transform(epochs)[:, 0]
    print(f"  The template alone, as a beamformer: {roc_auc_score(y, alone):.3f}")


def transfer():
    """Carry a simulated N400 between the MEG and EEG sensors of MNE's sample data."""
    info = mne.io.read_info(recordings("meg_sample_parts", "sample-ave.fif.gz"))
    rows = []
    for seed in range(5):
        epochs, truth = simulate_n400(460, info=info, random_state=seed)
        row = []
        for source, target in (("meg", "eeg"), ("eeg", "mag")):
            template, wanted = truth.copy().pick(source), truth.copy().pick(target)
            if target == "eeg":
                wanted.set_eeg_reference("average")
            carried = transfer_template(template, wanted.info)
            data = epochs.copy().pick(target)
            row += [correlation(carried.data, wanted.data)] + [
                held_out(PostHocRegressor(cov=Kronecker(), pattern=prior), data, 60)
                for prior in (None, Template(template))
            ]
        rows.append(row)
    print("Mean of 5: r with the true pattern; r from 60 epochs without, with template")
    for name, row in zip(
        ("MEG to EEG", "EEG to mag"), np.mean(rows, 0).reshape(2, 3), strict=True
    ):
        print(f"  {name:10}", *(f"{value:.2f}" for value in row))


def drift():
    """Decode blocks in which a new source of noise grows and wanders."""
    settings, scores = (None, "cumulative", 100), []
    for seed in range(5):
        epochs, _ = simulate_n400(600, strength=1.5, random_state=seed)
        rng, data = np.random.default_rng(seed), epochs.get_data(copy=False)
        places = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
        progress = np.clip(np.arange(600) - 200, 0, None) / 400
        centres = np.array([-0.06, -0.03, 0.11]) + np.outer(progress, [0.12, 0, 0])
        maps = np.exp(-np.sum((places - centres[:, None]) ** 2, axis=2) / 0.04**2)
        waves = rng.normal(size=(600, 1, data.shape[2])).cumsum(axis=2)
        data += 3e-5 * np.sqrt(progress)[:, None, None] * maps[..., None] * waves
        row = []
        for adapt in settings:
            model = PostHocRegressor(adapt=adapt).fit(epochs[:200], "FAS")
            outputs = []
            for start in range(200, 600, 25):
                outputs.append(model.predict(epochs[start : start + 25]))
                if adapt is not None:
                    model.update_covariance(epochs[start : start + 25])
            row.append(correlation(outputs, epochs.metadata["FAS"][200:]))
        scores.append(row)
    print("r over 16 blocks of 25 epochs, each predicted before its update; mean of 5")
    for adapt, score in zip(settings, np.mean(scores, axis=0), strict=True):
        print(f"  adapt={adapt!s:11} {score:.2f}")


def latency():
    """Estimate shifts of up to 60 ms, from samples that are 20 ms apart."""
    print("RMS error of TimeShift in ms, 10 recordings of 200 epochs")
    for strength in (1, 3):
        errors = []
        for seed, shift in enumerate(np.linspace(-0.06, 0.06, 10)):
            template = simulate_n400(4, random_state=seed)[1]
            epochs, _ = simulate_n400(
                latency=0.4 + shift, strength=strength, random_state=seed
            )
            model = PostHocRegressor(pattern=[Template(template, 1), TimeShift()])
            errors.append(model.fit(epochs, "FAS").params_["TimeShift.shift"] - shift)
        print(f"  strength={strength}: {1e3 * np.sqrt(np.mean(np.square(errors))):.1f}")


def cancellation():
    """Give the beamformer a template that is 20 ms late, or has 10 % white noise."""
    background, _ = simulate_n400(400, strength=0, random_state=0)
    signal = mne.combine_evoked([simulate_n400(4, random_state=0)[1]], [-0.3])
    rng, rough = np.random.default_rng(0), signal.copy()
    rough.data += 0.1 * signal.data.std() * rng.normal(size=signal.data.shape)
    templates = (signal, signal.copy().shift_time(0.02), rough)
    print(
        "Gain for the true signal (r with its amplitude): right, late, rough template"
    )
    for size in (1, 10):
        amplitudes, epochs = size * rng.normal(1, 0.5, 400), background.copy()
        epochs.get_data(copy=False)[:] += amplitudes[:, None, None] * signal.data
        for cov in ("auto", SpatioTemporal(), Shrinkage()):
            cells = []
            for template in templates:
                model = Beamformer(template, cov=cov).fit(epochs[:200])
                r = correlation(model.transform(epochs[200:]), amplitudes[200:])
                cells.append(f"{model.coef_[0] @ signal.data.ravel():.2f} ({r:.2f})")
            print(f"  {size:2} x an N400, {cov!s:17}", *cells)


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {f.__name__: f for f in (wrong, transfer, drift, latency, cancellation)}
    for name in sys.argv[1:] or parts:
        parts[name]()
