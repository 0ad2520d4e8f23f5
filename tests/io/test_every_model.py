import runpy
import subprocess
import sys
from pathlib import Path

import h5io
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import LinearSVC

from mne_posthoc import PostHocClassifier, PostHocRegressor, read_model, write_model
from mne_posthoc._storage import SaveMixin
from mne_posthoc._storage._stored import STORED
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.patterns import PatternModifier, Template
from mne_posthoc.preprocessing import make_preprocessor

DATA = Path(__file__).parent / "data"
MAKER = runpy.run_path(str(DATA / "make_version1.py"))
as_epochs, outputs = MAKER["as_epochs"], MAKER["outputs"]
QUICK = {"cov": Shrinkage(0.5), "pattern": None}


@pytest.fixture(scope="module")
def epochs():
    return as_epochs(*MAKER["simulate"]())


@pytest.fixture
def round_trip(tmp_path):
    def run(model):
        write_model(model, tmp_path / "model.h5", overwrite=True)
        return read_model(tmp_path / "model.h5")

    return run


def test_every_estimator_survives(epochs, round_trip, tmp_path):
    models = MAKER["fit_models"](epochs[2:])
    again = round_trip(Pipeline(list(models.items())))
    for name, model in models.items():
        assert_array_equal(outputs(again[name], epochs), outputs(model, epochs), name)
    tree = h5io.read_hdf5(tmp_path / "model.h5")["model"]
    assert "not_saved" not in tree
    # A later estimator has a kept file of its own, in a folder beside kept/.
    tree += "".join(
        h5io.read_hdf5(path)["model"]
        for path in DATA.glob("*/*.h5")
        if path.parent.name != "kept"
    )
    absent = [
        name
        for name, cls in STORED.items()
        if name.startswith("mne_posthoc.")
        and issubclass(cls, SaveMixin)
        and f'"{name}"' not in tree
    ]
    assert not absent, "keep a model file of each of these"


def test_a_version_1_file_still_gives_its_outputs():
    with np.load(DATA / "version1.npz") as file:
        expected = dict(file)
    new = as_epochs(expected.pop("data"), expected.pop("y"))
    models = read_model(DATA / "version1.h5")
    assert list(models.named_steps) == list(expected)
    for name, values in expected.items():
        assert_allclose(outputs(models[name], new), values, 1e-6, 1e-14, err_msg=name)


@pytest.mark.parametrize(
    "base",
    [
        LogisticRegression(),
        LinearDiscriminantAnalysis("lsqr", "auto"),
        LinearSVC(C=0.01),
        OneVsRestClassifier(LogisticRegression()),
        "frozen",
    ],
    ids=str,
)
def test_base_models(round_trip, base):
    data, y = np.random.default_rng(0).normal(size=(30, 3, 4)), np.arange(30) % 3
    if base == "frozen":
        base = FrozenEstimator(LogisticRegression().fit(data.reshape(len(y), -1), y))
    model = PostHocClassifier(base, scaling=None, **QUICK).fit(data, y)
    again = round_trip(model)
    assert_array_equal(again.predict_proba(data), model.predict_proba(data))
    assert_array_equal(again.fit(data, y).coef_, model.coef_)


def test_a_model_can_go_on_adapting(epochs, round_trip):
    model = PostHocRegressor(adapt=20, **QUICK, **MAKER["SMALL"]).fit(epochs[:20], "y")
    again = round_trip(model).update_covariance(epochs[20:])
    assert_array_equal(again.coef_, model.update_covariance(epochs[20:]).coef_)


def test_a_template_with_a_forward_model(epochs, round_trip):
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    source = mne.setup_volume_source_space(sphere=sphere, pos=40.0, exclude=10.0)
    forward = mne.make_forward_solution(epochs.info, None, source, sphere)
    template = Template(epochs.average(), 0.5, forward=forward)
    model = PostHocRegressor(cov=QUICK["cov"], pattern=template).fit(epochs, "y")
    again = round_trip(model)
    assert isinstance(again.pattern.forward, mne.Forward)
    assert_array_equal(again.fit(epochs, "y").coef_, model.coef_)


def halve(pattern):
    return pattern / 2


class Halve(PatternModifier):
    def apply(self, patterns):
        return patterns / 2


class OwnRidge(Ridge):
    pass


@pytest.mark.parametrize(
    ("parameter", "own", "name"),
    [
        ("pattern", halve, "halve"),
        ("pattern", [Halve()], "Halve"),
        ("estimator", OwnRidge(), "OwnRidge"),
    ],
)
def test_own_code_is_needed_only_to_refit(epochs, round_trip, parameter, own, name):
    model = PostHocRegressor(**{**QUICK, **MAKER["SMALL"], parameter: own})
    again = round_trip(round_trip(model.fit(epochs, "y")))
    assert_array_equal(outputs(again, epochs), outputs(model, epochs))
    with pytest.raises(RuntimeError, match=f"{name}.*set_params"):
        again.fit(epochs, "y")
    again.set_params(**{parameter: own}).fit(epochs, "y")
    assert_array_equal(again.coef_, model.coef_)


def test_another_process_predicts_the_same_on_a_real_recording(n400, tmp_path):
    cleaning = make_preprocessor(ransac=False, ica=False, repair=False, eog=False)
    model = make_pipeline(cleaning, PostHocRegressor(**QUICK))
    write_model(model.fit(n400[:60], "FAS"), tmp_path / "model.h5")
    n400.metadata = None
    n400[60:70].save(tmp_path / "new-epo.fif")
    code = (
        "import mne, mne_posthoc, numpy; model = mne_posthoc.read_model('model.h5');"
        "numpy.save('out.npy', model.predict(mne.read_epochs('new-epo.fif')))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    expected = model.predict(mne.read_epochs(tmp_path / "new-epo.fif"))
    assert_array_equal(np.load(tmp_path / "out.npy"), expected)
