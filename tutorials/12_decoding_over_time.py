"""
Decoding over time
==================

When does the information appear, and does it stay the same? We fit a linear model to
each sample of a simulated N400 experiment, test the scores of a group, and then apply
each model at all other times.
"""

# %%
# One participant
# ---------------
# :class:`~mne_posthoc.TimeResolvedClassifier` takes Epochs, and works wherever MNE's
# :class:`~mne.decoding.SlidingEstimator` does. It gives a score for each fold and time.
import mne

from mne_posthoc import TimeResolvedClassifier
from mne_posthoc.datasets import simulate_n400_study
from mne_posthoc.evaluation import (
    cluster_test,
    evaluate,
    peak_latency,
    permutation_test_over_time,
)
from mne_posthoc.viz import plot_generalization, plot_time_course

mne.set_log_level("warning")
group, _ = simulate_n400_study(10, 120, strength=1.5, random_state=0)
epochs = group[0]

model = TimeResolvedClassifier(scoring="roc_auc")
scores = mne.decoding.cross_val_multiscore(model, epochs, epochs.events[:, 2], cv=5)
print(scores.shape)

# %%
# Is this participant above chance? The permutation test repeats the cross-validation
# with shuffled labels, and compares each score with the highest score of each shuffle.
# We use few shuffles to save time; use 999 or more for a paper.
alone = evaluate(epochs, model, cv=5, progress=False)
test = permutation_test_over_time(
    model, epochs, cv=5, n_permutations=19, progress=False
)
print(f"Scores above {test.threshold:.2f} are significant")
plot_time_course(alone, test=test)

# %%
# A group
# -------
# :func:`~mne_posthoc.evaluation.evaluate` runs several models on the same folds. The
# second model does not denoise its :term:`pattern`, so the pattern of each time comes
# from that time alone. It is also tested at all other times, which we use below.
models = {
    "default": TimeResolvedClassifier(),
    "not denoised": TimeResolvedClassifier(generalize=True, pattern=None),
}
study = evaluate(group, models, cv=5, progress=False)
print(study.time_scores.head())

# %%
# The bars mark the significant clusters against chance. The scalp maps are the mean
# difference between the classes, in microvolts.
plot_time_course(study)

# %%
# The table has the numbers for a paper. A cluster shows *that* the classes differ. Its
# first time is not the onset of the effect: more participants would make it earlier.
print(cluster_test(study, "default").clusters.head(3))

# %%
# To say *when*, give the latency of the peak, with its interval over participants.
print(peak_latency(study, "default"))

# %%
# Both functions also compare two models, or :ref:`two groups or conditions
# <two-studies>`.
print(cluster_test(study, "default", "not denoised").clusters.head(3))

# %%
# Temporal generalization
# -----------------------
# Each row is one training time. The N400 has one source that rises and falls, so a
# model from any time within it works at all the others, and the matrix shows one block.
# A sequence of different sources would give a narrow diagonal. Denoising makes the
# training times more alike, so we read the shape from the model without it.
plot_generalization(study, "not denoised")

# %%
# Across conditions, and pseudo-trials
# ------------------------------------
# Does a model of strongly related pairs also recognise weakly related ones? Both
# comparisons use the unrelated pairs, so the epochs must be split once for both.
# ``train_on`` and ``test_on`` select inside each fold. With ``n_average``, the test is
# on means of three epochs, which have less noise.
across = {
    "train_on": ["unrelated", "FAS >= 0.3"],
    "test_on": ["unrelated", "0 < FAS < 0.3"],
}
models = {
    "single epochs": TimeResolvedClassifier(**across),
    "means of three": TimeResolvedClassifier(**across, n_average=3),
}
plot_time_course(evaluate(group, models, cv=3, progress=False), times=None)

# %%
# What to conclude
# ----------------
# The classes differ in a window around 400 ms, and one pattern carries the difference
# throughout. Before you read an onset from real data, see :doc:`/filters` for how
# filters and baselines move it.
