"""A model file is read whole and works, or is refused; and it takes little memory."""

import json
import runpy
import tracemalloc
import warnings
import zlib
from pathlib import Path

import h5io
import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from mne_posthoc import read_model, write_model
from mne_posthoc._storage import _file
from mne_posthoc._storage._budget import Budget
from mne_posthoc._storage._tree import Decoder, Encoder
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.io._model_check import check_model
from mne_posthoc.preprocessing import Baseline, Filter, Rereference

DATA = Path(__file__).parent / "data"
MAKER = runpy.run_path(str(DATA / "make_version1.py"))
MOST_BYTES = 30e6


@pytest.fixture(scope="module")
def epochs():
    return MAKER["as_epochs"](*MAKER["simulate"]())


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model.h5"
    write_model(make_pipeline(Ridge()).fit(np.eye(3), np.arange(3)), path)
    read_model(path)  # imports
    return path


def edit(path, change, arrays=None):
    """Change a file's tree, with a checksum to match."""
    content = h5io.read_hdf5(path)
    tree = json.loads(content["model"])
    change(tree)
    content["model"] = json.dumps(tree)
    content["arrays"] = content["arrays"] if arrays is None else arrays
    content["sha256"] = _file.checksum(content["model"], content["arrays"])
    h5io.write_hdf5(path, content, overwrite=True)


def read_under_cap(path):
    """Return the model or the refusal, and check the memory that it took."""
    tracemalloc.start()
    try:
        return read_model(path)
    except ValueError as error:
        return error
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES


def kind(name, /, **fields):
    return {"type": name, "fields": fields}


def array(dtype, shape, **content):
    return {"type": "array", "dtype": dtype, "shape": shape, **content}


def test_no_cache_folder_comes_from_a_file(path):
    edit(path, lambda tree: tree["state"].update(memory="cache"))
    assert read_model(path).memory is None
    grid = [{"memory": [str(path.parent)], "ridge__alpha": [1]}]
    search = GridSearchCV(make_pipeline(Ridge()), grid, cv=2)
    write_model(search.fit(np.eye(4), np.arange(4)), path, overwrite=True)
    again = read_model(path)
    assert again.param_grid == [{"ridge__alpha": [1]}]
    assert again.best_params_ == {"ridge__alpha": 1}
    assert again.best_estimator_.memory is None


LONG = kind("range", start=0, stop=50_000, step=1)
NOTHING = array("<i8", [0], items=[])
GREEDY = {
    "wide text": array("<U10000000", [3], items=["a"] * 3),
    "text of any width": array("<U0", [5001], items=["a" * 5000] + ["a"] * 5000),
    "text in a list": kind("masked_array", data=["a" * 5000] + [""] * 5000, mask=False),
    "wide column": kind("pandas.Index", values=["a"], dtype="S99999999", name=None),
    "set of a range": kind("set", items=kind("range", start=0, stop=10**7, step=1)),
    "many ranges": [kind("set", items=LONG)] * 100,
    "bytes of a count": kind("bytes", items=10**8),
    "one array many times": [array("<c16", [10**4], index=0)] * 1000,
    "long beside empty": array("<f8", [0, 10**9], items=[]),
    "many empty lists": [[]] * 10**6,
    "rows of nothing": kind(
        "sparse",
        **dict.fromkeys(["data", "row", "col"], NOTHING),
        **{"shape": [10**8, 1], "layout": "csr", "is_array": True},
    ),
    "empty columns": kind(
        "pandas.DataFrame",
        data=[{"type": "dict", "items": [["values", []], ["dtype", "f8"], ["name", 0]]}]
        * 200,
        index=LONG,
        columns=list(range(200)),
    ),
}


@pytest.mark.parametrize("name", GREEDY)
def test_a_small_file_cannot_ask_for_much_memory(path, name):
    arrays = [np.zeros(10**4, "u1")]
    edit(path, lambda tree: tree["state"].update(extra=GREEDY[name]), arrays)
    assert path.stat().st_size < 50_000
    assert isinstance(read_under_cap(path), ValueError)


@pytest.mark.parametrize("trick", ["zeros", "wide chunk", "overfull chunk", "filter"])
def test_nor_can_its_datasets(path, trick):
    with h5py.File(path, "r+") as file:
        group, name = file["h5io/key_arrays"], "idx_0"
        if trick == "zeros":
            group.create_dataset(name, data=np.zeros(5 * 10**6), compression="gzip")
        elif trick == "wide chunk":
            group.create_dataset(name, (1,), "f8", maxshape=(None,), chunks=(10**8,))
        elif trick == "filter":
            group.create_dataset(name, data=np.zeros(9), compression="lzf")
        else:
            dataset = group.create_dataset(name, (9,), "f8", compression="gzip")
            dataset.id.write_direct_chunk((0,), zlib.compress(bytes(10**7)))
    expected = "otherwise than by gzip" if trick == "filter" else "far more memory"
    assert expected in str(read_under_cap(path))


def test_a_model_that_packs_too_well_is_still_read(path):
    model = Ridge().fit(np.eye(3), np.arange(3))
    model.zeros_ = [0] * 400_000
    write_model(model, path, overwrite=True)
    assert read_model(path).zeros_ == model.zeros_


def test_without_any_one_attribute_a_model_is_refused_or_the_same(epochs):
    models = [step for _, step in read_model(DATA / "version1.h5").steps]
    chains = [model for model in models if hasattr(model, "steps")]
    cases = [(model, epochs[:2]) for model in models if not hasattr(model, "steps")]
    for chain in chains:
        X = epochs[:2]
        for _, step in chain.steps:
            cases.append((step, X))
            X = step.transform(X) if step is not chain[-1] else None
    refused = 0
    for model, X in {type(model): (model, X) for model, X in cases}.values():
        method = getattr(model, "predict", None) or getattr(model, "transform", None)
        if method is None:
            continue
        expected = np.array(method(X))
        for name in set(vars(model)) - set(model.get_params(deep=False)):
            value = vars(model).pop(name)
            try:
                check_model(model, Budget(0))
            except (AttributeError, ValueError):
                refused += 1
            else:
                assert_array_equal(np.array(method(X)), expected, f"{model} {name}")
            vars(model)[name] = value
    assert refused > 50


def test_the_refusal_names_what_is_missing(epochs, path):
    EpochsVectorizer().fit(epochs).save(path, overwrite=True)
    edit(path, lambda tree: tree["state"].pop("scale_"))
    with pytest.raises(ValueError, match="model.h5 cannot be rebuilt.*scale_"):
        read_model(path)
    edit(path, lambda tree: tree.update(type="tuple", items=[]))
    with pytest.raises(ValueError, match="a tuple in place of an estimator"):
        read_model(path)


def places(node):
    """Yield each (container, key) of a tree, but for the many channels of an info."""
    keys = node if isinstance(node, dict) else range(min(len(node), 8))
    for key in keys:
        yield node, key
        child = node[key]
        if isinstance(child, list) or (
            isinstance(child, dict) and child.get("type") != "mne.Info"
        ):
            yield from places(child)


STRANGERS = [None, True, -1, 0, 10**9, 1e300, "", "x", [], [[]], {}]


@pytest.mark.parametrize("seed", range(4))
def test_a_changed_tree_is_refused_or_predicts(epochs, path, seed):
    rng, X = np.random.default_rng(seed), epochs.copy().pick([0, 1, 2])
    model = make_pipeline(EpochsVectorizer(), PCA(2), LogisticRegression())
    encoder = Encoder()
    text = json.dumps(encoder.encode(model.fit(X, X.events[:, 2]), "model"))
    outcomes = set()
    for _ in range(60):
        tree = json.loads(text)
        everywhere = list(places(tree))
        node, key = everywhere[rng.integers(len(everywhere))]
        if rng.random() < 0.3:
            del node[key]
        else:
            node[key] = STRANGERS[rng.integers(len(STRANGERS))]
        with warnings.catch_warnings(action="ignore"):
            try:
                again = Decoder(encoder.arrays, Budget(len(text))).decode(tree)
                check_model(again, Budget(len(text)))
            except Exception:  # read_model makes a ValueError of each
                outcomes.add("refused")
                continue
            try:
                method = "predict" if hasattr(again, "predict") else "transform"
                assert len(getattr(again, method)(X)) == len(X)
                outcomes.add("predicts")
            except ValueError:  # such as steps that do not fit together
                pass
    assert outcomes == {"refused", "predicts"}


def test_changed_bytes_are_refused_or_change_nothing(path):
    rng, whole = np.random.default_rng(0), path.read_bytes()
    expected, refused = read_model(path).predict(np.eye(3)), 0
    for _ in range(30):
        changed = np.frombuffer(whole, "u1").copy()
        changed[rng.integers(len(whole), size=6)] = rng.integers(256, size=6)
        path.write_bytes(changed.tobytes())
        if isinstance(model := read_under_cap(path), ValueError):
            refused += 1
        else:
            assert_array_equal(model.predict(np.eye(3)), expected)
    assert 0 < refused < 30


@pytest.mark.parametrize(
    ("step", "name", "value"),
    [
        (Baseline(), "baseline", None),
        (Baseline(), "baseline", ("x", 0)),
        (Filter(None, 5), "method", True),
        (Rereference("average"), "ref_channels_", [[]]),
    ],
)
def test_a_cleaning_step_with_an_unusable_value_is_refused(planted, step, name, value):
    step.fit(planted(4)[0].shift_time(-0.2))
    check_model(step, Budget(0))
    setattr(step, name, value)
    with pytest.raises(ValueError, match=f"lacks {name}"):
        check_model(step, Budget(0))
