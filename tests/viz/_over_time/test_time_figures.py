import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose

from mne_posthoc import TimeResolvedClassifier, TimeResolvedRegressor
from mne_posthoc.evaluation import cluster_test, evaluate, permutation_test_over_time
from mne_posthoc.viz import plot_generalization, plot_time_course
from mne_posthoc.viz._over_time import _peaks

QUICK = {"pattern": None, "robust": False}


@pytest.fixture(scope="module")
def group(planted):
    return [planted(n=40, noise=0.3, seed=seed)[0] for seed in range(6)]


@pytest.fixture(scope="module")
def study(group):
    models = {
        "all": TimeResolvedClassifier(generalize=True, **QUICK),
        "front": TimeResolvedClassifier(generalize=True, picks=[0, 1], **QUICK),
    }
    return evaluate(group, models, cv=2, progress=False)


def segments(ax):
    lines = [c for c in ax.collections if isinstance(c, LineCollection)]
    return [np.array(own.get_segments()) for own in lines]


def test_the_time_course_with_its_interval_clusters_and_maps(study):
    figure = plot_time_course(study, "all")
    (ax,) = [ax for ax in figure.axes if ax.get_xlabel() == "Time (s)"]
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    scores, times = study.get_time_courses("all")
    assert_allclose(lines["all"], scores.mean(axis=0))
    assert_allclose(lines["Chance"], 0.5)
    band = ax.collections[0].get_paths()[0].vertices
    half = 2.5706 * scores[:, 0].std(ddof=1) / 6**0.5
    assert np.ptp(band[band[:, 0] == times[0], 1]) == pytest.approx(2 * half, 1e-4)
    found = times[cluster_test(study, "all", diagonal=True).p <= 0.05]
    assert_allclose(segments(ax)[0][0, :, 0], found[[0, -1]] + [-0.0125, 0.0125])
    peak = times[scores.mean(axis=0).argmax()]
    assert f"{peak:g} s" in [ax.get_title() for ax in figure.axes]


def test_peaks_stand_clear_of_their_valleys():
    course = np.array([0.5, 0.53, 0.5, 0.7, 0.5, 0.78, 0.76, 0.8, 0.55, 0.75])
    assert _peaks(course, 0.5, course > 0).tolist() == [3, 7, 9]
    assert _peaks(course, 0.5, np.arange(10) < 5).tolist() == [3, 7]
    assert _peaks(np.array([0.4, 0.45, 0.4]), 0.5, np.zeros(3, bool)).tolist() == [1]


def test_the_matrix_is_centred_on_chance_and_outlined(study):
    ax = plot_generalization(study, "all").axes[0]
    (image,) = ax.images
    assert_allclose(image.get_array(), study.get_generalization("all")[0].mean(axis=0))
    assert (image.origin, ax.get_ylabel()) == ("lower", "Training time (s)")
    assert np.mean(image.get_clim()) == pytest.approx(0.5)
    test = cluster_test(study, "all")
    cells = test.times[np.argwhere(test.p <= 0.05)]
    corners = segments(ax)[0].reshape(-1, 2)[:, ::-1]
    assert_allclose(corners.min(axis=0), cells.min(axis=0) - 0.0125)
    assert_allclose(corners.max(axis=0), cells.max(axis=0) + 0.0125)
    (difference,) = plot_generalization(study, "all", "front").axes[0].images
    assert np.mean(difference.get_clim()) == 0


def test_one_participant_has_folds_and_a_test_of_their_own(group):
    model = TimeResolvedRegressor(generalize=True, **QUICK)
    options = {"cv": 2, "progress": False}
    study = evaluate(group[0], model, "y", **options)
    test = permutation_test_over_time(
        model, group[0], "y", n_permutations=19, **options
    )
    plain, marked = plt.subplots(2)[1]
    plot_time_course(study, axes=plain)
    plot_time_course(study, test=test, axes=marked)
    assert "95 % interval over folds" in plain.get_legend_handles_labels()[1]
    assert not segments(plain)
    assert any(a < 0.3 < b for a, b in segments(marked)[0][:, :, 0])
    assert len(segments(plot_generalization(study, test=test).axes[0])[0]) > 3


def test_bad_arguments(study):
    with pytest.raises(ValueError, match="diagonal=True"):
        plot_time_course(study, test=cluster_test(study, "all"))
    with pytest.raises(ValueError, match="cannot be drawn on a matrix"):
        plot_generalization(
            study, "all", test=cluster_test(study, "all", diagonal=True)
        )
    with pytest.raises(ValueError, match="times must be"):
        plot_time_course(study, times=[300], test=None)
    with pytest.raises(TypeError, match="test must be"):
        plot_time_course(study, test=True)
    with pytest.raises(TypeError, match="Study"):
        plot_time_course(np.zeros(3))
    assert not plt.get_fignums()


def test_the_course_is_drawn_when_the_patterns_have_no_mean(group):
    pair = [group[0].copy().pick([0, 1]), group[1].copy().pick([2, 3])]
    study = evaluate(pair, TimeResolvedClassifier(**QUICK), cv=2, progress=False)
    with pytest.warns(RuntimeWarning, match="no mean pattern"):
        assert len(plot_time_course(study).axes) == 1
    with pytest.raises(ValueError, match="no good channel in common"):
        plot_time_course(study, times=0.3)


def test_a_small_group_gets_a_row_of_bars_for_each_participant(group):
    pair = [epochs.copy().crop(0.25, 0.3) for epochs in group[:2]]
    model, options = TimeResolvedClassifier(**QUICK), {"cv": 2, "progress": False}
    study = evaluate(pair, model, refit=False, **options)
    test = permutation_test_over_time(model, pair[1], n_permutations=1, **options)
    own = study.time_scores.query("participant == 'sub-02'")
    assert_allclose(test.table[["time", "score"]], own[["time", "score"]])
    (ax,) = plot_time_course(study, test={"sub-02": test}).axes
    assert [text.get_text().strip() for text in ax.texts] == ["sub-02"]
    with pytest.raises(ValueError, match="takes a dict"):
        plot_time_course(study, test=[test])
    with pytest.raises(ValueError, match="test names sub-09"):
        plot_time_course(study, test={"sub-09": test})
