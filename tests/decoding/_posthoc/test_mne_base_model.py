"""MNE's usual pipeline, which takes epochs and not rows, as the base model."""

import numpy as np
import pytest
from mne.decoding import LinearModel, Scaler, Vectorizer
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline

from mne_posthoc import PostHocClassifier, PostHocRegressor, read_model

UNMODIFIED = {"cov": None, "pattern": None, "normalizer": None, "cv": 2}


@pytest.fixture
def data(planted):
    epochs = planted(n=60, noise=0.1, n_channels=4)[0].decimate(4, verbose="error")
    return epochs, epochs.get_data(), epochs.events[:, 2]


@pytest.mark.parametrize("scaling", ["channel", None])
@pytest.mark.parametrize("is_frozen", [False, True])
def test_unmodified_it_gives_its_own_outputs(data, scaling, is_frozen):
    epochs, X, y = data
    own = make_pipeline(Scaler(epochs.info), Vectorizer(), LinearModel(Ridge(10)))
    expected = own.fit(X, y * 1.0).predict(X)
    base = FrozenEstimator(own) if is_frozen else own
    model = PostHocRegressor(base, scaling=scaling, **UNMODIFIED).fit(epochs, y * 1.0)
    assert_allclose(model.predict(epochs), expected, atol=1e-6)
    assert_allclose(model.estimator_.predict(X), expected)


def test_modified_it_decodes_and_is_saved(data, tmp_path):
    epochs = data[0]
    last = LinearModel(LogisticRegression(class_weight="balanced"))
    own = make_pipeline(Scaler(scalings="mean"), Vectorizer(), last)
    model = PostHocClassifier(own).fit(epochs[:40], sample_weight=np.arange(1, 41))
    assert model.score(epochs[40:]) > 0.8
    model.save(tmp_path / "model.h5")
    outputs = read_model(tmp_path / "model.h5").decision_function(epochs)
    assert_allclose(outputs, model.decision_function(epochs))
