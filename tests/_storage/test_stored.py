"""A class of another project declares itself, and is then saved like ours."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from mne_posthoc import read_model, write_model
from mne_posthoc._arrays._layout import read_data
from mne_posthoc._estimator._base import SensorModel
from mne_posthoc._storage import stored
from mne_posthoc._storage._stored import STORED, declared_fields, is_of_type
from mne_posthoc._storage._tree import Decoder, Encoder
from mne_posthoc._typing import Array
from mne_posthoc.cli import main
from mne_posthoc.features import EpochsVectorizer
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
