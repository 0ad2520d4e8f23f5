import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, RidgeClassifierCV
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import check_estimator

from mne_posthoc import WindowDiscriminator, read_model
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.linear._logistic_penalty import penalty_setting
from mne_posthoc.patterns import Smooth, Template

METHODS = [
    {},
    {"estimator": "logistic"},
    {"estimator": LinearSVC(C=0.01), "cv": 3},
    {"cov": Shrinkage(), "cv": 3},
    {"estimator": "logistic", "pattern": Smooth(time=0, space=0.01), "cv": 3},
]


@pytest.mark.parametrize("options", METHODS)
def test_recovers_the_planted_pattern_in_volts(planted, options, tmp_path):
    epochs, truth = planted(300, noise=0.7)
    model = WindowDiscriminator(0.25, 0.35, **options).fit(epochs)
    y = epochs.metadata["y"]
    expected = truth.get_data(tmin=0.25, tmax=0.36).mean(axis=1)
    expected *= y[y > 0].mean() - y[y < 0].mean()
    pattern = model.get_pattern()
    assert np.linalg.norm(pattern.data[:, 0] - expected) < 0.4 * np.linalg.norm(
        expected
    )
    assert_allclose(pattern.times, [0.3])
    assert_array_equal(model.get_patterns()["a"].data, -pattern.data)
    assert model.az_ > 0.9
    model.save(tmp_path / "model.h5")
    loaded, new = read_model(tmp_path / "model.h5"), planted(seed=1, noise=0.7)[0]
    assert_array_equal(loaded.decision_function(new), model.decision_function(new))
    assert loaded.score(new) > 0.75


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("lda", LinearDiscriminantAnalysis(solver="lsqr")),
        (
            "logistic",
            LogisticRegression(**penalty_setting(1e-09), solver="newton-cg", tol=1e-9),
        ),
        (LinearDiscriminantAnalysis(), LinearDiscriminantAnalysis()),
    ],
)
def test_output_is_the_mean_over_samples_of_the_plain_model(planted, name, other):
    epochs = planted(noise=3)[0][:70]
    model = WindowDiscriminator(0.25, 0.35, estimator=name, shrinkage=0).fit(epochs)
    samples = 1e6 * epochs.get_data().transpose(0, 2, 1)
    other.fit(samples[:, 14:19].reshape(-1, 16), epochs.events[:, 2].repeat(5))
    expected = samples @ other.coef_[0] + other.intercept_
    assert_allclose(model.get_component(epochs), expected, atol=1e-4)
    assert_allclose(model.get_component(epochs.get_data()), expected, atol=1e-4)
    assert_allclose(
        model.decision_function(epochs), expected[:, 14:19].mean(1), atol=1e-4
    )
    assert_allclose(model.get_filter().data.T, 1e6 * other.coef_, atol=100)


def test_units_offsets_and_channel_order_do_not_matter(planted):
    epochs = planted()[0]
    gains = np.logspace(-7, 0, 16)[:, None]
    other = epochs.copy().apply_function(
        lambda x: gains * (x + 1e-3), channel_wise=False
    )
    first, second = (WindowDiscriminator(0.2, 0.4).fit(e) for e in (epochs, other))
    assert_allclose(second.get_pattern().data, gains * first.get_pattern().data)
    assert_allclose(second.held_out_, first.held_out_, atol=1e-9)
    other.reorder_channels(other.ch_names[::-1]).crop(0.1, 0.5)
    assert_allclose(second.predict_proba(other), first.predict_proba(epochs), atol=1e-9)


@pytest.mark.parametrize("estimator", ["lda", "logistic"])
def test_separable_and_rank_deficient_data(estimator):
    y = np.arange(20) % 2
    data = np.random.default_rng(0).normal(size=(20, 6, 3))
    data[:, 0] += 50 * y[:, None]
    data -= data.mean(axis=1, keepdims=True)
    data = np.concatenate([data, np.ones((20, 1, 3))], axis=1)
    model = WindowDiscriminator(estimator=estimator, shrinkage=0).fit(data, y)
    assert model.score(data, y) == model.az_ == model.fraction_correct_ == 1
    assert model.bits_per_minute(5) == 12


@pytest.mark.parametrize(
    "options",
    [*METHODS[:4], {"estimator": RidgeClassifierCV([1e-3, 1e3]), "cv": 3}],
)
def test_samples_of_an_epoch_stay_together(options):
    # The samples of an epoch are copies, so a split among them would score 1.
    rng, y, areas = np.random.default_rng(0), np.arange(30) % 2, []
    for _ in range(4):
        data = rng.normal(size=(30, 40, 1)).repeat(4, axis=2)
        areas.append(WindowDiscriminator(**options).fit(data, y).az_)
    assert 0.3 < np.mean(areas) < 0.7


def test_inner_tuning_keeps_epochs_together_too():
    seen = []

    def scorer(model, X, y, sample_weight=None):
        seen.append(np.unique(X, axis=0, return_counts=True)[1])
        return 0.0

    data = np.random.default_rng(0).normal(size=(20, 3, 1)).repeat(4, axis=2)
    ridge = RidgeClassifierCV([1.0, 2.0], scoring=scorer)
    WindowDiscriminator(estimator=ridge, cv=False).fit(data, np.arange(20) % 2)
    assert_array_equal(np.concatenate(seen), 4)
    assert ridge.cv is None
    assert not hasattr(ridge, "coef_")


def test_a_template_counts_by_its_mean_over_the_window(planted):
    epochs, truth = planted(40, noise=3)
    truth.data[:8, 16] *= -1  # the centre of the window
    prior = Template(truth, weight=1.0)
    model = WindowDiscriminator(0.25, 0.35, pattern=prior, cv=False).fit(epochs)
    expected = truth.data[:, 14:19].mean(axis=1)
    assert np.corrcoef(model.get_pattern().data[:, 0], expected)[0, 1] > 0.999
    initial = model.get_pattern(kind="initial").data[:, 0]
    assert np.corrcoef(initial, expected)[0, 1] < 0.95


def test_ways_to_hold_out(planted):
    epochs = planted(24, n_channels=4)[0]
    svm = LinearSVC()
    for options, groups, name in [
        ({}, None, "leave-one-epoch-out"),
        ({}, np.arange(24) // 8, "leave-one-group-out"),
        ({"estimator": svm}, None, "10-fold"),
        ({"estimator": svm, "cv": LeaveOneOut()}, None, "leave-one-epoch-out"),
    ]:
        model = WindowDiscriminator(0.2, 0.4, **options).fit(epochs, groups=groups)
        assert model.validation_ == name
        assert_allclose(model.az_, roc_auc_score(epochs.events[:, 2], model.held_out_))
    assert not hasattr(model, "predict_proba")
    with pytest.raises(ValueError, match="cv=False"):
        WindowDiscriminator(cv=False).fit(epochs).bits_per_minute(1)
    epochs.metadata["run"] = np.arange(24) // 4
    assert WindowDiscriminator(cv=3).fit(epochs, groups="run").validation_ == "3-fold"
    with pytest.raises(ValueError, match="both sides"):
        WindowDiscriminator(cv=LeaveOneOut()).fit(epochs, groups="run")
    with pytest.raises(ValueError, match="event names are not"):
        WindowDiscriminator().fit(epochs, epochs.events[:, 2]).score(epochs)
    with pytest.raises(ValueError, match="lacks one of the classes"):
        WindowDiscriminator().fit(epochs, groups=epochs.events[:, 2])


def test_real_p300(data_dir):
    epochs = mne.read_epochs(data_dir / "p300_gtec" / "sub-01-epo.fif")
    model = WindowDiscriminator(0.3, 0.38, estimator="logistic").fit(epochs)
    assert 0.81 < model.az_ < 0.83
    target = epochs.events[:, 2] == epochs.event_id["target"]
    cut = np.quantile(model.held_out_[~target], model.fraction_correct_)
    correct = model.fraction_correct_
    assert_allclose(np.mean(model.held_out_[target] > cut), correct, atol=0.01)
    bits = 1 + correct * np.log2(correct) + (1 - correct) * np.log2(1 - correct)
    assert_allclose(model.bits_per_minute(2), 30 * bits)
    rng, data = np.random.default_rng(0), epochs.get_data(tmin=0.3, tmax=0.39)
    fast = WindowDiscriminator()
    shuffled = [fast.fit(data, rng.permutation(target)).az_ for _ in range(30)]
    assert abs(np.mean(shuffled) - 0.5) < 0.025


def test_inside_scikit_learn(planted):
    epochs = planted(45)[0]
    model = WindowDiscriminator(0.25, 0.35)
    assert cross_val_score(model, epochs, epochs.events[:, 2], cv=3).mean() > 0.65
    y = np.digitize(epochs.metadata["y"], [-0.5, 0.5])
    assert OneVsRestClassifier(model).fit(epochs, y).score(epochs, y) > 0.6
    with pytest.raises(ValueError, match="Only binary.*0, 1, 2"):
        model.fit(epochs, y)
    assert len(check_estimator(WindowDiscriminator(), on_skip=None)) > 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "svm"}, "estimator must be"),
        ({"shrinkage": 2}, "shrinkage must be"),
        ({"shrinkage": "much"}, "shrinkage must be"),
        ({"tmin": 300, "tmax": 380}, "in seconds"),
    ],
)
def test_bad_options(planted, options, message):
    with pytest.raises(ValueError, match=message):
        WindowDiscriminator(**options).fit(planted(20)[0])


def test_class_weight_names_the_labels(planted):
    epochs, y = planted(40)[0], np.arange(40) % 2 + 1
    for label in (1, 2):
        base = LogisticRegression(class_weight={label: 1000}, **penalty_setting(1e4))
        model = WindowDiscriminator(estimator=base, cv=False).fit(epochs, y)
        assert np.mean(model.predict(epochs) == label) > 0.9
