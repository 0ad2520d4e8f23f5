"""
Telling a cause from its correlate
==================================

Long saccades are also fast ones, and rare words are also long ones. When two factors go
together, both can be decoded even if the brain responds to one alone. Back-to-back
regression tells them apart. The data here are simulated, so that we know the answer.
"""

# %%
# Three factors, two responses
# ----------------------------
# The simulated brain responds to the amplitude of a saccade, and later to a face. It
# does not respond to saliency, which is correlated with amplitude at 0.8.

import matplotlib.pyplot as plt
import numpy as np

from mne_posthoc import BackToBack
from mne_posthoc.datasets import simulate_factors
from mne_posthoc.encoding import compare_fixation_maps, fixation_map, group_influence
from mne_posthoc.viz import plot_fixation_map, plot_influence


def record(seed, correlation=0.8):
    return simulate_factors(
        200,
        effects={"amplitude": 0.5, "saliency": 0.0, "face": 1.0},
        correlation=correlation,
        categorical=["face"],
        n_times=80,
        sfreq=100,
        random_state=seed,
    )


epochs, truth = record(0)
print(epochs.metadata.corr().round(2))

# %%
# A correlated factor can be decoded too
# --------------------------------------
# The factors are given as a formula over the metadata. Plain decoding (left) finds
# saliency almost as well as amplitude. Its influence (right) stays around zero, whether
# the correlation is positive or negative.

formula = "amplitude + saliency + face"
fig, axes = plt.subplots(2, 2, figsize=(10, 6), sharex=True, layout="constrained")
for (left, right), correlation in zip(axes, [0.8, -0.8], strict=True):
    model = BackToBack().fit(record(0, correlation)[0], formula)
    plot_influence(model, kind="decoding", axes=left, show=False)
    plot_influence(model, axes=right, show=False)
    left.set_title(f"Plain decoding, correlation {correlation:+}")
    right.set_title(f"Back-to-back, correlation {correlation:+}")

# %%
# Where on the scalp?
# -------------------
# Influence is one number for all channels. For a scalp map, use the pattern: the
# response to one unit of amplitude with the other factors held constant, as an Evoked.

pattern = BackToBack().fit(epochs, formula).get_pattern("amplitude")
fig, axes = plt.subplots(
    2, 2, figsize=(4, 5), width_ratios=[12, 1], layout="constrained"
)
for row, evoked, title in zip(
    axes, [truth["amplitude"], pattern], ["Planted", "Estimated"], strict=True
):
    evoked.plot_topomap(0.32, average=0.1, vlim=(-2, 2), axes=row, show=False)
    row[0].set_title(f"{title}, 0.27 to 0.37 s")

# %%
# A test across participants
# --------------------------
# The splits of one participant share their epochs, so their spread is not an error bar.
# Participants are independent. The marks show where the influence is above zero,
# corrected for all factors and times.

models = [BackToBack(n_splits=10).fit(record(seed)[0], formula) for seed in range(10)]
group = group_influence(models)
plot_influence(group, show=False)
for name, p_values in zip(group.factor_names, group.p_values, strict=True):
    print(f"{name}: smallest p = {p_values.min():.3f}")

# %%
# Where did they look?
# --------------------
# In free viewing, a map of the fixations shows which parts of an image drew the eyes.
# Here two simulated viewers look mostly at one bright disc.

rng = np.random.default_rng(0)
rows, columns = np.indices((240, 320))
image = 0.4 + 0.5 * (np.hypot(columns - 220, rows - 90) < 35)
image = np.dstack([image] * 3)
maps = []
for _ in range(2):
    x, y = rng.normal([220, 90], 40, (15, 2)).T
    maps.append(fixation_map(x, y, image.shape, amplitudes=rng.gamma(4, 1, 15)))
plot_fixation_map(maps[0], image, show=False)
print(compare_fixation_maps(*maps))

# %%
# What to conclude
# ----------------
# Amplitude and faces each explain something in the EEG that the other factors do not;
# saliency could be decoded only because it follows amplitude. That holds among the
# factors in the formula: if you leave amplitude out, saliency gets its influence.
