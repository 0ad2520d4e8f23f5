import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import (
    BayesianRidge,
    Lasso,
    LinearRegression,
    LogisticRegression,
    Ridge,
    RidgeCV,
)
from sklearn.model_selection import ShuffleSplit

from mne_posthoc import BackToBack, read_model
from mne_posthoc.datasets import simulate_factors
from mne_posthoc.encoding import _back_to_back

HALVES = ShuffleSplit(2, test_size=0.5, random_state=0)
TUNED = RidgeCV(np.geomspace(1e-2, 1e6, 17), alpha_per_target=True)
PEAK = {"tmin": 0.02, "tmax": 0.02}


def simulate(n=80, **options):
    options = {"n_channels": 8, "n_times": 10, "random_state": 0, **options}
    return simulate_factors(n, **options)


@pytest.fixture(scope="module")
def epochs():
    return simulate()[0]


def slow(data, factors, decoder):
    data, factors = ((v - v.mean(0)) / v.std(0) for v in (data, factors))
    out = np.zeros((2, factors.shape[1], data.shape[2]))
    for first, second in HALVES.split(data):
        for t in range(data.shape[2]):
            decoder.fit(data[first, :, t], factors[first])
            decoded = decoder.predict(data[second, :, t]).reshape(len(second), -1)
            true = factors[second]
            out[0, :, t] += np.diag(LinearRegression().fit(true, decoded).coef_)
            out[1, :, t] += np.diag(np.corrcoef(true.T, decoded.T), true.shape[1])
    return out / 2


@given(st.integers(12, 40), st.integers(1, 30), st.integers(1, 3), st.integers(0, 99))
def test_tuned_ridge_equals_a_loop(n_epochs, n_channels, n_factors, seed):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n_epochs, n_factors))
    data = rng.normal(size=(n_epochs, n_channels, 2)) + factors[:, :1, None]
    model = BackToBack(cv=HALVES).fit(data, factors)
    expected = slow(data, factors, TUNED)
    assert_allclose([model.influence_, model.decoding_], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "decoder"),
    [
        ({"solver": "ols"}, LinearRegression()),
        ({"alpha": 3}, Ridge(3)),
        ({"alpha": (1, 9)}, RidgeCV(np.geomspace(1, 9, 17), alpha_per_target=True)),
        ({"solver": "lasso", "alpha": 0.01}, Lasso(0.01, tol=1e-3)),
        ({"solver": PLSRegression(2)}, PLSRegression(2)),
    ],
)
def test_other_solvers_equal_a_loop(epochs, options, decoder, monkeypatch):
    monkeypatch.setattr(_back_to_back, "_BLOCK", 2000)  # several blocks of times
    model = BackToBack(cv=HALVES, **options).fit(epochs, "cause + correlate")
    expected = slow(epochs.get_data(), epochs.metadata.to_numpy(), decoder)
    assert_allclose(model.influence_, expected[0], atol=1e-9)


@pytest.mark.parametrize("correlation", [0.8, -0.8])
@pytest.mark.parametrize(
    "solver", ["ridge", "ols", "lasso", "elastic_net", "network", BayesianRidge()]
)
def test_a_correlate_is_decoded_but_has_no_influence(solver, correlation):
    epochs, _ = simulate(400, correlation=correlation)
    model = BackToBack(solver, n_splits=2, **PEAK).fit(epochs, epochs.metadata)
    assert model.influence_[0] > 0.6
    assert abs(model.influence_[1]) < 0.07
    assert model.decoding_[1] > 0.6
    assert not hasattr(solver, "coef_")


def test_the_influence_of_a_correlate_is_unbiased_in_small_samples():
    rng = np.random.default_rng(0)
    found = []
    for _ in range(100):
        factors = rng.normal(size=(30, 2)) @ [[1, 0.8], [0, 0.6]]
        data = rng.normal(size=(30, 6, 4)) + factors[:, :1, None]
        found.append(BackToBack(n_splits=2).fit(data, factors).influence_[1].mean())
    assert abs(np.mean(found)) < 3 * np.std(found) / 10 < 0.03


def test_planted_times_and_patterns():
    effects = {"early": 2, "correlate": 0, "face": 4}
    epochs, truth = simulate(400, effects=effects, categorical=["face"], n_times=30)
    model = BackToBack(n_splits=4).fit(epochs, "early + correlate + C(face)")
    assert model.factor_names_ == ["early", "correlate", "C(face)[T.1]"]
    for row, name in [(0, "early"), (2, "face")]:
        power = np.abs(truth[name].data).max(axis=0)
        assert model.influence_[row, power.argmax()] > 0.7
        assert np.abs(model.influence_[row, power < 1e-12]).max() < 0.06
        assert_allclose(model.get_pattern(row).data, truth[name].data, atol=0.9e-6)
    assert list(model.get_patterns()) == model.factor_names_
    with pytest.raises(ValueError, match="one of 'early', 'correlate'"):
        model.get_pattern()


def test_every_form_of_input_gives_one_result(epochs):
    table, before = epochs.metadata, epochs.copy()
    expected = BackToBack(n_splits=2).fit(epochs, table).influence_
    units = np.geomspace(1e-8, 1e6, 8)[:, None]
    for X, factors in [
        (epochs, ["cause", "correlate"]),
        (epochs, "~ 0 + cause + correlate"),
        (epochs, table.to_numpy() * [1e-9, -1e9] + [0, 5]),
        ([epochs[:1], epochs[1:]], "cause + correlate"),
        (epochs.get_data() * units + units, table.set_axis(table.index[::-1])),
    ]:
        found = BackToBack(n_splits=2).fit(X, factors).influence_
        assert_allclose(found, expected, atol=1e-7)
    assert_array_equal(epochs.get_data(), before.get_data())
    assert epochs.metadata.equals(before.metadata)
    one = BackToBack(n_splits=2).fit(epochs.get_data()[:, :, 3], table).influence_
    assert_allclose(one, expected[:, 3:4])


@pytest.mark.parametrize("solver", ["ridge", "ols", "lasso"])
def test_flat_and_rank_deficient_data(epochs, solver):
    data = epochs.get_data()[:, :, [0, 5]]
    data -= data.mean(axis=1, keepdims=True)
    data[:, :, 0], data[:, 0] = 3e-6, 0
    model = BackToBack(solver, n_splits=2).fit(data.astype("f4"), epochs.metadata)
    assert_array_equal([model.influence_[:, 0], model.decoding_[:, 0]], 0)
    assert 0.1 < model.influence_[0, 1] < 1


def test_groups_keep_repeats_from_leaking():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), 4)
    data, factor = rng.normal(size=(30, 30, 20))[groups], rng.normal(size=30)[groups]
    model = BackToBack(n_splits=4)
    with pytest.warns(RuntimeWarning, match="'x0' follows the order of recording"):
        assert model.fit(data, factor).influence_.mean() > 0.5
    assert abs(model.fit(data, factor, groups).influence_.mean()) < 0.15


def test_a_rare_level_reaches_both_halves(epochs):
    rare = np.arange(80) < 2
    assert np.isfinite(BackToBack().fit(epochs, rare).influence_).all()
    with pytest.raises(ValueError, match="x0 are constant.*every split"):
        BackToBack().fit(epochs, np.arange(80) < 1)


def test_collinear_factors_are_named(epochs):
    table = epochs.metadata.assign(free=np.arange(80) ** 2)
    with pytest.raises(ValueError, match="factors cause, correlate, sum are collinear"):
        BackToBack().fit(epochs, table.assign(sum=table.cause + table.correlate))
    with pytest.raises(ValueError, match="factor one is constant"):
        BackToBack().fit(epochs, table.assign(one=1))


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"solver": "svm"}, {}, "'ols', 'ridge', 'lasso'"),
        ({"solver": LogisticRegression()}, {}, "regressor"),
        ({"solver": "ols", "alpha": 1}, {}, "no effect"),
        ({"alpha": 0}, {}, "positive"),
        ({"n_splits": 0}, {}, "n_splits"),
        ({"cv": [(np.arange(50), np.arange(30, 80))]}, {}, "share no epoch"),
        ({"cv": 2}, {"factors": np.arange(80) < 40}, "split of cv, the factors x0"),
        ({}, {"factors": "1"}, "only an intercept"),
        ({}, {"factors": np.ones(79)}, "79 rows.*80 epochs"),
        ({}, {"factors": np.eye(80, 45)}, "at least 94 epochs"),
        ({}, {"groups": "run"}, "no metadata column .run."),
        ({}, {"groups": np.ones(80)}, "two labels"),
    ],
)
def test_mistakes(epochs, options, arguments, message):
    with pytest.raises(ValueError, match=message):
        BackToBack(**options).fit(epochs, **{"factors": "cause", **arguments})


def test_saving(epochs, tmp_path):
    model = BackToBack(Ridge(), cv=HALVES).fit(epochs, "cause * correlate")
    model.save(tmp_path / "model.h5")
    again = read_model(tmp_path / "model.h5")
    assert_array_equal(again.get_pattern(2).data, model.get_pattern(2).data)
    assert_array_equal(again.influence_, model.influence_)
    assert_array_equal(
        again.fit(epochs, "cause * correlate").influence_, model.influence_
    )


@pytest.mark.filterwarnings("ignore:The data were high-pass filtered")
def test_the_n400_recording(n400):
    with pytest.warns(RuntimeWarning, match="high-pass filtered at 0.5 Hz"):
        model = BackToBack(n_splits=8).fit(n400, "FAS")
    late = (model.times_ > 0.3) & (model.times_ < 0.5)
    found = model.influence_[0, late].mean()
    assert found > 0.02
    shuffled = pd.Series(np.random.default_rng(0).permutation(n400.metadata["FAS"]))
    assert abs(model.fit(n400, shuffled).influence_.mean()) < found / 4
    assert isinstance(model.fit(n400).get_pattern(), mne.Evoked)
    assert model.factor_names_ == ["event[T.unrelated]"]
