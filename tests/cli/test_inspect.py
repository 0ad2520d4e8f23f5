import io
import shlex
import tracemalloc
from dataclasses import asdict
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from mne_posthoc import PostHocClassifier, write_model
from mne_posthoc.cli import main
from mne_posthoc.decoding._groups._estimators import GroupClassifier
from mne_posthoc.io import read_trials


@pytest.fixture
def inspect(capsys):
    def run(*words, status=0):
        capsys.readouterr()
        assert main(["inspect", *words]) == status
        return capsys.readouterr()

    return run


def suggestion(text):
    return shlex.split(text.partition("mne-posthoc decode ")[2].splitlines()[0])


def test_stimuli_with_a_name_each_are_offered_by_their_tags(make_raw, inspect):
    raw = make_raw()
    names = [f"{'ab'[index % 2]}/{index}" for index in range(20)]
    raw.set_annotations(mne.Annotations(1 + np.arange(20) / 2, 0, names))
    raw.save("a_raw.fif")
    assert suggestion(inspect("a_raw.fif").out)[1:] == ["--events", "a", "b"]


def test_a_recording(make_raw, inspect, read_inputs):
    raw = make_raw().rename_channels({"O1": "Erg1"}).filter(1, 30)
    raw.annotations.append([1, 20.2, 30], [0, 0, 1], ["start", "boundary", "BAD_x"])
    raw.save("my rec_raw.fif")
    text = inspect("my rec_raw.fif").out
    for words in [
        "FIF, continuous",
        "49.0 s",
        "100 Hz",
        "high-pass at 1 Hz and low-pass at 30 Hz",
        "1 misc, going by the name: Erg1",
        "the 10-05 system has them",
        "1 boundary, at 20.2 s",
        "1 BAD_x",
        "'left' (15), 'right' (15), 'start' (1)",
    ]:
        assert words in text
    inputs, _ = read_inputs(*suggestion(text))
    assert set(inputs.participants["my rec"].trials["target"]) == {"left", "right"}


def test_a_folder_with_a_table_and_a_file_that_does_not_open(make_raw, inspect):
    make_raw().set_annotations(None).save("a_raw.fif")
    Path("b.edf").write_text("?")
    frame = pd.DataFrame(
        {"trial": range(12), "rt": np.cos(range(12)), "c": list("xy" * 6)}
    )
    frame.to_excel("c.xlsx", index=False)
    out, err = inspect(".", status=1)
    assert "b.edf cannot be read" in err
    assert "There are no events" in out
    assert "c: x (6), y (6)" in out
    assert "--table c.xlsx --target rt" in out


@pytest.mark.parametrize("name", ["long_raw.fif", "long.vhdr"])
def test_a_long_recording_is_not_loaded(inspect, name):
    data = np.tile(np.random.default_rng(0).normal(0, 1e-5, (32, 1000)), 400)
    raw = mne.io.RawArray(data, mne.create_info(32, 500.0, "eeg"))
    raw.save(name) if "fif" in name else raw.export(name, verbose="error")
    tracemalloc.start()
    inspect(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2


def test_every_lab_file(data_dir, inspect, read_inputs):
    folder = data_dir / "lab_files"
    files = sorted(folder.iterdir())
    headers = [path for path in files if path.suffix not in (".fdt", ".vmrk", ".eeg")]
    assert inspect(*files).out.count("Start with") == len(headers) >= 11
    for name, sizes in [
        ("Newtest17-256.bdf", {"254": 40, "255": 39}),
        ("eeglab_data_epochs_ica.set", {"1": 40, "2": 40}),
        ("muse_p300.csv", {"1": 171, "2": 24}),
    ]:
        inputs, _ = read_inputs(*suggestion(inspect(folder / name).out))
        (own,) = inputs.participants.values()
        assert own.trials["target"].value_counts().to_dict() == sizes


def predict(capsys, *words):
    capsys.readouterr()
    assert main(["predict", *words]) == 0
    out, err = capsys.readouterr()
    return pd.read_csv(io.StringIO(out)), err


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_script_and_both_commands_get_the_same_epochs(make_raw, read_inputs, capsys):
    make_raw().save("a_raw.fif")
    own = read_inputs("a_raw.fif", "--tmax", "0.5")[0].participants["a"]
    epochs = read_trials("a_raw.fif", tmax=0.5)
    np.testing.assert_array_equal(own().get_data(), epochs.get_data())
    model = PostHocClassifier().fit(epochs)
    model.recipe_ = asdict(own.recipe_for_new_files)
    write_model(model, "m.h5")
    table, notes = predict(capsys, "m.h5", "a_raw.fif")
    np.testing.assert_allclose(table.iloc[:, -1], model.predict_proba(epochs)[:, 1])
    assert not notes
    make_raw().apply_function(lambda data: 1e6 * data).save("b_raw.fif")
    assert "microvolts" in predict(capsys, "m.h5", "b_raw.fif")[1]


def test_predict_aligns_a_group_model(planted, capsys):
    people = [planted(30, seed=seed, n_channels=6)[0] for seed in range(3)]
    group = GroupClassifier().fit(people[:2])
    group.save("group.h5")
    people[2].save("new-epo.fif", fmt="double")
    table, notes = predict(capsys, "group.h5", "new-epo.fif")
    right = group.align(people[2]).predict_proba(people[2])[:, 1]
    np.testing.assert_allclose(table.iloc[:, -1], right, rtol=1e-5)
    assert "aligned to these 30 epochs" in notes
