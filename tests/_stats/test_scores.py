import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_posthoc._stats._scores import correlation, roc_auc

VALUES = [-np.inf, -1e300, -1.0, -0.0, 0.0, 1e-300, 1.0, 1 + 1e-12, 1e300, np.inf]


def count_pairs(outputs, positive):
    ones, zeros = outputs[positive, None], outputs[~positive]
    return np.mean((ones > zeros) + (ones == zeros) / 2)


@given(st.integers(0, 10_000), st.booleans())
def test_roc_auc_counts_pairs_whatever_the_values(seed, is_tied):
    rng = np.random.default_rng(seed)
    outputs = rng.choice(VALUES, (30, 6)) if is_tied else rng.normal(size=(30, 6))
    positive = rng.permuted(np.tile(np.arange(6) < 2, (30, 1)), axis=1)
    slow = list(map(count_pairs, outputs, positive))
    assert_allclose(roc_auc(outputs, positive), slow)
    assert roc_auc(outputs[0], positive[0]) == pytest.approx(slow[0])
    shared = [count_pairs(row, positive[0]) for row in outputs]
    assert_allclose(roc_auc(outputs, positive[0]), shared)


def test_roc_auc_is_nan_without_a_class_or_an_output():
    assert np.isnan(roc_auc(np.arange(4.0), np.ones(4, bool)))
    assert np.isnan(roc_auc(np.array([0, 1, np.nan, 3]), np.arange(4) < 2))


def test_correlation():
    outputs, truth = np.random.default_rng(0).normal(size=(2, 3, 20))
    outputs[0] = 0.1
    slow = [0, *(np.corrcoef(outputs[k], truth[k])[0, 1] for k in (1, 2))]
    assert_allclose(correlation(outputs, truth), slow)
