import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc._stats._shuffles import shuffle
from mne_posthoc._stats._significance import sign_flip_p
from mne_posthoc.evaluation import bootstrap_pattern, compare_models, permutation_test


def tidy(scores):
    table = pd.DataFrame(scores, columns=list("abc")).rename_axis("participant")
    return table.reset_index().melt("participant", var_name="model", value_name="score")


def test_comparison_equals_scipy():
    scores = np.random.default_rng(0).normal([0, 2, 0.5], size=(9, 3))
    result = compare_models(tidy(scores), "a")
    for row, gains in zip(
        result.itertuples(), (scores - scores[:, :1]).T[1:], strict=True
    ):
        exact = stats.permutation_test([gains], np.mean, permutation_type="samples")
        interval = stats.ttest_1samp(gains, 0).confidence_interval()
        assert_allclose([row.p, row.ci_low, row.ci_high], [exact.pvalue, *interval])
        assert (row.n, row.n_better) == (9, (gains > 0).sum())
    assert_allclose(result["p_holm"], result["p"] * [2, 1])
    assert compare_models(tidy(scores)[:-1])["n"].tolist() == [9, 8, 8]
    assert (compare_models(tidy(np.ones((20, 3))))["p"] == 1).all()


@pytest.mark.parametrize("n", [8, 22])
def test_comparison_false_positive_rate(n):
    rng = np.random.default_rng(0)
    p = np.array([sign_flip_p(rng.standard_t(3, n), 399, rng) for _ in range(1500)])
    assert 0.03 < np.mean(p <= 0.05) < 0.065


def test_permutation_test_finds_a_planted_effect(planted, ridge, run):
    epochs, _ = planted(n=40, noise=0.5)
    options = {"cv": 3, "n_permutations": 19, "progress": False}
    result = permutation_test(ridge, epochs, "y", **options)
    assert result.p == 0.05
    assert result.score == run(epochs, ridge, "y").scores["score"][0]
    assert abs(result.null_scores.mean()) < 0.15


def test_permutation_false_positive_rate(planted, ridge):
    # Coarse, to be quick; benchmarks/false_positives.py measures it at 5 %.
    epochs, rng = planted(n=12, n_channels=2)[0], np.random.default_rng(0)
    epochs.metadata = None
    options = {"cv": [(np.arange(6), np.arange(6, 12))], "progress": False}
    p = [
        permutation_test(
            ridge,
            epochs,
            rng.normal(size=12),
            n_permutations=3,
            random_state=rng,
            **options,
        ).p
        for _ in range(60)
    ]
    assert 0.12 < np.mean(np.array(p) <= 0.25) < 0.38


def test_shuffles_respect_groups():
    rng, groups = np.random.default_rng(0), np.tile(list("abcdef"), 5)
    y = np.arange(30)
    within = shuffle(y, groups, rng)
    assert sorted(within) == list(y) != list(within)
    assert_array_equal(groups[within], groups)
    between = shuffle(y % 6, groups, rng).reshape(5, 6)
    assert (between == between[0]).all()
    assert sorted(between[0]) == list(range(6)) != list(between[0])


@pytest.mark.parametrize("simultaneous", [False, True])
def test_bootstrap_covers_the_planted_pattern(planted, simultaneous):
    epochs, truth = planted(n=60, noise=0.5)
    options = {"n_resamples": 40, "simultaneous": simultaneous, "progress": False}
    result = bootstrap_pattern(PostHocRegressor(), epochs, "y", **options)
    missed = (truth.data < result.low.data) | (truth.data > result.high.data)
    assert missed.sum() <= 1 if simultaneous else 0.02 < missed.mean() < 0.09
    assert result.mask.flat[truth.data.argmax()]


def test_bootstrap_error_is_that_of_a_difference_of_means(n400):
    epochs = n400.pick(["Pz", "Cz"])
    result = bootstrap_pattern(
        PostHocClassifier(), epochs, n_resamples=60, progress=False
    )
    each = [stats.sem(epochs[name].get_data()) for name in epochs.event_id]
    assert np.median(result.standard_error.data / np.hypot(*each)) == pytest.approx(
        1, 0.1
    )
    assert result.mask[0, epochs.time_as_index(0.38)].all()


def test_bootstrap_of_groups_sees_through_copies(planted):
    epochs, _ = planted(n=20, n_channels=4)
    index = np.repeat(np.arange(20), 4)
    options = {"y": "y", "n_resamples": 20, "progress": False}
    once = bootstrap_pattern(PostHocRegressor(), epochs, **options)
    copied = bootstrap_pattern(
        PostHocRegressor(), epochs[index], groups=index, **options
    )
    assert_allclose(copied.high.data, once.high.data)


def test_bad_input(group, ridge):
    scores = tidy(np.eye(3))
    with pytest.raises(ValueError, match="no model 'd', only a, b, c"):
        compare_models(scores, "d")
    with pytest.raises(ValueError, match="two participants"):
        compare_models(scores.query("participant == 0"))
    with pytest.raises(ValueError, match="confidence"):
        compare_models(scores, confidence=95)
    with pytest.raises(TypeError, match="Expected the Study"):
        compare_models(np.eye(3))
    with pytest.raises(ValueError, match="n_permutations"):
        permutation_test(ridge, group[0], "y", n_permutations=0)
    with pytest.raises(ValueError, match="Too few groups"):
        bootstrap_pattern(ridge, group[0], "y", groups=np.arange(36) % 3)
