import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import pearsonr
from sklearn.metrics import f1_score, get_scorer, make_scorer, roc_auc_score

from mne_posthoc import TimeResolvedClassifier, TimeResolvedRegressor
from mne_posthoc._stats._scores import roc_auc
from mne_posthoc.decoding import _sample_scores as _metrics


@pytest.mark.parametrize("generalize", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("name", ["accuracy", "balanced_accuracy", "roc_auc"])
def test_fast_metrics_equal_scikit_learns(
    arrays, monkeypatch, name, n_classes, generalize
):
    monkeypatch.setattr(_metrics, "_BLOCK", 700)  # several blocks, the last one short
    X, y = arrays(n_classes=n_classes, n_times=5)
    X[70:80] = X[60:70]  # ties
    y = np.array(["x", "y", "z"])[y]
    model = TimeResolvedClassifier(generalize=generalize).fit(X[:60], y[:60])
    slow = get_scorer("roc_auc_ovr" if (name, n_classes) == ("roc_auc", 3) else name)
    fast, expected = (
        model.set_params(scoring=s).score(X[60:], y[60:]) for s in (name, slow)
    )
    assert fast.shape == (5,) * (1 + generalize)
    assert_allclose(fast, expected)


def test_rows_are_training_times(arrays):
    X, y = arrays()
    model = TimeResolvedClassifier(generalize=True, scoring="roc_auc").fit(X, y)
    output = X[:, :, 4] @ model.coef_[0, :, 1] + model.intercept_[0, 1]
    assert_allclose(model.decision_function(X)[:, 1, 4], output)
    assert model.score(X, y)[1, 4] == pytest.approx(roc_auc_score(y, output))


@pytest.mark.parametrize("shape", [(), (2,)])
def test_regression_metrics_equal_scikit_learns(arrays, shape):
    X, _ = arrays(n_times=3)
    y = np.random.default_rng(1).normal(size=(len(X), *shape))
    model = TimeResolvedRegressor(generalize=True).fit(X, y)
    r = make_scorer(lambda truth, found: np.mean(pearsonr(truth, found).statistic))
    for pair in (("r", r), (None, get_scorer("r2"))):
        assert_allclose(*(model.set_params(scoring=s).score(X, y) for s in pair))
    errors = np.moveaxis(model.predict(X), 0, 2) - y
    found = model.set_params(scoring="neg_mean_squared_error").score(X, y)
    assert_allclose(found, -(errors**2).reshape(3, 3, -1).mean(axis=2))


@given(st.integers(0, 1000), st.sampled_from([0.0, 1.0, -1e5]), st.integers(-60, 20))
def test_roc_auc_with_ties_and_near_ties(seed, offset, exponent):
    rng = np.random.default_rng(seed)
    positive = rng.permutation(12) < 5
    outputs = np.round(2 * rng.normal(size=(6, 12))) * 10.0**exponent
    outputs[3:] = offset + rng.normal(size=(3, 12)) * 10.0**exponent
    expected = [roc_auc_score(positive, row) for row in outputs]
    assert_allclose(roc_auc(outputs, positive), expected)


def test_f1_takes_the_last_of_two_named_classes_as_positive(arrays):
    X, y = arrays()
    names = np.array(["no", "yes"])[y]
    model = TimeResolvedClassifier(scoring="f1").fit(X, names)
    expected = [f1_score(names, at, pos_label="yes") for at in model.predict(X).T]
    assert_allclose(model.score(X, names), expected)
