"""Score a model after one of its channels has come loose, and with that one marked bad.

Run ``python benchmarks/lost_channel.py`` with MNE_POSTHOC_TEST_DATA set.
"""

import warnings

import mne
import numpy as np
from _recordings import read
from sklearn.metrics import roc_auc_score

from mne_posthoc import PostHocClassifier


def scores(epochs: mne.BaseEpochs, is_averaged: bool) -> np.ndarray:
    """Return the manual's columns, as means over the three most used channels."""

    def prepared(part: mne.BaseEpochs, without: list[str]) -> mne.BaseEpochs:
        part = part.copy().drop_channels(without)
        return part.set_eeg_reference("average") if is_averaged else part

    def score(model: PostHocClassifier, part: mne.BaseEpochs) -> float:
        return roc_auc_score(part.events[:, 2], model.decision_function(part))

    train, test = epochs[::2], epochs[1::2]
    model = PostHocClassifier().fit(prepared(train, []))
    size = train.get_data().std(axis=(0, 2))
    use = np.linalg.norm(model.get_filter().data, axis=1) * size
    rng, rows = np.random.default_rng(0), []
    for index in np.argsort(use)[-3:]:
        name = [epochs.ch_names[index]]
        noise = 15 * size[index] * rng.normal(size=(len(test), 1, len(test.times)))
        loose = test.copy().apply_function(
            lambda data, noise=noise: data + noise, picks=name, channel_wise=False
        )
        loose = prepared(loose, [])
        row = [score(model, prepared(test, [])), score(model, loose)]
        loose.info["bads"] = name
        refit = PostHocClassifier().fit(prepared(train, name))
        rows.append([*row, score(model, loose), score(refit, prepared(test, name))])
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "(Some|The) channels")
    for folder in ("p300_gtec", "bi2012_p300", "lrp_selfpaced"):
        first = read(folder, None if folder == "lrp_selfpaced" else 0)[0]
        for reference in ("As recorded", "Average"):
            found = scores(first, reference == "Average")
            print(f"   ``{folder}``", reference, *(f"{s:.3f}" for s in found), sep=", ")
