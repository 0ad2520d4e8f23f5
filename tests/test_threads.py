import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from mne_posthoc import PostHocClassifier, _threads
from mne_posthoc._arrays._layout import Layout
from mne_posthoc._threads import limit_threads, use_idle_cores
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation import evaluate, permutation_test
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.preprocessing import Baseline

X, Y = np.random.default_rng(0).normal(size=(20, 3, 4)), np.arange(20) % 2
pytestmark = pytest.mark.skipif(not _threads._pools(), reason="BLAS has no controls")


def sizes():
    return {pool.num_threads for pool in _threads._pools()}


@pytest.fixture(autouse=True)
def _three_threads(monkeypatch):
    for name in _threads._VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(3, "blas"):
        yield
        assert sizes() == {3}


def during_fit(look=sizes):
    seen = []

    def spy(pattern):
        seen.append(look())
        return pattern

    PostHocClassifier(cov=Shrinkage(0.5), pattern=spy).fit(X, Y)
    return seen[-1]


def test_a_fit_runs_on_one_thread():
    assert during_fit() == {1}


def test_the_pools_come_back_after_an_error():
    with pytest.raises(ZeroDivisionError):
        during_fit(lambda: 1 / 0)
    assert sizes() == {3}


def test_an_inner_call_leaves_the_limit_of_the_outer():
    assert limit_threads(lambda: (during_fit(), sizes()))() == ({1}, {1})


def test_a_variable_that_took_effect_is_followed(monkeypatch):
    monkeypatch.setattr(_threads, "parent_process", lambda: None)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert during_fit() == {3}
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # too late for the libraries
    assert during_fit() == {1}


def test_the_variables_of_a_worker_are_only_a_ceiling(monkeypatch):
    monkeypatch.setattr(_threads, "parent_process", object)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert during_fit() == {1}


@pytest.mark.parametrize(("idle", "expected"), [(-1, {1}), (1, {1}), (64, {3})])
def test_a_large_fit_gets_idle_cores_up_to_the_callers_limit(
    monkeypatch, idle, expected
):
    monkeypatch.setattr(_threads, "_LARGE", X.size)
    monkeypatch.setattr(_threads, "_idle_cores", lambda: idle)
    assert limit_threads(lambda: (during_fit(), sizes()))() == (expected, {1})
    with threadpool_limits(1, "blas"):
        assert during_fit() == {1}


@pytest.mark.parametrize("idle", [2, 3])
def test_the_pools_share_the_idle_cores(monkeypatch, idle):
    monkeypatch.setattr(_threads, "_idle_cores", lambda: idle)

    @limit_threads
    def count():
        use_idle_cores(10**9)
        return 1 + sum(pool.num_threads - 1 for pool in _threads._pools())

    assert count() == idle


def test_the_first_thread_to_finish_leaves_the_limit_to_the_other():
    _threads._resize(dict.fromkeys(_threads._pools(), 3))  # any thread may set them
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    @limit_threads
    def first():
        first_in.set()
        assert second_in.wait(30)

    @limit_threads
    def second():
        second_in.set()
        assert first_out.wait(30)
        return sizes()

    with ThreadPoolExecutor(2) as pool:
        one = pool.submit(first)
        assert first_in.wait(30)
        other = pool.submit(second)
        one.result()
        first_out.set()
        assert other.result() == {1}
        assert sizes() == {3}


def test_many_epochs_are_predicted_on_one_thread_and_one_at_no_cost(monkeypatch):
    model, seen, extract = PostHocClassifier().fit(X, Y), [], Layout.extract
    monkeypatch.setattr(
        Layout, "extract", lambda *given: seen.append(sizes()) or extract(*given)
    )
    model.predict(X[:1])
    model.predict(np.tile(X, (100, 1, 1)))
    assert seen == [{3}, {1}]


def test_cleaning_and_other_packages_models_are_limited_too():
    seen = []

    class Step(Baseline):
        def _apply(self, epochs):
            seen.append(sizes())

    class Model(RidgeClassifier):
        def fit(self, X, y):
            seen.append(sizes())
            return super().fit(X, y)

    epochs = simulate_n400(20, sfreq=20, random_state=0)[0]
    model = make_pipeline(EpochsVectorizer(), Model())
    Step().fit_transform(epochs)
    evaluate(epochs, model, cv=2, progress=False)
    permutation_test(model, epochs, cv=2, n_permutations=19, progress=False)
    assert len(seen) > 40
    assert all(own == {1} for own in seen)
