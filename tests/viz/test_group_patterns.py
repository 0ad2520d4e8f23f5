from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import TimeResolvedClassifier
from mne_posthoc.evaluation import cluster_test, evaluate, pattern_cluster_test
from mne_posthoc.evaluation._group_pattern import pattern_test_if_possible
from mne_posthoc.io._results._analysis import choose_models
from mne_posthoc.report._fits import add_patterns
from mne_posthoc.report._methods import write_methods
from mne_posthoc.viz import plot_patterns, plot_time_course


@pytest.fixture(scope="module")
def study(planted):
    group = [planted(30, 0.1, seed=seed, n_channels=8)[0] for seed in range(7)]
    model = TimeResolvedClassifier(pattern=None, robust=False)
    return evaluate(group, model, cv=2, progress=False)


def map_times(figure):
    titles = (ax.get_title() for ax in figure.axes)
    return [float(title[:-2]) for title in titles if title.endswith(" s")]


def butterfly(figure):
    (ax,) = [ax for ax in figure.axes if ax.get_xlabel() == "Time (s)"]
    return np.array([line.get_ydata() for line in ax.lines[:8]])


def test_a_study_is_drawn_as_its_grand_average_with_clusters(study):
    mean = mne.grand_average(list(study.get_patterns(kind="initial").values()))
    test = pattern_cluster_test(study, tmin=0.1)
    figure = plot_patterns(study, test=test, times=0.3)
    assert_allclose(butterfly(figure), 1e6 * mean.data)
    assert_allclose(butterfly(plot_patterns(mean, times=0.3)), 1e6 * mean.data)
    assert_allclose(butterfly(plot_patterns(test, times=0.3)), 1e6 * mean.data[:, 8:])
    dots = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert len(dots[0].get_xdata()) == test.mask[:, test.times == 0.3].sum() > 0
    with pytest.raises(ValueError, match="of this pattern"):
        plot_patterns(mne.combine_evoked([mean], [2]), test=test)
    with pytest.raises(ValueError, match="plot_patterns"):
        plot_time_course(study, test=test)


def test_a_long_cluster_gets_several_maps(study):
    test = cluster_test(study)
    long = replace(test, p=np.where(test.times > 0.1, 0.01, 1))
    times = map_times(plot_time_course(study, test=long))
    assert len(times) >= 3
    assert min(times) > 0.1
    assert np.diff(times).min() > 0.09


def test_the_report_tests_the_mean_pattern(study):
    class Page(dict):
        def write(self, section, title, html, caption=None):
            self[title] = html

        draw = write

    results, page = choose_models(study), Page()
    add_patterns(page, results)
    assert "differs from zero (p = 0.016," in page["Test of the mean pattern"]
    assert "mean initial pattern was tested" in write_methods(results)[0]
    assert pattern_test_if_possible(study, results.model, None, 3).p.min() == 3 / 64
    assert pattern_test_if_possible(study, results.model, None, 4) is None
