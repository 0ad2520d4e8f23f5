"""Tests between groups and conditions, peak latencies, and the mean pattern."""

from dataclasses import replace
from itertools import combinations, product

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from mne_posthoc import TimeResolvedClassifier
from mne_posthoc._arrays._evoked import axis_and_unit
from mne_posthoc.evaluation import (
    cluster_test,
    compare_studies,
    evaluate,
    pattern_cluster_test,
    peak_latency,
)

TIMES = np.arange(30) / 50
MODEL = TimeResolvedClassifier(pattern=None, robust=False)
QUICK = {"cv": 2, "progress": False}


def noise(rng, *shape):
    return ndimage.gaussian_filter1d(rng.normal(0, 0.04, shape), 1.5)


def courses(rng, n, latency=0.3):
    peaks = rng.normal(latency, 0.02, (n, 1))
    return 0.5 + 0.15 * np.exp(-(((TIMES - peaks) / 0.08) ** 2)) + noise(rng, n, 30)


def slow_masses(t, threshold, sides):
    labelled = [ndimage.label(sign * t > threshold) for sign in (1, -1)[:sides]]
    return [abs(t[own == i + 1].sum()) for own, n in labelled for i in range(n)]


def slow_p(maps, threshold, sides):
    """The first map is that of the real data."""
    null = np.array([max(slow_masses(t, threshold, sides), default=0) for t in maps])
    found = sorted(slow_masses(maps[0], threshold, sides), reverse=True)
    return [np.mean(null >= mass - 1e-9) for mass in found]


@given(st.integers(0, 999), st.sampled_from([(9,), (4, 4)]), st.sampled_from([1, 2]))
def test_the_exact_test_counts_each_flip_once(seed, shape, sides):
    gains = np.random.default_rng(seed).normal(0.2, 1, (6, *shape))
    gains[:, :2] -= seed % 3  # so that the opposite signs can have the largest cluster
    flips = [(gains.T * signs).T for signs in product([1, -1], repeat=6)]
    maps = stats.ttest_1samp(np.array(flips), 0, axis=1).statistic
    null = {"chance": 0} if sides == 1 else {"against": 0 * gains, "paired": True}
    result = cluster_test(gains, p_threshold=0.2, **null)
    assert_allclose(result.clusters["p"], slow_p(maps, result.threshold, sides))


@pytest.mark.parametrize("shape", [(12,), (4, 4)])
def test_two_groups_against_a_slow_enumeration(shape):
    x = np.random.default_rng(3).normal(size=(8, *shape))
    x[:3, :2] -= 3
    x[:3, -1] += 2

    def as_z(pairs):
        a, b = map(np.array, zip(*pairs, strict=True))
        test = stats.ttest_ind(a, b, axis=1, equal_var=False)
        t, df = test.statistic, test.df
        z = np.sqrt(df * np.log1p(t**2 / df)) * (8 * df + 1) / (8 * df + 3)
        assert_allclose(z, stats.norm.isf(test.pvalue / 2), rtol=0.04)
        return np.sign(t) * z

    groups = [(x[list(c)], np.delete(x, c, 0)) for c in combinations(range(8), 3)]
    flips = [((x - x.mean(0)).T * s).T for s in product([1, -1], repeat=8)]
    maps = as_z(groups), as_z([(own[:3], own[3:]) for own in flips])
    result = cluster_test(x[:3], against=x[3:], paired=False)
    expected = np.max([slow_p(own, result.threshold, 2) for own in maps], axis=0)
    assert_allclose(result.clusters["p"], expected)
    assert result.clusters["mass"].min() < 0 < result.clusters["mass"].max()
    assert_allclose(result.t, stats.ttest_ind(x[:3], x[3:], equal_var=False).statistic)


def test_a_small_noisy_group_holds_the_level_and_an_effect_is_found():
    rng, options = np.random.default_rng(0), {"paired": False, "n_permutations": 40}
    pairs = [(4 * noise(rng, 6, 30), noise(rng, 24, 30)) for _ in range(120)]
    with pytest.warns(RuntimeWarning, match="varies over twice as much"):  # noqa: PT031
        over_time = [cluster_test(a, against=b, **options).mask.any() for a, b in pairs]
        p = [compare_studies(a[:, 0], b[:, 0], **options)["p"][0] for a, b in pairs]
    assert sum(over_time) <= 11
    assert np.sum(np.array(p) <= 0.05) <= 11
    result = cluster_test(
        0.5 + noise(rng, 7, 30), against=courses(rng, 12), paired=False, times=TIMES
    )
    assert result.mask[15]
    assert not result.mask[:8].any()
    assert result.difference[15] < -0.1


@pytest.mark.parametrize("paired", [True, False])
def test_scores_are_compared_as_scipy_does(paired):
    a, b = np.random.default_rng(0).normal([[0.7], [0.6]], [[0.05], [0.1]], (2, 9))
    row = compare_studies(a, b, paired=paired).iloc[0]
    test = stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
    assert_allclose([row["ci_low"], row["ci_high"]], test.confidence_interval())
    assert row["p"] == pytest.approx(test.pvalue, abs=0.01)


def test_a_tiny_difference_is_none_but_tiny_units_are_fine():
    rng = np.random.default_rng(0)
    for gains in (np.full((8, 5), 2e-5), rng.uniform(1e-5, 4e-5, (8, 5))):
        assert cluster_test(0.8 + gains, chance=0.8).clusters.empty
        others = np.full((9, 5), 0.8)
        assert cluster_test(0.8 + gains, against=others, paired=False).clusters.empty
        assert compare_studies(0.8 + gains[:, 0], others[:, 0], paired=False).p[0] == 1
    assert cluster_test(np.full((8, 5), 2e-5), chance=0).clusters.empty
    assert cluster_test(np.ones((8, 5)), chance=0.5).mask.all()
    gains = courses(rng, 8) - 0.5
    one, other = (cluster_test(unit * gains, chance=0) for unit in (1, 1e-14))
    assert_allclose(one.t, other.t)
    assert_array_equal(one.p, other.p)


@pytest.fixture(scope="module")
def studies(planted):
    """Seven people with an early effect, and in another order with a late, weak one."""
    groups = [
        {f"p{i}": planted(40, level, at, i + seed, 8)[0] for i in order}
        for level, at, seed, order in (
            (0.1, 0.2, 0, range(7)),
            (0.15, 0.35, 10, range(6, -1, -1)),
        )
    ]
    return [evaluate(group, MODEL, **QUICK) for group in groups]


def changed(study, **fields):
    return replace(study, _records=replace(study._records, **fields))


def with_people(study, change):
    ((model, people),) = study._records.models.items()
    return changed(study, models={model: change(people)})


def test_arrays_give_what_studies_give_and_names_pair(studies):
    (early, times), (late, _) = (own.get_time_courses() for own in studies)
    for of_study, of_array in (
        ({}, {"chance": 0.5}),
        ({"against": studies[1], "paired": True}, {"against": late[::-1]}),
        ({"against": studies[1], "paired": False}, {"against": late}),
    ):
        one = cluster_test(studies[0], tmin=0, **of_study)
        other = cluster_test(early, times=times, tmin=0, **of_study | of_array)
        pd.testing.assert_frame_equal(one.clusters, other.clusters)
        assert one.mask[one.times == 0.2]
    row = compare_studies(*studies, paired=True).iloc[0]
    test = stats.ttest_rel(early.mean(1), late[::-1].mean(1))
    assert_allclose([row["ci_low"], row["ci_high"]], test.confidence_interval())
    lag = peak_latency(studies[0], against=studies[1], paired=True).loc["difference"]
    assert lag["ci_low"] < -0.15 < lag["ci_high"] < 0


def test_the_design_is_never_guessed(studies, planted):
    one, other = studies
    for function in (cluster_test, compare_studies, peak_latency):
        with pytest.raises(ValueError, match="paired=True"):
            function(one, against=other)
    fewer = with_people(other, lambda people: dict(list(people.items())[1:]))
    with pytest.warns(RuntimeWarning, match="Left out.*p6"):
        assert compare_studies(one, fewer, paired=True)["n"][0] == 6
    assert not one._records.is_numbered
    assert evaluate([planted(20)[0]], MODEL, **QUICK)._records.is_numbered
    with pytest.warns(RuntimeWarning, match="paired in order"):
        compare_studies(changed(one, is_numbered=True), other, paired=True)
    with pytest.raises(ValueError, match="only number a list"):
        compare_studies(changed(one, is_numbered=True), fewer, paired=True)


def test_what_differs_between_studies_is_said(studies):
    one, other = studies
    accuracy = replace(other, scores=other.scores.assign(metric="accuracy"))
    with pytest.raises(ValueError, match="same `scoring`"):
        cluster_test(one, against=accuracy, paired=False)
    lower = with_people(one, lambda p: {n: replace(p[n], chance=0.25) for n in p})
    with pytest.warns(RuntimeWarning, match="chance levels differ"):
        row = compare_studies(lower, one, paired=True).iloc[0]
    assert row["difference"] == pytest.approx(0.25)
    scores, times = other.get_time_courses()
    options = {"against": scores[:, 4:], "times": times[4:], "paired": False}
    with pytest.raises(ValueError, match="both cover"):
        cluster_test(one, **options)
    assert cluster_test(one, tmin=0, **options).times[0] == 0


@pytest.mark.parametrize(
    ("scores", "options", "words"),
    [
        (np.ones((8, 5)), {}, "Pass chance"),
        (np.ones((8, 3, 5)), {"chance": 0}, "must have the shape"),
        (np.ones((8, 5)), {"chance": 0, "times": np.arange(8)}, "participants first"),
        (np.ones((8, 5)), {"chance": 0, "tmin": 0.1}, "needs `times`"),
        ([[1, 2], [np.nan, 2]], {"chance": 0}, "rows 1 hold NaN"),
        (np.ones((8, 5)), {"against": np.ones((7, 5)), "paired": True}, "row by row"),
        (np.ones((8, 5)), {"chance": 0, "paired": False}, "needs a second"),
    ],
)
def test_bad_arrays(scores, options, words):
    with pytest.raises(ValueError, match=words):
        cluster_test(scores, **options)


def test_groups_that_are_too_small_are_said():
    with pytest.warns(RuntimeWarning, match="groups of 3 and 3"):
        assert compare_studies([1, 2, 3], [7, 8, 9], paired=False)["p"][0] == 0.1


@pytest.mark.parametrize("paired", [True, False])
def test_latency_intervals_cover_planted_peaks(paired):
    rng, covered, widths = np.random.default_rng(0), [], []
    options = {"paired": paired, "times": TIMES, "n_resamples": 400}
    for _ in range(20):
        one, other = courses(rng, 6, 0.35), courses(rng, 6, 0.25)
        table, truth = peak_latency(one, against=other, **options), [0.35, 0.25, 0.1]
        covered.append((table["ci_low"] <= truth) & (truth <= table["ci_high"]))
        widths.append(table["ci_high"] - table["ci_low"])
    assert np.mean(covered, axis=0).min() >= 0.9
    assert np.mean(widths) < 0.15


def test_a_plateau_lies_inside_the_interval():
    scores = np.minimum(3 * courses(np.random.default_rng(0), 8) - 0.7, 1)
    flat = TIMES[(scores == 1).all(axis=0)]
    row = peak_latency(scores, times=TIMES).loc["peak"]
    assert row["ci_low"] < flat[0] < row["latency"] <= flat[-1] < row["ci_high"]


def test_no_peak_has_no_interval():
    rng = np.random.default_rng(0)
    for scores, words in (
        (0.7 + noise(rng, 10, 30), "may be flat"),
        (TIMES**2 * 5 + noise(rng, 10, 30), "first or last time"),
        (courses(rng, 4), "5 participants"),
    ):
        with pytest.warns(RuntimeWarning, match=words):
            row = peak_latency(scores).loc["peak"]
        assert np.isnan([row["ci_low"], row["ci_high"]]).all()


def test_the_planted_pattern_is_found(studies):
    result = pattern_cluster_test(studies[0], tmin=0)
    patterns = list(studies[0].get_patterns(kind="initial").values())
    assert_allclose(result.pattern.data, mne.grand_average(patterns).crop(0).data)
    assert result.mask[:, result.times == 0.2].sum() >= 5
    assert not result.mask[:, result.times > 0.4].any()
    assert result.clusters["p"][0] == 2 / 2**7


def test_patterns_of_noise_hold_the_level(planted):
    rng, info, alarms = np.random.default_rng(0), planted(2, n_channels=6)[0].info, 0
    for _ in range(20):
        group = [mne.EvokedArray(own, info) for own in 1e-6 * noise(rng, 6, 6, 8)]
        alarms += pattern_cluster_test(group).mask.any()
    assert alarms <= 3


def test_each_channel_type_has_its_own_neighbours(sample_info):
    info = mne.pick_info(sample_info, mne.pick_types(sample_info, meg=True, eeg=True))
    kinds, rng = np.array(info.get_channel_types()), np.random.default_rng(0)
    units = np.select([kinds == "eeg", kinds == "mag"], [1e-6, 1e-15], 1e-13)[:, None]
    data = units * (rng.normal(size=(6, len(kinds), 1)) + 10)
    result = pattern_cluster_test([mne.EvokedArray(own, info) for own in data])
    counts = np.unique(kinds, return_counts=True)[1]
    assert sorted(result.clusters["n_channels"]) == sorted(counts)
    assert result.mask.all()


def test_channels_without_positions_and_bands_stay_apart():
    info = mne.create_info(3, 1.0, "eeg")
    info["description"] = (
        '[values {"axis": "band", "labels": ["a", "b"], "unit": "dB"}]'
    )
    data = np.random.default_rng(0).normal(10, 1, (6, 3, 2))
    group = [mne.EvokedArray(own, info) for own in data]
    with pytest.warns(RuntimeWarning, match="No positions"):
        result = pattern_cluster_test(group)
    assert sorted(result.clusters["peak"]) == list("aaabbb")
    assert axis_and_unit(result.pattern)[1] == "dB"
    with pytest.raises(ValueError, match="band axis"):
        pattern_cluster_test(group, tmin=0)


def test_the_n170_of_a_real_group(data_dir):
    files = sorted((data_dir / "erpcore_n170_30ch").glob("*-epo.fif"))
    study = evaluate(files, MODEL, **QUICK)
    result = pattern_cluster_test(study, tmin=0.1, tmax=0.2)
    assert result.mask[result.pattern.ch_names.index("PO8")].any()
    data = [
        p.crop(0.1, 0.2).data.T for p in study.get_patterns(kind="initial").values()
    ]
    adjacency = mne.channels.find_ch_adjacency(result.pattern.info, "eeg")[0]
    p = mne.stats.spatio_temporal_cluster_1samp_test(
        np.array(data), adjacency=adjacency
    )[2]
    assert_allclose(np.sort(result.clusters["p"]), np.sort(p))
    row = peak_latency(study).loc["peak"]  # the scores stay high after the N170
    assert 0.1 < row["ci_low"] < row["latency"] < min(row["ci_high"], 0.22)
    scores = study.get_time_courses()[0]
    assert not cluster_test(scores[::2], against=scores[1::2], paired=False).mask.any()
