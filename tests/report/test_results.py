import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from mne_posthoc.evaluation._compare import interval
from mne_posthoc.viz._scores import mean_roc


def test_interval_over_participants_is_students():
    scores = np.array([0.6, 0.7, 0.65, 0.8])
    expected = stats.ttest_1samp(scores, 0).confidence_interval()
    assert interval(scores, "roc_auc", folds=False) == pytest.approx(tuple(expected))


def test_interval_over_folds_is_wider_and_stays_in_range():
    scores = np.linspace(0.1, 0.3, 10)
    plain, wide = (np.ptp(interval(scores, "r", folds=f)) for f in (False, True))
    assert wide / plain == pytest.approx(np.sqrt(1 + 10 / 9))
    assert tuple(interval(np.array([0.6, 1]), "roc_auc", folds=True)) == (0, 1)


@pytest.mark.parametrize("scores", [[0.5], [1.0, 1.0], [0.5, np.nan]])
def test_no_interval_without_spread(scores):
    assert np.isnan(interval(np.array(scores), "roc_auc", folds=True)).all()


def test_area_under_the_mean_curve_is_the_score():
    rng = np.random.default_rng(0)
    y, fold = np.arange(120) % 2, np.arange(120) // 30
    output = y + rng.normal(size=120) + 5 * fold  # pooling would blur this
    table = pd.DataFrame({"participant": "a", "fold": fold, "y": y, "output": output})
    expected = np.mean(
        [roc_auc_score(y[fold == k], output[fold == k]) for k in range(4)]
    )
    area = np.trapezoid(mean_roc(table, 1, "output"), np.linspace(0, 1, 201))
    assert area == pytest.approx(expected, abs=0.005)
