"""
A group's mean pattern, with statistics
=======================================

A cluster test over channels and times tells whether the mean pattern differs from zero.
"""

# %%
# The test takes the :term:`initial patterns <initial pattern>`. A template gives all
# participants the same shape, which can make a modified pattern significant without any
# effect.
import mne

from mne_posthoc import PostHocClassifier
from mne_posthoc.datasets import simulate_n400_study
from mne_posthoc.evaluation import evaluate, pattern_cluster_test
from mne_posthoc.viz import plot_patterns

mne.set_log_level("warning")
participants, _ = simulate_n400_study(10, 100, sfreq=25, random_state=0)
study = evaluate(participants, PostHocClassifier(), cv=3, progress=False)
test = pattern_cluster_test(study)
print(test.clusters[["start", "stop", "channel", "n_channels", "p"]].head(3))
plot_patterns(study, test=test)

# %%
# The white dots mark the cluster. The test shows that the conditions differ. It does
# not show that they differ at each channel and time inside a cluster, so do not report
# a cluster's edge as an onset. To say when, see :ref:`peak-latency`.
#
# Only the channels that all participants have are tested, so interpolate bad ones
# before you decode. The mean is an :class:`mne.Evoked`, which MNE can draw too.
test.pattern.plot_image(mask=test.mask, show_names="all")
