import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_posthoc.encoding import design_matrix


@pytest.fixture
def table():
    columns = {"a": np.arange(1.0, 13), "task": list("yxz") * 4, "word length": 2}
    return pd.DataFrame(columns, index=[3] * 12).assign(unused=np.nan)


def test_intercept_dummies_and_interactions(table):
    matrix = design_matrix(table, "a * task")
    dummies = np.c_[table.task == "y", table.task == "z"]
    expected = np.c_[np.ones(12), table.a, dummies, dummies * table[["a"]].to_numpy()]
    assert_array_equal(matrix, expected)
    assert list(matrix)[:3] == ["Intercept", "a", "task[T.y]"]
    for factors in (["a", "task"], table[["a", "task"]], matrix.iloc[:, :4]):
        pd.testing.assert_frame_equal(design_matrix(table, factors), matrix.iloc[:, :4])


def test_reference_levels(table):
    named = design_matrix(table, "C(task, contr.treatment('z'))")
    table["task"] = pd.Categorical(table.task, ["z", "absent", "x", "y"])
    assert list(design_matrix(table, "task")) == ["Intercept", "task[T.x]", "task[T.y]"]
    assert_array_equal(design_matrix(table, "task"), named)


def test_splines_span_a_cubic(table):
    matrix = design_matrix(table, "bs(a, df=4)").to_numpy()
    assert matrix.shape == (12, 5)
    assert_allclose(matrix @ np.linalg.lstsq(matrix, table.a**3)[0], table.a**3)


@pytest.mark.parametrize(
    "factors",
    [
        "word length",
        "`word length`",
        "I(`word length` * 1)",
        "np.abs(Q('word length'))",
    ],
)
def test_names_with_spaces(table, factors):
    assert_array_equal(design_matrix(table, factors), [[1, 2]] * 12)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ("a + b", "no metadata column 'b': the columns are a, task"),
        ("a + unused", "unused are missing.*epochs 0, 1"),
        ("log(a - 1)", r"log\(a - 1\) are missing.*epochs 0\."),
        ("y ~ a", "right-hand side"),
        ("a + (", "Cannot read"),
        ("bs(a, df=1)", "Cannot evaluate"),
        (np.ones((12, 2, 2)), "shape"),
        (pd.DataFrame(np.ones((12, 2)), columns=["a", "a"]), "Several.*called a"),
        (["same"] * 12, "constant"),
    ],
)
def test_mistakes(table, factors, message):
    with pytest.raises(ValueError, match=message):
        design_matrix(table, factors)


@pytest.mark.parametrize(
    "formula",
    [
        "print(a)",
        "I(a.to_string())",
        "{a.__class__}",
        "np.load('absent.npy')",
        "I([a for a in a])",
        "C(a, lambda: 1)",
        "C(a, print)",
        "Q(task)",
        "C(`a`, '`')",
    ],
)
def test_a_formula_runs_no_other_code(table, formula):
    with pytest.raises(ValueError, match="not allowed|Cannot read|no metadata column"):
        design_matrix(table, formula)


def test_formulaic_is_imported_only_for_a_formula():
    code = "import sys, mne_posthoc.encoding; sys.exit('formulaic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
