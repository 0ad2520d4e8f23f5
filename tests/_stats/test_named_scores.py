import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import get_scorer

from mne_posthoc._stats._metrics import Replay, make_metric


@pytest.mark.parametrize("name", ["accuracy", "balanced_accuracy", "r2"])
@given(seed=st.integers(0, 1000), n_classes=st.integers(2, 4))
def test_the_quick_scores_are_those_of_scikit_learn(name, seed, n_classes):
    rng, classes = np.random.default_rng(seed), np.array(list("abcd"))[:n_classes]
    y, predicted = np.r_[classes, rng.choice(classes, 16)], rng.choice(classes, 20)
    if name == "r2":
        classes, (y, predicted) = None, rng.normal(size=(2, 20))
    model, rows = Replay({"predict": predicted}, classes), np.arange(len(y))
    found = make_metric(name, classes is not None).score(model, rows, y, classes)
    assert found == pytest.approx(get_scorer(name)(model, rows, y), rel=1e-12)
