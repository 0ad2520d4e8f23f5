"""What differs on Windows, as far as another system can show it."""

import ctypes
import shlex
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_posthoc._text import as_command
from mne_posthoc.io._results._folder import staged
from mne_posthoc.linear._plan import check_memory


@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("face=11,12", "face=11,12"),
        ("S  1", '"S  1"'),
        ("rt>0.2", '"rt>0.2"'),
        ("part!=it's", '"part!=it\'s"'),
        (r"C:\My data\a&b.bdf", r'"C:\My data\a&b.bdf"'),
        ("D:\\study\\", '"D:\\study\\\\"'),
        ('say "a"', '"say ""a"""'),
    ],
)
def test_quotes_for_cmd(word, written, monkeypatch):
    monkeypatch.setattr("mne_posthoc._text.os", SimpleNamespace(name="nt"))
    assert as_command([word]) == written


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.text("a1 '\"$`\\!=>*é")))
def test_a_posix_shell_gets_the_words_back(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mne_posthoc._text.os", SimpleNamespace(name="posix"))
        assert shlex.split(as_command(words)) == words


def test_the_memory_is_known_without_sysconf(monkeypatch):
    def fill(status):
        assert status[0] == ctypes.sizeof(status) == 64
        status[1] = 10**8
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.delattr("os.sysconf", raising=False)
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    with pytest.raises(MemoryError, match="has 0.1 GB"):
        check_memory((1000, 64, 100))


def test_results_are_made_in_a_folder_with_the_usual_rights(tmp_path):
    with staged(tmp_path / "out", overwrite=False) as stage:
        assert stage.stat().st_mode == (tmp_path / "out").stat().st_mode


def test_the_tables_of_a_group_by_a_pattern(make_raw, read_inputs, tmp_path):
    for number in (2, 10):
        make_raw(n=8, seed=number).save(f"s{number}_raw.fif")
        rows = "\n".join(str(number + index) for index in range(8))
        (tmp_path / f"s{number}_monday.csv").write_text(f"rt\n{rows}")
    for pattern in ("*.csv", "{name}_*.csv"):
        inputs, _ = read_inputs("*.fif", "--table", pattern, "--target", "rt")
        firsts = {n: p.trials["target"][0] for n, p in inputs.participants.items()}
        assert firsts == {"s2": 2, "s10": 10}
