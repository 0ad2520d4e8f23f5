from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mne_posthoc._stats._significance import (
    critical_value,
    holm,
    margin,
    p_values,
    sign_flip_p,
)


@given(st.integers(0, 10_000), st.integers(1, 7), st.booleans())
def test_sign_flips_count_every_arrangement_once(seed, n, one_sided):
    rng = np.random.default_rng(seed)
    gains = rng.integers(-2, 4, n) / 10  # with ties and zeros
    sums = np.array([np.dot(signs, gains) for signs in product([1, -1], repeat=n)])
    sums = np.round(sums if one_sided else np.abs(sums), 9)
    p = sign_flip_p(gains, 1000, rng, one_sided=one_sided)
    assert p == pytest.approx(np.mean(sums >= sums[0]))


def test_drawn_flips_count_the_real_signs_too():
    assert sign_flip_p(np.ones(30), 99, np.random.default_rng(0)) == 0.01


@given(st.integers(1, 100))
def test_the_critical_value_agrees_with_the_p_values(count):
    null, observed = np.arange(count), np.arange(-1, count, 0.5)
    assert (
        (p_values(observed, null) <= 0.05) == (observed > critical_value(null))
    ).all()


def test_holm():
    p = np.array([0.04, np.nan, 0.01, 0.03, 0.9])
    assert_allclose(holm(p), [0.09, np.nan, 0.04, 0.09, 0.9])


def test_the_margin_is_that_of_students_interval():
    values = np.random.default_rng(0).normal(size=(7, 3))
    high = stats.ttest_1samp(values, 0).confidence_interval(0.9).high
    assert_allclose(values.mean(axis=0) + margin(values, 0.9), high)
    assert np.isnan(margin(values[:1])).all()
