import pytest

from mne_posthoc import TimeResolvedClassifier
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.evaluation import evaluate, permutation_test_over_time
from mne_posthoc.io._results._analysis import choose_models
from mne_posthoc.report._methods import say_over_time
from mne_posthoc.report._over_time import add_time_courses, time_finding

QUICK = {"cv": 2, "progress": False}


class Notes(dict):
    """Keeps the words of a page, by title."""

    def write(self, section, title, html):
        self[title] = html

    def draw(self, section, title, figure, caption):
        self[title] = f"{figure.axes[0].get_ylabel()} {caption}"


@pytest.fixture(scope="module")
def pair(planted):
    return [planted(n=30, noise=0.2, seed=seed)[0].crop(0.2, 0.3) for seed in (0, 1)]


def test_only_a_matrix_that_borrows_is_called_blurred(pair):
    models = {
        "plain": TimeResolvedClassifier(
            generalize=True, pattern=None, cov=Shrinkage(0.1)
        ),
        "denoised": TimeResolvedClassifier(generalize=True),
    }
    results, page = choose_models(evaluate(pair, models, refit=False, **QUICK)), Notes()
    add_time_courses(page, results)
    for words in ("blurred", "borrows"):
        assert words in page["Generalization: denoised"]
        assert words not in page["Generalization: plain"]
    plain, denoised = say_over_time(results).split("with 'denoised'")
    assert "Shrinkage" in plain
    assert "was denoised" in denoised
    assert "was denoised" not in plain
    assert "got less weight" in denoised
    assert "got less weight" not in plain


def test_the_permutation_tests_of_a_small_group_are_shown(pair):
    model = TimeResolvedClassifier(pattern=None, robust=False)
    results, page = choose_models(evaluate(pair, model, refit=False, **QUICK)), Notes()
    assert "not tested" in time_finding(results)
    test = permutation_test_over_time(model, pair[1], n_permutations=19, **QUICK)
    results.time_tests["sub-02"] = test
    add_time_courses(page, results)
    assert "above chance in 1 of 1 tested" in time_finding(results)
    assert "sub-02" in page["Each participant against shuffles"]
