import weakref

import mne
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

from mne_posthoc import PostHocRegressor
from mne_posthoc._arrays._picks import mark_window
from mne_posthoc.evaluation import _fold as _models
from mne_posthoc.evaluation._cache import fingerprint


@pytest.fixture
def fits(monkeypatch):
    """Count the fits."""
    calls, fit = [], _models.Fold.fit
    monkeypatch.setattr(_models.Fold, "fit", lambda *a: calls.append(1) or fit(*a))
    return calls


def test_an_interrupted_study_resumes(group, ridge, run, fits, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    options = {"cache_dir": tmp_path / "new", "refit": True}
    with pytest.raises(KeyboardInterrupt):
        run([*group[:2], interrupt], ridge, "y", **options)
    fits.clear()
    resumed = run(group, ridge, "y", **options)
    assert len(fits) == 4
    fresh = run(group, ridge, "y", refit=True)
    for table in ("scores", "predictions", "params"):
        assert_frame_equal(getattr(resumed, table), getattr(fresh, table))
    a, b = (study.get_patterns("Ridge")["sub-01"] for study in (resumed, fresh))
    assert (a.data == b.data).all()
    assert a.ch_names == b.ch_names
    kept = run(group, ridge, "y", keep_models=True, **options)
    assert kept.models["sub-01"]["Ridge"].predict(group[0]).shape == (36,)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE reading metadata
def test_changes_are_not_served_from_the_cache(group, ridge, run, fits, tmp_path):
    path, epochs = tmp_path / "a-epo.fif", group[0]

    def refits(model=ridge, y="y", **options):
        epochs.save(path, overwrite=True, verbose="error")
        fits.clear()
        run(path, model, y, cache_dir=tmp_path / "cache", **options)
        return bool(fits)

    assert refits()
    assert not refits()
    assert not refits({"renamed": ridge})
    assert refits(Ridge(99.0))
    assert refits(random_state=1)
    assert refits(refit=True)
    assert refits(scoring="r2")
    mark_window(epochs.info, 0, 0.3)
    assert refits()
    assert refits(y=epochs.metadata["y"] + 1)
    epochs.info["bads"] = epochs.ch_names[:1]
    assert refits()
    epochs.get_data(copy=False)[3, 2, 1] += 1e-9
    assert refits()
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:500])
    assert refits()
    assert not refits()


def test_fingerprint_sees_into_functions_and_classes():
    def digest(code):
        scope = {"__name__": "script", "Ridge": Ridge}
        exec(code, scope)
        return fingerprint(PostHocRegressor(pattern=scope["f"]))

    variants = [
        "def f(p): return 2 * p",
        "def f(p): return 3 * p",
        "def f(p, k=2): return k * p",
        "def f(p, k=3): return k * p",
        "k = 2\nf = lambda p: k * p",
        "k = 3\nf = lambda p: k * p",
        "f = (lambda k: lambda p: k * p)(2)",
        "f = (lambda k: lambda p: k * p)(3)",
        "def g(p): return f(p)\ndef f(p): return g(p)",
        "def g(p): return -f(p)\ndef f(p): return g(p)",
        "class C(Ridge):\n def apply(self): return 2\nf = C()",
        "class C(Ridge):\n def apply(self): return 3\nf = C()",
    ]
    digests = [digest(code) for code in variants]
    assert len(set(digests)) == len(variants)
    assert digests == [digest(code) for code in variants]


def test_one_participant_is_held_at_a_time(group, ridge, run):
    loaded, alive = [], []

    def load():
        alive.append(sum(reference() is not None for reference in loaded))
        epochs = group[0].copy()
        loaded.append(weakref.ref(epochs))
        return epochs

    run([load] * 3, ridge, "y", refit=True)
    assert alive == [0, 0, 0]


def test_fingerprint_sees_into_files_and_categories(tmp_path):
    path, digests = tmp_path / "a-ave.fif", set()
    for content in ("one", "two"):
        path.write_text(content)
        digests |= {fingerprint(path), fingerprint(str(path))}
    for order in ("ab", "ba"):
        digests.add(
            fingerprint(pd.DataFrame({"c": pd.Categorical(["a"], list(order))}))
        )
    assert len(digests) == 6


def test_a_path_is_read_as_mne_reads_it(cut, classifier, run, tmp_path):
    path = tmp_path / "a-epo.fif"
    cut(60 * np.arange(20)).set_eeg_reference(projection=True).save(path)
    by_path, read = (
        run(s, classifier).predictions for s in (path, mne.read_epochs(path))
    )
    assert by_path["output"].tolist() == read["output"].tolist()


def test_fingerprint_of_a_real_info(sample_info):
    changed = sample_info.copy()
    assert fingerprint(changed) == fingerprint(sample_info)
    changed["line_freq"] = 50
    assert fingerprint(changed) != fingerprint(sample_info)


@pytest.mark.parametrize("name", ["weights.txt", "montage.elc"])
def test_a_parameter_that_names_a_file_stands_for_its_content(tmp_path, name):
    path, digests = tmp_path / name, set()
    for content in "ab":
        path.write_text(content)
        digests |= {fingerprint(path), fingerprint(str(path))}
    assert len(digests) == 4
