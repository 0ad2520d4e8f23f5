import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mne_posthoc import PostHocClassifier
from mne_posthoc.evaluation import evaluate
from mne_posthoc.evaluation._guards._lone_channel import find_lone_channels
from mne_posthoc.evaluation._participants import load

NAMES = ["Fz", "Cz", "Pz", "Oz", "C3", "C4", "P3", "P4"]
Y = np.random.default_rng(0).permutation(60) % 2
BUMP = np.exp(-(np.linspace(-3, 3, 48) ** 2))
QUICK = {"cv": 3, "progress": False}


def eeg(**inputs):
    """Make smooth, correlated noise, with other signals in some channels."""
    rng = np.random.default_rng(1)
    data = (np.eye(8) + 0.4) @ rng.normal(size=(60, 8, 48)).cumsum(axis=2) / 5
    for name, signal in inputs.items():
        data[:, NAMES.index(name)] = signal
    return mne.EpochsArray(1e-5 * data, mne.create_info(NAMES, 100, "eeg"))


def found(epochs, y=Y):
    return find_lone_channels(load(epochs, y, None, classify=y.dtype.kind != "f"))


def impostor(kind, y=Y):
    white, level = np.random.default_rng(2).normal(size=(60, 48)), y[:, None]
    return {
        "trigger": level * (np.arange(48) == 9),
        "photodiode": 5 * level * BUMP + white / 20,
        "gaze": 5 * level * BUMP.cumsum() / 10 + white.cumsum(axis=1) / 5,
        "muscle": white * (1 + 4 * level * BUMP),
    }[kind]


@pytest.mark.parametrize("kind", ["trigger", "photodiode", "gaze", "muscle"])
@pytest.mark.parametrize("y", [Y, np.arange(60) % 3, np.linspace(0, 2, 60)])
def test_an_input_that_follows_the_target_is_named(kind, y):
    assert found(eeg(Oz=impostor(kind, y)), y) == ["Oz"]
    assert not found(eeg(Oz=impostor(kind, y)), np.random.default_rng(3).permutation(y))


def test_two_inputs_do_not_hide_each_other():
    assert found(eeg(Cz=impostor("trigger"), P4=impostor("gaze"))) == ["Cz", "P4"]


def test_a_large_effect_in_one_ordinary_channel_is_not_named():
    epochs = eeg(Fz=0)
    epochs.get_data(copy=False)[:, 3] += 1e-4 * Y[:, None] * BUMP
    assert not found(epochs)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(1, 40), st.integers(0, 99))
def test_noise_of_any_shape_and_gain_is_not_named(n_channels, n_times, seed):
    rng = np.random.default_rng(seed)
    gains = 10 ** rng.uniform(-7, -3, (n_channels, 1))
    data = gains * rng.normal(size=(60, n_channels, n_times))
    assert not found(mne.EpochsArray(data, mne.create_info(n_channels, 100, "eeg")))


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (PostHocClassifier(), Y),
        (make_pipeline(StandardScaler(), KNeighborsClassifier()), Y),
        (make_pipeline(StandardScaler(), Ridge()), Y + np.sin(np.arange(60.0) ** 2)),
    ],
)
def test_evaluate_warns_with_any_model_and_from_the_cache(model, y, tmp_path):
    epochs = eeg(Oz=impostor("gaze", 3 * y))
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="may rest on the channel Oz,"):
            evaluate(epochs, model, y, cache_dir=tmp_path, **QUICK)


def test_a_channel_that_the_model_does_not_get_is_not_named():
    epochs = eeg(Oz=impostor("trigger"))
    epochs.get_data(copy=False)[:, :3] += 5e-5 * Y[:, None, None] * BUMP
    study = evaluate(epochs, PostHocClassifier(picks=NAMES[:3]), Y, **QUICK)
    assert study.scores["score"][0] > 0.8


def test_a_real_effect_is_not_named_but_a_trigger_beside_it_is(n400):
    epochs, y = n400.copy().pick("eeg"), n400.events[:, 2]
    assert not found(epochs, y)
    epochs.get_data(copy=False)[:, 5] = 1e-6 * y[:, None]
    assert found(epochs, y) == [epochs.ch_names[5]]
