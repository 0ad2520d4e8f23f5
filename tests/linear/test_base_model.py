import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeRegressor

from mne_posthoc.linear._base_model import affine_weights, is_affine

X = np.random.default_rng(0).normal(size=(30, 3)) + 2
LABELS = np.arange(30) % 3


class Transposed(RegressorMixin, BaseEstimator):
    """Stores coef_ as (n_features, n_targets), as himalaya does."""

    def __init__(self, coef):
        self.coef = self.coef_ = coef

    def predict(self, X):
        return X @ self.coef_ + 5


@pytest.mark.parametrize("k", [1, 2, 3])
def test_transposed_coefficients_also_when_square(k):
    coef = np.random.default_rng(1).normal(size=(3, k))
    weights, intercept = affine_weights(Transposed(coef), X)
    assert_allclose(weights, coef.T)
    assert_allclose(intercept, 5)


def test_sparse_coefficients():
    model = LogisticRegression().fit(X, LABELS)
    expected = model.coef_.copy()
    assert_allclose(affine_weights(model.sparsify(), X)[0], expected)


@pytest.mark.parametrize("copy", [True, False])
def test_a_model_without_coefficients_is_probed(copy):
    model = make_pipeline(StandardScaler(copy=copy), Ridge()).fit(X.copy(), LABELS)
    weights, intercept = affine_weights(model, X)
    assert_allclose(X @ weights[0] + intercept, model.predict(X.copy()))


@pytest.mark.parametrize(
    "model",
    [SVR(), SVC(kernel="linear"), DecisionTreeRegressor(), KNeighborsClassifier()],
    ids=str,
)
def test_a_model_that_is_not_linear_is_refused(model):
    with pytest.raises(TypeError, match=f"{type(model).__name__} is not a linear"):
        affine_weights(model.fit(X, LABELS), X)


def test_is_affine():
    assert is_affine(lambda data: 1e-12 * data + 3e-12, X)
    assert not is_affine(np.square, X)
    assert not is_affine(np.log, X**2)
