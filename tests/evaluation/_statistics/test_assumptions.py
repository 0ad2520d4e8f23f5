"""A test whose assumptions fail says so, also in the report, and does not end."""

import warnings

import mne
import numpy as np
import pytest
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.pipeline import make_pipeline

from mne_posthoc import PostHocRegressor, SlidingDiscriminator, TimeResolvedClassifier
from mne_posthoc._stats._shuffles import check_noise, check_shuffles
from mne_posthoc._stats._significance import p_values
from mne_posthoc.evaluation import (
    evaluate,
    make_baseline,
    permutation_test,
    permutation_test_over_time,
)
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.io._results._analysis import Results
from mne_posthoc.preprocessing import Baseline
from mne_posthoc.report._summary import finding

RNG = np.random.default_rng(0)
RARE = RNG.permutation(np.arange(48) < 8).astype(int)
GRADED, NOISE = RNG.normal(size=48), RNG.normal(size=(48, 4, 8))
FEW = {"cv": 2, "n_permutations": 3, "progress": False}


def as_epochs(scale=1.0):
    data = 1e-6 * NOISE * np.reshape(scale, (-1, 1, 1))
    return mne.EpochsArray(data, mne.create_info(4, 50.0, "eeg"))


def claim(study, **tests):
    return finding(Results(study, study.scores["model"][0], None, **tests))


def test_a_noisier_rare_class_is_pointed_out_by_every_test():
    epochs, said = as_epochs(1 + RARE), "class 1 are noisier"
    for test, model, field in [
        (permutation_test, RidgeClassifier(), "permutations"),
        (permutation_test_over_time, TimeResolvedClassifier(), "time_tests"),
    ]:
        with pytest.warns(RuntimeWarning, match=said):
            result = test(model, epochs, RARE, **FEW)
        study = evaluate(epochs, model, RARE, cv=2, refit=False, progress=False)
        assert said in claim(study, **{field: {"sub-01": result}})
    with pytest.warns(RuntimeWarning, match=said):
        SlidingDiscriminator(n_permutations=19).fit(epochs, RARE)
    options, y = {"cv": 2, "scoring": "accuracy", "progress": False}, np.arange(48) % 2
    with pytest.warns(RuntimeWarning, match=said):
        study = evaluate(as_epochs(1 + y), RidgeClassifier(), y, **options)
    assert "the noise depended on the target" in claim(study)


def test_only_noise_in_the_epochs_that_count_most_is_pointed_out():
    def fires(data, y):
        return any(check_noise(data, y, y.dtype.kind == "i"))

    rare, artifact = RARE[:, None, None], NOISE.copy()
    artifact[RARE.argmax()] *= 50
    assert fires(NOISE * (0.3 + np.abs(GRADED))[:, None, None], GRADED)
    assert fires(np.concatenate([NOISE * (1 + rare), 0 * NOISE], axis=1), RARE)
    for harmless in (NOISE, NOISE + 9 * rare, NOISE * (2 - rare), artifact, 0 * NOISE):
        assert not fires(harmless, RARE)


def test_few_arrangements_and_an_odd_label_are_pointed_out():
    runs, y = np.arange(48) // 12, np.repeat([0, 1, 1, 0], 12)
    with pytest.warns(RuntimeWarning, match="only 6 arrangements"):
        permutation_test(RidgeClassifier(), as_epochs(), y, groups=runs, **FEW)
    runs, y = np.arange(480) // 40, np.arange(480) // 40 % 2
    assert not any(check_shuffles(y, runs, True, 199))
    y[[3, 250]] = 1
    (said,) = check_shuffles(y, runs, True, 199)
    assert "it varies in 0, 6. So it was shuffled within" in said
    (said,) = check_shuffles(np.array([0, 0, 1, 1, 1]), None, True, 19)
    assert "only 10 arrangements" in said


@pytest.mark.filterwarnings("ignore:.*(arrangements|pooled|order of recording)")
def test_a_shuffle_with_a_constant_training_target_is_drawn_again():
    blocks = np.arange(48) // 8
    y, options = np.array([1.0, 2, 1, 2, 2, 1])[blocks], FEW | {"n_permutations": 19}
    result = permutation_test(
        PostHocRegressor(), as_epochs(), y, groups=blocks, **options
    )
    assert np.isfinite(result.null_scores).sum() == 19


class Fussy(Ridge):
    def fit(self, X, y):
        if y[0] > y[1] and not np.isin(y[:2], GRADED[:8]).all():
            raise np.linalg.LinAlgError("singular")
        return super().fit(X, y)


@pytest.mark.parametrize("steps", [[], [Baseline((None, 0.04))]])
def test_a_shuffle_that_cannot_be_fitted_is_left_out(steps):
    options = FEW | {"n_permutations": 9}
    with pytest.warns(RuntimeWarning, match=r"Only \d of the 9 shuffles"):
        found = permutation_test(
            make_pipeline(*steps, EpochsVectorizer(), Fussy()),
            as_epochs(),
            GRADED,
            **options,
        )
    assert found.p == np.mean(np.r_[found.null_scores, found.score] >= found.score)
    assert p_values(np.nan, np.arange(19)) == 1


@pytest.mark.parametrize(("size", "n_folds"), [(4, 2), (2, 2)])
def test_a_tiny_class_gives_no_traceback(size, n_folds):
    y = RNG.permutation(np.arange(48) < size)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"cv": n_folds, "refit": False, "progress": False}
        evaluate(as_epochs(), make_baseline("classification"), y, **options)
    assert not any('File "' in str(own.message) for own in caught)
    assert size == 2 or not caught
