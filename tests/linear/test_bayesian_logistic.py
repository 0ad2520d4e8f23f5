import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp
from sklearn.linear_model import LogisticRegression

from mne_posthoc.linear._bayesian_logistic import fit_bayesian_logistic, logistic_mode
from mne_posthoc.linear._logistic_penalty import penalty_setting


def problem(n, p, seed=0, strength=1.5):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, 1.0 * (rng.random(n) < expit(strength * X[:, 0] - 0.8))


def test_posterior_and_evidence_match_numerical_integration():
    X, y = problem(150, 1)
    model = fit_bayesian_logistic(X, y, [2.0, 0.5])
    axis = np.linspace(-4, 4, 121)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    latent = grid @ np.c_[X, np.ones(len(X))].T
    joint = np.sum(y * latent - np.logaddexp(0, latent), axis=1)
    joint += stats.norm.logpdf(grid, scale=np.sqrt([2.0, 0.5])).sum(axis=1)
    mass = np.exp(joint - logsumexp(joint))
    evidence = logsumexp(joint) + 2 * np.log(axis[1] - axis[0])
    assert_allclose(model.log_evidence, evidence, atol=0.02)
    assert_allclose(model.latent_mean(X), mass @ latent, atol=0.02, rtol=0.04)
    variance = mass @ (latent - mass @ latent) ** 2
    assert_allclose(model.latent_variance(X), variance, rtol=0.06)


@given(st.integers(6, 20), st.integers(1, 30), st.integers(0, 99))
def test_any_shape_matches_the_dense_formulas(n, p, seed):
    X, y = problem(n, p, seed)
    model = fit_bayesian_logistic(X, y, [0.7, 3.0])
    design, precision = np.c_[X, np.ones(n)], 1 / np.r_[[0.7] * p, 3.0]
    fitted = expit(design @ model.mean)
    assert_allclose(design.T @ (y - fitted), precision * model.mean, atol=1e-7)
    hessian = design.T * (fitted * (1 - fitted)) @ design + np.diag(precision)
    new = np.c_[problem(5, p, seed + 1)[0], np.ones(5)]
    expected = np.diag(new @ np.linalg.solve(hessian, new.T))
    assert_allclose(model.latent_variance(new[:, :-1]), expected, rtol=1e-4)


def test_mode_matches_scikit_learn():
    X, y = problem(60, 4)
    other = LogisticRegression(
        **penalty_setting(1 / 0.3), fit_intercept=False, tol=1e-10
    ).fit(X, y)
    weights = logistic_mode(X, y, np.full(4, 1 / 0.3))[0]
    assert_allclose(weights, other.coef_[0], atol=1e-6)


@pytest.mark.parametrize(("n", "p", "strength"), [(80, 5, 2), (30, 40, 5), (40, 1, 99)])
def test_variances_maximise_evidence_times_hyperprior(n, p, strength):
    X, y = problem(n, p, strength=strength)

    def value(variances):
        evidence = fit_bayesian_logistic(X, y, variances).log_evidence
        return evidence + stats.t.logpdf(variances, 10, scale=10).sum()

    best = fit_bayesian_logistic(X, y).variances
    for factors in ([1.2, 1], [0.8, 1], [1, 1.2], [1, 0.8], [10, 1], [0.1, 1]):
        assert value(best * factors) < value(best) + 0.01


def test_left_out_latents_match_refitting():
    X, y = problem(60, 20)
    model = fit_bayesian_logistic(X, y, [0.1, 1.0])
    slow = [
        X[i]
        @ fit_bayesian_logistic(np.delete(X, i, 0), np.delete(y, i), [0.1, 1]).mean[:-1]
        for i in range(len(y))
    ] + model.mean[-1]
    assert_allclose(model.left_out_mean(X, y), slow, atol=0.04)
    assert np.abs(model.latent_mean(X) - slow).max() > 0.4


def test_left_out_latents_of_an_empty_model_do_not_give_the_label_away():
    X, y = problem(200, 10, strength=0)
    latent = fit_bayesian_logistic(X - X.mean(0), y, [1e-7, 1.0]).left_out_mean(X, y)
    assert abs(np.corrcoef(latent, y)[0, 1]) < 0.25
