"""
From a raw recording to clean epochs
====================================

Cleaning learns from the data: which channels are bad, how the eyes spread over the
scalp, how large a good epoch may be. So it belongs inside the cross-validation, like
the model. Here the chain of :footcite:t:`vanVliet2020` cleans a simulated recording,
in which we know what was planted.
"""

# %%
# The recording
# -------------
# It has not been processed, and has blinks, saccades, drift, line noise, three bad
# channels and electrodes that pop. For your own data, use :func:`mne.io.read_raw` and
# set a montage.
import tempfile

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from mne_posthoc import PostHocRegressor
from mne_posthoc.datasets import simulate_n400_raw
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.preprocessing import describe_cleaning, make_epochs, make_preprocessor
from mne_posthoc.viz import plot_cleaning

mne.set_log_level("warning")
raw, truth = simulate_n400_raw(120, sfreq=128, strength=1.5, random_state=0)
print(truth.bads)

shown = ["Fp1", "Cz", "FC5", "CP1", "P4", "VEOG"]
signals, times = raw.get_data(shown, stop=20 * 128, return_times=True)
signals = 1e6 * (signals - np.median(signals, axis=1, keepdims=True))
offsets = -400 * np.arange(len(shown))
_, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(times, signals.T + offsets, color="k", linewidth=0.5)
ax.set_yticks(offsets, shown)
ax.set(xlabel="Time (s)", title="The first 20 s; the channels are 400 µV apart")

# %%
# Cut the epochs
# --------------
# :func:`~mne_posthoc.preprocessing.make_epochs` filters the continuous signal from 0.1
# to 50 Hz and cuts -0.2 to 1 s around each annotation. It leaves two more seconds on
# each side, because the high-pass that comes later would distort a short epoch. The
# chain takes this padding off; for epochs that go to other tools, pass ``pad=0``.
epochs = make_epochs(raw, metadata=truth.metadata)
print(f"{len(epochs)} epochs, from {epochs.tmin:.1f} to {epochs.tmax:.1f} s")

# %%
# Clean them
# ----------
# The chain is a scikit-learn pipeline. A step that cannot apply is skipped, and says
# why. With ``memory``, the slow steps are fitted once for each set of training epochs.
cache = tempfile.TemporaryDirectory()
chain = make_preprocessor(memory=cache.name)
clean = chain.fit_transform(epochs)
for step, status, details in describe_cleaning(chain).to_numpy():
    print(f"{step:10}{status:9}{details}")
print(f"{len(clean)} epochs, from {clean.tmin:.1f} to {clean.tmax:.1f} s")

# %%
# Look at what was done. The three bad channels are found. The EOG weights are frontal,
# as they should be, and ICA looks for what the regression left over. No epoch is
# dropped, not even one that is beyond repair, so the targets stay aligned.
# :func:`~mne_posthoc.report.add_cleaning` puts the same into an :class:`mne.Report`.
plot_cleaning(chain, epochs)

# %%
# Does it help?
# -------------
# We predict the association strength (FAS) of each word pair. A second chain has the
# same reference, filter and sampling rate, and repairs nothing. In each fold the chain
# sees the training epochs only. The second model finds those fits in the cache.
y = epochs.metadata["FAS"].to_numpy()
chains = {
    "filters only": make_preprocessor(ransac=False, eog=False, ica=False, repair=False),
    "whole chain": chain,
}
models = {
    "ridge": [EpochsVectorizer(), RidgeCV(np.logspace(1, 6, 11))],
    "post-hoc": [PostHocRegressor()],
}
for name, steps in models.items():
    for label, cleaning in chains.items():
        guess = cross_val_predict(make_pipeline(cleaning, *steps), epochs, y, cv=3)
        print(f"{name}, {label}: r = {np.corrcoef(guess, y)[0, 1]:.2f}")

# %%
# The pattern of such a pipeline is an :class:`mne.Evoked` with the reference and the
# rate of the clean epochs. We take it before any prior has smoothed it, and compare it
# with the planted one around the N400's peak.
patterns = {}
for label, cleaning in chains.items():
    model = make_pipeline(cleaning, PostHocRegressor()).fit(epochs, y)
    patterns[label] = model[-1].get_pattern(kind="initial")
patterns["planted"] = truth.pattern.copy().set_eeg_reference(["M1", "M2"])
cache.cleanup()

maps = {label: 1e6 * p.copy().crop(0.35, 0.45).data for label, p in patterns.items()}
limit = 1.5 * np.abs(maps["planted"].mean(axis=1)).max()
figure, axes = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
for ax, (label, values) in zip(axes, maps.items(), strict=True):
    image, _ = mne.viz.plot_topomap(
        values.mean(axis=1),
        patterns[label].info,
        vlim=(-limit, limit),
        axes=ax,
        show=False,
    )
    ax.set_title(label)
figure.colorbar(image, ax=axes, label="µV per unit of FAS")
plt.show()

# %%
# What to conclude
# ----------------
# Without repairs the pattern peaks at CP1, the channel with the wrong gain; with them
# it resembles the planted one. So clean before you read a scalp map. Scores are less
# clear: a model can learn to ignore artifacts, and on one short recording cleaning
# can raise or lower them. :doc:`/preprocessing` has means over several recordings.
# Put the chain inside the pipeline, and look at its table and figures.
#
# .. footbibliography::
