import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from mne_posthoc.linear import _softmax_gp
from mne_posthoc.linear._softmax_gp import fit_softmax_gp


def problem(n, n_classes, seed=0):
    y = np.arange(n) % n_classes
    noise = np.random.default_rng(seed).normal(size=(n, 2))
    return noise + 1.5 * np.c_[np.cos(2 * y), np.sin(2 * y)], y


def kernel(A, B, length, variance):
    return variance * np.exp(-cdist(A, B, "sqeuclidean") / length**2)


@given(st.integers(2, 5), st.floats(0.5, 5), st.floats(0.1, 300))
def test_matches_the_dense_laplace_approximation(n_classes, length, variance):
    X, y = problem(12, n_classes)
    model = fit_softmax_gp(X, y, length, variance)
    eye = np.eye(n_classes)
    K = np.kron(kernel(X, X, length, variance), eye)
    mode = (K @ model.dual.ravel()).reshape(12, -1)
    fitted = softmax(mode, axis=1)
    assert_allclose(model.dual, eye[y] - fitted, atol=1e-6)
    W = block_diag(*[np.diag(p) - np.outer(p, p) for p in fitted])
    B = np.eye(len(K)) + W @ K
    evidence = np.log(fitted[range(12), y]).sum() - np.sum(model.dual * mode) / 2
    assert_allclose(model.log_evidence, evidence - np.linalg.slogdet(B)[1] / 2)
    new = np.array([[0.3, -0.2]])
    cross = np.kron(kernel(X, new, length, variance), eye)
    mean, covariance = model.latent(new)
    assert_allclose(mean[0], cross.T @ model.dual.ravel(), atol=1e-9)
    expected = variance * eye - cross.T @ np.linalg.solve(B, W @ cross)
    assert_allclose(covariance[0], expected, atol=1e-7)


def test_evidence_and_probabilities_match_importance_sampling():
    X, y = problem(9, 3)
    both = np.r_[X, problem(4, 3, seed=1)[0]]
    root = np.linalg.cholesky(kernel(both, both, 2, 1) + 1e-9 * np.eye(13))
    draws = np.random.default_rng(0).normal(size=(3, 13, 40_000))
    probability = softmax(root @ draws, axis=0)
    likelihood = np.log(probability[y, range(9)]).sum(axis=0)
    model = fit_softmax_gp(X, y, 2, 1)
    assert_allclose(model.log_evidence, logsumexp(likelihood, b=1 / 40_000), atol=0.15)
    expected = (probability[:, 9:] @ softmax(likelihood)).T
    assert_allclose(model.predict_proba(both[9:]), expected, atol=0.03)


def test_two_classes_match_scikit_learn():
    X, y = problem(50, 2)
    new = problem(300, 2, seed=1)[0]
    model = fit_softmax_gp(X, y, 2, 3)
    # The difference of two latent functions has twice their variance.
    same = ConstantKernel(2 * 3) * RBF(2 / np.sqrt(2))
    other = GaussianProcessClassifier(same, optimizer=None).fit(X, y)
    assert_allclose(model.log_evidence, other.log_marginal_likelihood_value_)
    assert_allclose(model.predict_proba(new), other.predict_proba(new), atol=2e-3)


def test_tuning_beats_a_grid_and_respects_bounds(monkeypatch):
    X, y = problem(45, 3)
    tuned = fit_softmax_gp(X, y)
    for length in (2, 4, 10):
        for variance in (0.3, 3, 30):
            fixed = fit_softmax_gp(X, y, length, variance)
            assert fixed.log_evidence < tuned.log_evidence + 0.05
    scaled = fit_softmax_gp(100 * X, y)
    assert_allclose(scaled.length_scale, 100 * tuned.length_scale, rtol=1e-4)
    monkeypatch.setattr(_softmax_gp, "_MOST_TUNING_ROWS", 20)
    bounded = fit_softmax_gp(X, y, (0.1, 0.2), 2)
    assert 0.1 <= bounded.length_scale <= 0.2
    assert (bounded.variance, len(bounded.dual)) == (2, 45)


@pytest.mark.parametrize("value", [0, "big", (2, 1), (1, 2, 3), None])
def test_bad_kernel_parameters(value):
    with pytest.raises(ValueError, match="variance must be a positive number"):
        fit_softmax_gp(*problem(6, 2), 1, value)
