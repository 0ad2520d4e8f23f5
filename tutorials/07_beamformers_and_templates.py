"""
Beamformers and templates from other studies
============================================

Someone has measured your component before. Their average can serve as a
:term:`template`. With it you can measure the component in each of your epochs without
any labels, or make up for a lack of training data :footcite:`vanVliet2020`. The
template may have other electrodes than yours, or even be MEG. The studies here are
simulated, so that we know the truth.
"""

# %%
# Two labs
# --------
# We have 32 electrodes at 50 Hz. The other lab had 12 other participants, 64 electrodes
# at 64 Hz and the average reference. It shares one file: the grand average of unrelated
# minus related words.

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

from mne_posthoc import Beamformer, PostHocClassifier
from mne_posthoc.datasets import simulate_n400, simulate_n400_study
from mne_posthoc.patterns import Template, TimeShift, transfer_template

mne.set_log_level("warning")
epochs, truth = simulate_n400(420, random_state=0)
epochs.set_eeg_reference("average")
is_unrelated = epochs.events[:, 2] == epochs.event_id["unrelated"]


def published_average(info):
    group, _ = simulate_n400_study(12, sfreq=64, info=info, random_state=1)
    return mne.grand_average(
        [
            mne.combine_evoked(
                [one["unrelated"].average(), one["related"].average()], [1, -1]
            )
            for one in group
        ]
    )


cap = mne.channels.make_standard_montage("biosemi64")
their_info = mne.create_info(cap.ch_names, 64, "eeg").set_montage(cap)
template = published_average(their_info).set_eeg_reference("average")

# %%
# No labels: a beamformer
# -----------------------
# A beamformer passes the template unchanged and as little else as it can. The log says
# what it took to match the template to our data. We use the labels only afterwards, to
# check the result.

with mne.use_log_level("info"):
    amplitudes = Beamformer(template).fit_transform(epochs)[:, 0]
print(f"ROC-AUC without labels: {roc_auc_score(is_unrelated, amplitudes):.2f}")

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
bins = np.histogram_bin_edges(amplitudes, 30)
ax.hist(amplitudes[~is_unrelated], bins, alpha=0.6, label="Related")
ax.hist(amplitudes[is_unrelated], bins, alpha=0.6, label="Unrelated")
ax.set(xlabel="N400 amplitude (multiples of the template)", ylabel="Epochs")
ax.legend()
plt.show()

# %%
# A template from MEG
# -------------------
# A third lab used MEG; here, 100 magnetometers on a hemisphere. Its average is
# explained by a few sources in a spherical head, and those are projected on our
# electrodes. Pass ``forward=`` if you have a better model of the head.

helmet = mne.create_info([f"MEG {i:03}" for i in range(100)], 64, "mag")
helmet["dev_head_t"] = mne.Transform("meg", "head")
for i, channel in enumerate(helmet["chs"]):
    height, angle = 1 - (i + 0.5) / 90, 2.4 * i
    along = np.array([-np.sin(angle), np.cos(angle), 0])
    out = np.sqrt(1 - height**2) * np.cross(along, [0, 0, 1]) + [0, 0, height]
    place = 0.12 * out + [0, 0, 0.04]
    channel["loc"][:] = np.r_[place, along, np.cross(out, along), out]
meg_template = published_average(helmet)
carried = transfer_template(meg_template, epochs.info)

maps = {
    "Their MEG": meg_template,
    "Carried to our EEG": carried,
    "Our true effect": mne.combine_evoked([truth], [-0.3]).set_eeg_reference(),
}
figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
for ax, (name, evoked) in zip(axes, maps.items(), strict=True):
    unit, factor = ("fT", 1e15) if "mag" in evoked else ("µV", 1e6)
    values = factor * evoked.data[:, evoked.time_as_index(0.4)[0]]
    sphere = (0, 0, 0.04, 0.12) if "mag" in evoked else None
    image, _ = mne.viz.plot_topomap(
        values, evoked.info, axes=ax, sphere=sphere, show=False
    )
    figure.colorbar(image, label=unit, shrink=0.7)
    ax.set_title(f"{name}, 0.4 s")
plt.show()

# %%
# Few labels: a weighted mean
# ---------------------------
# :class:`~mne_posthoc.patterns.Template` mixes our own pattern with theirs, and tunes
# the weight. It converts an MEG template to EEG by itself. The last template is wrong
# on purpose. We train on 60 epochs and test on the rest, for seven such sets.

priors = {
    "No template": None,
    "Their EEG": Template(template),
    "Their MEG": Template(meg_template),
    "300 ms late": Template(template.copy().shift_time(0.3)),
}
for name, prior in priors.items():
    model, results = PostHocClassifier(pattern=["auto", prior]), []
    for rest, few in KFold(7).split(is_unrelated):
        outputs = model.fit(epochs[few]).decision_function(epochs[rest])
        auc = roc_auc_score(is_unrelated[rest], outputs)
        results.append([auc, model.params_.get("Template.weight", 0)])
    auc, weight = np.mean(results, axis=0)
    print(f"{name:12} ROC-AUC = {auc:.2f}, weight = {weight:.2f}")

# %%
# How much later?
# ---------------
# Replace the pattern by the template and tune a shift in time: that shift estimates a
# difference in latency. This participant's N400 is 60 ms later than the typical one.

slow, _ = simulate_n400(400, latency=0.46, random_state=2)
model = PostHocClassifier(pattern=[Template(template, 1), TimeShift()]).fit(slow)
print(f"Estimated delay: {1000 * model.params_['TimeShift.shift']:.0f} ms")

# %%
# What to conclude
# ----------------
# A good template is worth many labelled epochs, and a beamformer needs no labels at
# all. But these labs come from one simulator, and real labs differ more: in
# :doc:`/priors`, another lab's N400 does not decode the paper's recording at all. A
# beamformer cannot notice that. A tuned weight can, but only in part if there are few
# labels: the wrong template above still lowers the score. A template must never come
# from the epochs that you test on.
#
# .. footbibliography::
