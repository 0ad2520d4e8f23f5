"""
A group analysis
================

Does a decoder improve when we tell it what we know? :footcite:t:`vanVliet2020` answered
this with a *ladder*: a series of models that are given more and more knowledge. They
fitted each model to each of 22 participants. Here is that analysis in one call, with
their figures 5 to 7.

The paper's recordings are not public, so the participants are simulated. To be quick,
we use eight participants with 120 epochs at 25 Hz, and three folds in place of ten.
"""

# %%
# The participants and the models
# -------------------------------
# Each participant read related and unrelated word pairs. We decode the forward
# association strength (FAS) of each pair. With your own data, pass a list of
# ``-epo.fif`` paths.

import mne

from mne_posthoc.datasets import simulate_n400_study
from mne_posthoc.evaluation import compare_models, evaluate, make_ladder
from mne_posthoc.viz import plot_ladder, plot_pattern_grid

mne.set_log_level("warning")
participants, true_patterns = simulate_n400_study(8, 120, sfreq=25, random_state=0)

# %%
# The ladder starts at ridge regression. It then adds Kronecker shrinkage of the
# covariance; the mean pattern of the other participants; a window in time, which we
# tell to lie between 0.3 and 0.5 s; and all three. These are the paper's steps. Then
# come our default model, which is told nothing, and our group model, which also learns
# from the other participants (:doc:`/new_participant`).

models = make_ladder("regression", center=(0.3, 0.5), group=True)
study = evaluate(participants, models, "FAS", cv=3, progress=False)
print(study.summary().round(3))

# %%
# Which model is best?
# --------------------
# All models were tested on the same folds, and no participant's template holds any of
# their own data. Participants differ a lot, so compare the models within each
# participant: each grey line is one of them.

plot_ladder(study)

# %%
# For the same reason the test is paired. Each participant gives one difference, and
# ``p_holm`` is corrected for the six comparisons.

gains = compare_models(study, baseline="ridge").set_index("model")
print(gains[["difference", "ci_low", "ci_high", "n_better", "p_holm"]].round(3))

# %%
# What did they learn?
# --------------------
# In the patterns of ridge regression, the N400 is half buried in noise.

plot_pattern_grid(study, "ridge", n_columns=4)

# %%
# With all information, most patterns show little but the N400. But we asked for a wave
# near 0.4 s that resembles the other participants', so its presence here is no finding.
# The evidence is that this pattern predicts unseen epochs better.

plot_pattern_grid(study, "all information", n_columns=4)

# %%
# The tuned parameters show how much each prior was used. A weight near 1 means that the
# other participants were a better guide than a participant's own epochs.

tuned = study.params.query("model == 'all information'")
print(tuned.groupby("parameter")["value"].median().round(2))

# %%
# What to conclude
# ----------------
# With few epochs a participant's own pattern is mostly noise, and knowing when and
# where to look raises the score. Compare models by paired differences, and
# take claims about time and place from the initial patterns
# (:doc:`/auto_recipes/07_group_pattern`). A simulation suits the priors better than a
# brain does; :doc:`/benchmarks` has the ladders of two real studies.
#
# .. footbibliography::
