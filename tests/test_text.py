import ast
import re
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_posthoc
from mne_posthoc import _text
from mne_posthoc._text import as_flags
from mne_posthoc.cli import main
from mne_posthoc.io import read_trials

ROOT = Path(mne_posthoc.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("Choose with `bids_task`.", "Choose with --bids-task."),
        ("`overwrite=True`", "--overwrite"),
        ("`task='regression'` needs `target`", "--task regression needs --target"),
        ("`eog=['Fp1', 'Fp2']`", "--eog Fp1 Fp2"),
        ("`cv=10` or `cv=BlockFolds()`", "--folds 10 or --blocks"),
        ("`make_epochs(raw, pad=2)`", "mne-posthoc decode"),
        ("`n_components` has no flag", "`n_components` has no flag"),
        ("the montage, a ` and `", "the montage, a ` and `"),
    ],
)
def test_as_flags(python, command):
    assert as_flags(python) == command == as_flags(command)


def test_no_string_outside_the_command_holds_a_flag():
    found = []
    for path in set(ROOT.rglob("*.py")) - {*ROOT.glob("cli/*"), ROOT / "_text.py"}:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        found += [
            (path.name, flag)
            for node in nodes
            if isinstance(node, ast.Constant) and node not in docstrings
            for flag in FLAG.findall(str(node.value))
        ]
    assert found == []


def test_every_flag_of_a_message_exists(capsys):
    with pytest.raises(SystemExit):
        main(["decode", "--help"])
    names = [*_text._FLAG_NAMES.pattern.split("|"), *_text._OTHER_FLAGS]
    written = as_flags(" ".join(f"`{name}`" for name in names))
    assert "`" not in written
    assert set(FLAG.findall(written)) <= set(FLAG.findall(capsys.readouterr().out))


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """Name a file with a rare class."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mne.utils.logger, "disabled", True)
    rng = np.random.default_rng(0)
    info = mne.create_info(["Fz", "Cz", "Pz"], 50.0, "eeg").set_montage("biosemi32")
    raw = mne.io.RawArray(rng.normal(0, 1e-5, (3, 1500)), info)
    names = rng.permutation(["a"] * 13 + ["b"] * 3)
    raw.set_annotations(mne.Annotations(2 + 1.5 * np.arange(16), 0, names))
    raw.save("a_raw.fif")
    Path("t.csv").write_text("rt,x\n" + "0.5,1\n" * 7)
    return "a_raw.fif"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"tmin": 2}, "tmax"),
        ({"tmin": -200}, "tmin"),
        ({"transform": "log"}, "target"),
        ({"task": "regression"}, "target"),
        ({"sheet": "x"}, "table"),
        ({"target": "rt"}, "table"),
        ({"target": "rt", "table": "t.csv"}, "onset_column"),
        ({"stim_channel": "Cz", "event_column": "x"}, "event_column"),
        ({"channel_types": "Cz"}, "channel_types"),
        ({"resample": -1}, "resample"),
        ({"bids_task": "x"}, "bids_task"),
        ({"picks": "T9"}, "picks"),
        ({"keep": "x=1"}, "keep"),
    ],
)
def test_an_error_names_arguments_or_flags(recording, capsys, arguments, named):
    with pytest.raises(ValueError, match=f"`{named}`") as error:
        read_trials(recording, **arguments)
    assert not FLAG.search(str(error.value))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in arguments.items()]
    assert main(["decode", recording, *flags]) == 1
    said = capsys.readouterr().err
    assert f"--{named.replace('_', '-')}" in said
    assert "`" not in said


def test_the_notes_and_the_report_name_flags(recording, capsys):
    assert main(["decode", recording, "--permutations", "0", "--out", "out"]) == 0
    said, page = capsys.readouterr().err, Path("out/report.html").read_text("utf-8")
    assert "3 folds and not --folds 10" in said
    assert "3 folds and not --folds 10" in page
    assert "Declare one with --channel-types" in page
    assert "--reference, --eog and --montage supply" in page
    assert "`" not in said + "".join(re.findall("<(?:p|li|td)[ >].*", page))
