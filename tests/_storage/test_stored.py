"""A class of another project declares itself, and is then saved like ours."""

import ast
import importlib
import inspect
import json
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import mne_posthoc
from mne_posthoc import read_model, write_model
from mne_posthoc._arrays._layout import read_data
from mne_posthoc._estimator._base import SensorModel
from mne_posthoc._storage import SaveMixin, stored
from mne_posthoc._storage._stored import (
    STORED,
    STORED_NAMES,
    declared_fields,
    is_of_type,
)
from mne_posthoc._storage._tree import Decoder, Encoder
from mne_posthoc._typing import Array
from mne_posthoc.cli import main
from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.io._models import _PACKAGES
from mne_posthoc.preprocessing import Baseline


@stored("toys.Gain")
@dataclass(frozen=True)
class Gain:
    factor: float
    notes: list[str] = field(default_factory=list)


@stored("toys.Peak")
class PeakDecoder(SensorModel):
    version: ClassVar[int] = 1
    gain_: Gain
    offset_: float = 0.0

    def __init__(self, picks=None):
        self.picks = picks

    def fit(self, X, y=None):
        data, self._layout = read_data(X, self.picks, None, None)
        self.gain_, self.offset_ = Gain(1 / data.std()), 2.0
        return self

    def predict(self, X):
        peaks = self._layout.extract(X, "PeakDecoder").max(axis=(1, 2))
        return self.gain_.factor * peaks + self.offset_

    def get_patterns(self):
        return {}


@pytest.fixture(scope="module")
def epochs(planted):
    return planted(n=10, n_channels=4)[0]


@pytest.fixture
def model(epochs):
    return PeakDecoder([0, 2]).fit(epochs)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.h5"


def test_it_is_saved_alone_and_in_a_pipeline(model, epochs, path):
    for whole in model, make_pipeline(Baseline(), PeakDecoder()).fit(epochs):
        whole.recipe_, whole.trained_on_, whole.predicts_ = {}, ["abc"], "y"
        whole.comment = "a note"
        write_model(whole, path, overwrite=True)
        again = read_model(path)
        assert_array_equal(again.predict(epochs), whole.predict(epochs))
        assert (again.recipe_, again.trained_on_, again.predicts_) == ({}, ["abc"], "y")
        assert again.comment == "a note"


def test_the_command_predicts_with_it(model, epochs, path, monkeypatch):
    monkeypatch.setattr(mne.utils.logger, "disabled", True)
    new, out = path.with_name("new-epo.fif"), path.with_name("out.csv")
    model.save(path)
    epochs.save(new, fmt="double")
    assert main(["predict", str(path), str(new), "--out", str(out)]) == 0
    assert_allclose(pd.read_csv(out)["prediction"], model.predict(epochs), 1e-5)


def test_where_it_is_not_defined_reading_says_so(model, path, monkeypatch):
    model.save(path)
    monkeypatch.delitem(STORED, "toys.Peak")
    with pytest.raises(ValueError, match="asks for toys.Peak.*import the module"):
        read_model(path)


def test_a_subclass_needs_its_own_name(epochs, path):
    class Mine(PeakDecoder):
        pass

    with pytest.raises(TypeError, match="Mine is not among"):
        Mine().fit(epochs).save(path)
    stored("toys.Mine")(Mine)().fit(epochs).save(path)
    assert type(read_model(path)) is Mine


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("extra_", 1, "PeakDecoder.extra_: PeakDecoder does not declare"),
        ("_extra", 1, "does not declare"),
        ("offset_", "two", "offset_: this str is not what"),
    ],
)
def test_nothing_is_lost_or_unreadable_in_silence(model, path, name, value, message):
    setattr(model, name, value)
    with pytest.raises(TypeError, match=message):
        model.save(path)
    assert not path.exists()


def test_whatever_a_user_attaches_to_a_model_of_ours_is_kept(epochs, path):
    model = EpochsVectorizer().fit(epochs)
    model.participant_, model._day = "sub-01", 2
    model.save(path)
    assert (read_model(path).participant_, read_model(path)._day) == ("sub-01", 2)


def test_the_choice_of_tables_as_output_is_kept(epochs, path):
    EpochsVectorizer().set_output(transform="pandas").fit(epochs).save(path)
    assert isinstance(read_model(path).transform(epochs), pd.DataFrame)


def test_reading_checks_the_fields_and_fills_in_defaults(model):
    encoder = Encoder()
    tree = encoder.encode(model, "model")
    gain = tree["state"]["gain_"]["state"]
    del tree["state"]["offset_"], gain["notes"]
    older = Decoder(encoder.arrays).decode(tree)
    assert (older.offset_, older.gain_.notes) == (0, [])
    gain["notes"] = [1]
    with pytest.raises(ValueError, match="Gain lacks notes, or has one of another"):
        Decoder(encoder.arrays).decode(tree)
    gain.clear()
    with pytest.raises(ValueError, match="Gain lacks factor"):
        Decoder(encoder.arrays).decode(tree)
    assert "version" not in declared_fields(PeakDecoder)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Peak", "a project and a name"),
        (Gain, "a project and a name"),
        ("toys.Peak", "is taken by"),
        ("mne_posthoc.New", "belongs to mne_posthoc"),
        ("sklearn.Ridge", "belongs to sklearn"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(ValueError, match=message):
        stored(name)(type("New", (), {}))


def test_a_class_without_attributes_of_its_own_is_refused():
    with pytest.raises(TypeError, match="dataclass without slots"):
        stored("toys.Pair")(NamedTuple("Pair", [("first", int)]))


def test_a_class_may_be_defined_again():
    for _ in range(2):
        latest = stored("toys.Again")(type("Again", (), {}))
    assert STORED["toys.Again"] is latest


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (float, [1, 0.5, np.float32(1), np.array(1.0)], ["1", None, np.ones(2)]),
        (Array | None, [None, np.ones(2)], [[1.0], 1.0]),
        (list[str], [[], ["a", np.str_("b")]], [["a", 1], ("a",), "a"]),
        (tuple[int, ...], [(), (1, np.int8(2))], [[1], ("a",)]),
        (tuple[str, Any], [("a", None)], [("a",), (1, 1)]),
        (dict[str, float], [{}], [[]]),
        (Literal["a"], ["a"], []),
    ],
)
def test_types(kind, good, bad):
    assert all(is_of_type(value, kind) for value in good)
    assert not any(is_of_type(value, kind) for value in bad)


LIST_FIELDS = """
import inspect, json
from mne_posthoc._storage._stored import STORED, declared_fields
from mne_posthoc.io._models import _import_stored_classes

_import_stored_classes()
table = {}
for name, cls in sorted(STORED.items()):
    given = inspect.signature(cls).parameters if hasattr(cls, "get_params") else ()
    fields = [key for key in declared_fields(cls) if key not in given]
    table[name] = sorted(key for key in fields if not callable(getattr(cls, key, None)))
print(json.dumps({name: " ".join(fields) for name, fields in table.items()}, indent=1))
"""


def test_the_stored_names_and_fields_are_frozen():
    """A new field needs a default, and any other change a migration."""
    frozen = json.loads(Path(__file__).with_name("stored_fields.json").read_text())
    # A new process knows only the classes that reading itself imports.
    found = json.loads(subprocess.check_output([sys.executable, "-c", LIST_FIELDS]))
    assert found == frozen
    for source in Path(mne_posthoc.__file__).parent.rglob("*.py"):
        text = source.read_text(encoding="utf-8")
        assert set(re.findall(r'^@stored\("(.*)"\)', text, re.M)) <= set(found), source


def test_every_estimator_declares_all_that_its_methods_set():
    estimators = [cls for cls in public_classes() if issubclass(cls, SaveMixin)]
    assert len(estimators) > 30
    for cls in estimators:
        assert cls in STORED_NAMES or inspect.isabstract(cls), cls
        if not hasattr(cls, "fit"):  # a modification holds only its parameters
            continue
        bases = [base for base in cls.__mro__ if "mne_posthoc" in base.__module__]
        names = {
            node.attr
            for base in bases
            for node in ast.walk(ast.parse(inspect.getsource(base)))
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        }
        fitted = {name for name in names if name != name.strip("_")}
        if not cls.__name__.endswith(("Classifier", "Discriminator")):
            fitted -= {"classes_", "class_shares_"}
        assert fitted <= set(declared_fields(cls)), cls


def public_classes():
    for name in _PACKAGES:
        package = importlib.import_module(f"mne_posthoc.{name}")
        things = (getattr(package, public) for public in package.__all__)
        yield from filter(inspect.isclass, things)
