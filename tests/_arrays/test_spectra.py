import pytest

from mne_posthoc import GroupClassifier, PostHocClassifier
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation import evaluate
from mne_posthoc.preprocessing import Baseline


def test_spectra_are_refused_by_their_own_name():
    epochs = simulate_n400(10, sfreq=40, random_state=0)[0]
    y = epochs.events[:, 2]
    for X in epochs.compute_tfr("morlet", [10.0], n_cycles=1), epochs.compute_psd():
        for call in (
            lambda X: evaluate(X, PostHocClassifier()),
            lambda X: evaluate([X, X], PostHocClassifier()),
            lambda X: PostHocClassifier().fit(X, y),
            GroupClassifier().fit,
            Baseline().fit,
        ):
            with pytest.raises(TypeError, match=f"{type(X).__name__}.*BandPower"):
                call(X)
