import json
import pickle
from contextlib import nullcontext

import h5io
import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import linear_model
from sklearn.base import clone, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectKBest
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC, LinearSVC

from mne_posthoc import read_model, write_model
from mne_posthoc._storage import _file
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.linear._logistic_penalty import penalty_setting

Logistic = linear_model.LogisticRegression
Ridge = linear_model.Ridge


@pytest.fixture(scope="module")
def epochs(planted):
    return planted(n=30, n_channels=4)[0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.h5"


@pytest.fixture
def saved(epochs, path):
    EpochsVectorizer().fit(epochs).save(path)
    return path


def edit(path, change):
    """Change a file's tree, with a checksum to match."""
    content = h5io.read_hdf5(path)
    tree = json.loads(content["model"])
    change(tree)
    content["model"] = json.dumps(tree)
    content["sha256"] = _file.checksum(content["model"], content["arrays"])
    h5io.write_hdf5(path, content, overwrite=True)


@pytest.mark.parametrize(
    "steps",
    [
        [linear_model.RidgeCV([1.0, 10.0])],
        [linear_model.RidgeClassifierCV()],
        [linear_model.SGDClassifier(random_state=0)],
        [linear_model.LassoCV(cv=KFold(2), eps=0.5)],
        [StandardScaler(), PCA(5), Logistic(**penalty_setting(10))],
        [SelectKBest(k=5), LinearDiscriminantAnalysis("lsqr", "auto")],
        [LinearSVC(C=0.01)],
        [SVC(kernel="linear")],
        [OneVsRestClassifier(Logistic())],
        [GridSearchCV(Logistic(), penalty_setting([10, 1]), cv=2)],
        [GridSearchCV(Ridge(), {"alpha": [1]}, cv=2, scoring=["r2"], refit="r2")],
        [TransformedTargetRegressor(Ridge(), func=np.log1p, inverse_func=np.expm1)],
    ],
    ids=lambda steps: type(steps[-1]).__name__,
)
def test_pipelines_predict_and_refit_the_same(steps, epochs, path):
    model = make_pipeline(EpochsVectorizer(), *steps)
    y = np.arange(len(epochs)) % 3
    y = np.array(["x", "y", "z"])[y] if is_classifier(model) else y
    with_epochs = pytest.warns(RuntimeWarning, match="holds training epochs.*LinearSVC")
    with with_epochs if isinstance(steps[-1], SVC) else nullcontext():
        write_model(model.fit(epochs, y), path)
    again = read_model(path)
    assert repr(again) == repr(model)
    for method in ("predict", "decision_function", "predict_proba"):
        if hasattr(model, method):
            expected = getattr(model, method)(epochs)
            assert_array_equal(getattr(again, method)(epochs), expected, strict=True)
    assert again.score(epochs, y) == model.score(epochs, y)
    assert clone(again).fit(epochs, y).score(epochs, y) == model.score(epochs, y)


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (FunctionTransformer(lambda X: X), r"steps\[0\]\[1\].func.*<lambda>"),
        (RandomForestRegressor(1), "RandomForestRegressor"),
        (type("Ridge", (Ridge,), {})(), "Ridge is not among"),
        (type("Mine", (EpochsVectorizer,), {})(), "Mine is not among"),
    ],
)
def test_code_that_predictions_need_is_refused(step, name, path):
    model = make_pipeline(step, Ridge()) if hasattr(step, "transform") else step
    with pytest.raises(TypeError, match=name):
        write_model(model.fit(np.eye(4), np.arange(4)), path)
    assert not list(path.parent.iterdir())


def test_a_scorer_is_needed_only_for_scoring(path):
    X, y = np.eye(8), np.arange(8) % 2
    search = GridSearchCV(
        Logistic(), penalty_setting([1]), scoring=make_scorer(accuracy_score)
    )
    write_model(search.set_params(cv=2).fit(X, y), path)
    assert_array_equal(read_model(path).predict(X), search.predict(X))
    with pytest.raises(RuntimeError, match="set_params"):
        read_model(path).score(X, y)


def test_mistakes_in_writing(saved, epochs):
    before = saved.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        EpochsVectorizer().fit(epochs).save(saved)
    with pytest.raises(NotFittedError, match="Call fit"):
        EpochsVectorizer().save(saved, overwrite=True)
    with pytest.raises(TypeError, match="order"):
        write_model(saved, EpochsVectorizer())
    assert saved.read_bytes() == before
    EpochsVectorizer(tmin=0.1).fit(epochs).save(str(saved), overwrite=True)
    assert read_model(str(saved)).tmin == 0.1


def test_missing_and_foreign_files(path):
    with pytest.raises(FileNotFoundError, match="model.h5"):
        read_model(path)
    with pytest.raises(IsADirectoryError):
        read_model(path.parent)
    for write in (
        lambda: path.write_bytes(pickle.dumps(Ridge())),
        lambda: h5py.File(path, "w").close(),
        lambda: h5io.write_hdf5(path, {"format": "other"}, overwrite=True),
    ):
        write()
        with pytest.raises(ValueError, match="model.h5 is not a model file"):
            read_model(path)


@pytest.mark.parametrize("kept", [0, 0.001, 0.5, 0.999])
def test_a_cut_off_file(saved, kept):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(ValueError, match="model.h5 is cut off"):
        read_model(saved)


def test_one_changed_number_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["h5io/key_arrays/idx_0"][0, ...] += 1
    with pytest.raises(ValueError, match="damaged: the checksum"):
        read_model(saved)


def test_a_link_to_another_file_is_not_followed(saved):
    other = saved.with_name("other.h5")
    other.write_bytes(saved.read_bytes())
    with h5py.File(saved, "r+") as file:
        del file["h5io/key_model"]
        file["h5io/key_model"] = h5py.ExternalLink(str(other), "h5io/key_model")
    with pytest.raises(ValueError, match="link"):
        read_model(saved)


def test_a_newer_file(saved):
    with h5py.File(saved, "r+") as file:
        file["h5io/key_format_version"][0] = 99
    with pytest.raises(ValueError, match="version 99.*newer.*Upgrade"):
        read_model(saved)


def test_an_older_file_is_migrated(saved, monkeypatch):
    def rename(tree, arrays):
        tree["state"]["mean_"] = tree["state"].pop("offset_")
        return tree

    expected = read_model(saved).mean_
    edit(saved, lambda tree: tree["state"].update(offset_=tree["state"].pop("mean_")))
    now = _file.FORMAT_VERSION
    monkeypatch.setattr(_file, "FORMAT_VERSION", now + 1)
    monkeypatch.setitem(_file.MIGRATIONS, now, rename)
    assert_array_equal(read_model(saved).mean_, expected)


@pytest.mark.parametrize(
    "node",
    [
        {"class": "pathlib.Path"},
        {"class": "sklearn.RandomForestRegressor"},
        {"class": "mne_posthoc.read_model"},
        {"type": "function", "name": "numpy.load"},
        {"type": "pickle"},
    ],
)
def test_only_listed_names_are_built(saved, node):
    edit(saved, lambda tree: tree.update(node))
    with pytest.raises(ValueError, match="does not build"):
        read_model(saved)


def test_a_pipeline_never_gets_a_cache_from_the_file(path):
    write_model(make_pipeline(Ridge()).fit(np.eye(3), np.arange(3)), path)
    edit(path, lambda tree: tree["params"].update(memory=str(path.parent)))
    assert read_model(path).memory is None


def test_parameters_that_come_and_go(saved, epochs):
    expected = read_model(saved).transform(epochs)
    edit(saved, lambda tree: tree.update(params={"penalty": "l1"}))
    with pytest.warns(RuntimeWarning, match="does not take penalty='l1'"):
        model = read_model(saved)
    assert model.scaling == "channel"
    assert_array_equal(model.transform(epochs), expected)
