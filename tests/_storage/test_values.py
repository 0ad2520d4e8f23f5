import datetime
import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import model_selection

from mne_posthoc._storage import _classes
from mne_posthoc._storage._tree import Decoder, Encoder


def round_trip(value):
    encoder = Encoder()
    text = json.dumps(encoder.encode(value, "value"), allow_nan=False)
    return Decoder(encoder.arrays).decode(json.loads(text))


def assert_same_mne(a, b):
    assert type(a) is type(b)
    assert mne.utils.object_diff(a, b) == ""


leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
nested = st.recursive(
    leaves | st.binary() | st.dates() | st.slices(9) | st.complex_numbers(),
    lambda inner: (
        st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(leaves, inner)
    ),
    max_leaves=8,
)


@given(nested)
def test_python_values(value):
    assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        {"type": "object", "a/b": range(2, 9, 3), (1, 2): {3}},
        [np.float32(0.1), np.int8(3), np.str_("é"), np.True_, np.float64("-inf")],
        [np.array(["a", 1, None], object), np.array([["x", "yz"]]), np.empty((0, 3))],
        np.ma.masked_array([1, 2], [True, False]),
        np.array(["2020-01-01", "NaT"], "datetime64[s]"),
        [Path("a/b"), datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC), np.log],
    ],
)
def test_odd_values(value):
    assert repr(round_trip(value)) == repr(value)


@given(
    hnp.arrays(
        st.sampled_from(["?", "i4", "u8", "f4", "f8", ">f8", "c16"]),
        hnp.array_shapes(min_dims=0, min_side=0, max_side=9),
    )
)
def test_arrays(array):
    assert_array_equal(round_trip(array), array, strict=True)


def test_memory_order_is_kept():
    array = np.arange(200.0).reshape(10, 20)
    assert round_trip(array).flags.c_contiguous
    assert round_trip(array.T).flags.f_contiguous
    assert_array_equal(round_trip(array.T), array.T)


def test_tables():
    frame = pd.DataFrame(
        {
            "word": ["a", None, "c"],
            "level": pd.Categorical(["lo", "hi", None], ["lo", "hi"], ordered=True),
            "count": pd.array([1, None, 3], "Int64"),
            "bin": pd.cut([1, 2, 3], 2),
            7: [0.1, np.nan, 2],
        },
        index=pd.Index([5, 5, 2], name="trial"),
    )
    pd.testing.assert_frame_equal(round_trip(frame), frame)
    pd.testing.assert_series_equal(round_trip(frame["level"]), frame["level"])


def test_sparse_and_random_states():
    matrix = sparse.csc_array(np.triu(np.ones((3, 4))))
    assert type(round_trip(matrix)) is sparse.csc_array
    assert_array_equal(round_trip(matrix).toarray(), matrix.toarray())
    for generator in (np.random.RandomState(1), np.random.default_rng(1)):
        assert round_trip(generator).normal() == generator.normal()


@pytest.mark.parametrize(
    "splitter",
    [
        model_selection.KFold(3, shuffle=True, random_state=1),
        model_selection.RepeatedStratifiedKFold(n_splits=2, random_state=1),
        model_selection.ShuffleSplit(2, test_size=0.4, random_state=1),
        model_selection.LeaveOneOut(),
        model_selection.PredefinedSplit([0, 1, 2] * 4),
    ],
)
def test_splitters(splitter):
    y = np.arange(12) % 2
    np.testing.assert_equal(
        list(round_trip(splitter).split(y, y)), list(splitter.split(y, y))
    )


def test_every_listed_name_exists():
    for table in (_classes.CLASSES, _classes.FUNCTIONS):
        for name in table:
            assert _classes.name_of(_classes.look_up(name, table), table) == name


def test_head_models(planted):
    info = planted(n=4)[0].info
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    source = mne.setup_volume_source_space(sphere=sphere, pos=40.0, exclude=10.0)
    forward = mne.make_forward_solution(info, None, source, sphere)
    assert_same_mne(round_trip(sphere), sphere)
    again = round_trip(forward)
    assert repr(again) == repr(forward)
    assert_array_equal(again["sol"]["data"], forward["sol"]["data"])
    again = mne.make_forward_solution(info, None, again["src"], round_trip(sphere))
    assert_array_equal(again["sol"]["data"], forward["sol"]["data"])
    assert round_trip(info.get_montage()) == info.get_montage()


def test_real_meg_objects(data_dir):
    folder = data_dir / "meg_sample_parts"
    evoked = mne.read_evokeds(folder / "sample-ave.fif.gz", 0, (None, 0), proj=False)
    evoked.shift_time(0.0004)
    again = round_trip(evoked)
    assert_array_equal(again.data, evoked.data)
    assert_allclose(again.times, evoked.times, rtol=0, atol=1e-7)
    assert (again.nave, again.baseline) == (evoked.nave, evoked.baseline)
    assert_same_mne(again.info, evoked.info)
    covariance = mne.read_cov(folder / "sample-cov.fif")
    assert_same_mne(round_trip(covariance), covariance)


def test_a_cycle_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(TypeError, match=r"value\[0\]: it contains itself"):
        round_trip(loop)
