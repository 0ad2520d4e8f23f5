import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_posthoc.io import read_targets
from mne_posthoc.io._tables._matching import match_onsets


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def session(n=40, seed=0, strays=0):
    """Epochs of two classes at uneven times, and their log with the trial's number."""
    rng = np.random.default_rng(seed)
    samples = np.cumsum(rng.integers(150, 250, n))
    codes = rng.permutation(np.resize([11, 21], n))
    log = ((("IGNORED",),) * strays) + ((),) * n
    epochs = mne.EpochsArray(
        np.zeros((n, 1, 2)),
        mne.create_info(1, 100.0, "eeg"),
        np.c_[samples, 0 * codes, codes],
        selection=strays + np.arange(n),
        drop_log=log,
    )
    columns = {"y": np.arange(n), "code": codes, "stim.started": 7 + samples / 100.01}
    return epochs, pd.DataFrame(columns | {"cond": np.where(codes == 11, "a", "b")})


def read(frame, epochs=None, column="y", **options):
    frame.to_csv("t.csv", index=False)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        targets = read_targets("t.csv", column, epochs, **options)
    return list(targets), " ".join(str(warning.message) for warning in said)


def slipped(log, start):
    """Lose one row, and gain one at the end, so that the count is right."""
    return pd.concat([log.drop(start), log.tail(1)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [0, 25])
@pytest.mark.parametrize("column", ["cond", "stim.started"])
def test_a_shift_is_noticed(column, start, seed):
    epochs, log = session(60, seed)
    assert read(log[["y", column]], epochs) == (list(range(60)), "")
    _, said = read(slipped(log[["y", column]], start), epochs)
    assert f"{column!r} fit the events 1 row further up" in said


def test_onsets_on_the_same_clock_show_a_shift_of_even_events():
    epochs, log = session()
    epochs.events[:, 0] = 200 * np.arange(1, 41)
    log = log[["y"]].assign(onset=2000 * np.arange(1, 41))
    assert read(log, epochs)[1] == ""
    assert "'onset' fit the events 1 row further up" in read(slipped(log, 0), epochs)[1]


def test_codes_that_prove_a_shift_stop_the_reading():
    epochs, log = session()
    with pytest.raises(ValueError, match="codes in the column 'code'.*`rows`"):
        read(slipped(log[["y", "code"]], 0), epochs)
    assert "'code'" in read(slipped(log[["y", "code"]], 0), epochs, rows="trials")[1]
    assert "'code' differs" in read(slipped(log[["y", "code"]], 33), epochs)[1]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(10, 120))
def test_columns_of_chance_raise_no_doubt(seed, n):
    epochs, log = session(n, seed)
    rng = np.random.default_rng(seed + 1)
    log = pd.DataFrame(
        {
            "y": log["y"],
            "side": rng.integers(1, 3, n),
            "level": rng.integers(0, 5, n),
            "block": np.arange(n) // 10,
            "response": np.where(rng.random(n) < 0.85, log["code"], 32 - log["code"]),
            "previous": log["cond"].shift(1),
            "score": np.cumsum(rng.integers(0, 3, n)),
            "rt": rng.random(n),
        }
    )
    assert read(log, epochs) == (list(range(n)), "")


def test_a_stray_marker_and_a_closing_row():
    epochs, log = session(strays=1)
    closed = log.assign(who="p").reindex(range(41)).assign(who="p")
    y, said = read(closed[["y", "who"]], epochs)
    assert y == list(range(40))
    assert "the targets would differ" in said
    y, said = read(closed, epochs)
    assert y == list(range(40))
    assert "agrees with the events" in said
    full = closed[["y", "who"]].fillna(40)
    assert "1 of those events are no trials" in read(full, epochs)[1]
    assert read(full, epochs, rows="events")[1] == ""


def test_the_rows_of_a_psychopy_loop():
    epochs, log = session()
    log = log[["y"]].assign(**{"trials.thisN": range(40)})
    practice = pd.DataFrame({"y": -1, "practice.thisN": range(5)})
    screen = pd.DataFrame({"welcome.started": [0.1]})
    frame = pd.concat([screen, practice, log[:20], screen, log[20:]]).assign(who="p")
    y, said = read(frame, epochs)
    assert y == list(range(40))
    assert "40 rows in which 'trials.thisN' is filled" in said
    assert read(frame, epochs, where="trials.thisN") == (y, "")
    short = pd.concat([screen, log[:39]]).assign(who="p")
    assert "outside the loops" in read(short, epochs, missing="drop")[1]


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"block": [1, 3]}, [0, 3]),
        ("block=2", [1, 2]),
        (["block!=1", "kind=Test"], [2, 3]),
        ("rt>=0.5", [1, 3]),
        ("rt", [0, 1, 3]),
        ({"kind": "a, b"}, [1]),
    ],
)
def test_conditions(where, rows):
    frame = pd.DataFrame({"y": range(4), "block": [1.0, 2, 2, 3]})
    frame = frame.assign(
        kind=["test", "a, b", "test", "test"], rt=[0.2, 0.5, "None", 2]
    )
    assert read(frame, where=where)[0] == rows


def test_a_wrong_count_names_the_filter_that_mends_it():
    epochs, log = session()
    frame = pd.concat([log[:4].assign(part="practice"), log.assign(part="main")])
    with pytest.raises(ValueError, match="44 rows.*`where`.*40 rows: part=main"):
        read(frame, epochs)


@pytest.mark.parametrize("units", ["n,ms,", "#,[ms],-", ",(s),word"])
def test_a_row_of_units_and_rows_of_totals(tmp_path, units):
    rows = f"trial,rt,cond\n{units}\n1,400,s\n2,500,m\n\nMean,450,\nSD,71,\n"
    (tmp_path / "t.csv").write_text(rows)
    assert list(read_targets("t.csv", "rt")) == [400, 500]
    assert list(read_targets("t.csv", "cond")) == ["s", "m"]


def test_presentation(tmp_path):
    lines = ["Scenario - words", "Logfile written - 01/02/2020 10:00:00", ""]
    lines += ["Subject\tTrial\tEvent Type\tCode\tTime\tUncertainty\tUncertainty", ""]
    lines += ['p\t1\tPicture\t"cat\t100\t1\t1', "p\t1\tResponse\t1\t4100"]
    lines += ["p\t2\tPicture\tdog\t9000\t1\t1", "", ""]
    lines += [
        "Event Type\tCode\tType\tRT",
        "",
        "Picture\tcat\thit\t4000",
        "Picture\tdog\tmiss",
    ]
    (tmp_path / "p.log").write_bytes("\r\n".join(lines).encode("cp1252"))
    assert list(read_targets("p.log", "Code", where="Event Type=Picture")) == [
        '"cat',
        "dog",
    ]
    assert list(read_targets("p.log", "RT", missing="drop")) == [4000]
    assert list(read_targets("p.log", "Code", sheet="stimuli")) == ["cat", "dog"]


def test_eprime(tmp_path):
    def frame(level, **fields):
        body = [f"{name}: {value}" for name, value in fields.items()]
        lines = [
            f"Level: {level}",
            "*** LogFrame Start ***",
            *body,
            "*** LogFrame End ***",
        ]
        return ["\t" * (level - 1) + line for line in lines]

    lines = [
        "*** Header Start ***",
        "Subject: 7",
        "LevelName: Block",
        "*** Header End ***",
    ]
    for block in (1, 2):
        lines += frame(3, Procedure="Trial", RT=block * 100, Word="süß: 1")
        lines += frame(3, Procedure="Rest")
        lines += frame(3, Procedure="Trial", RT=block * 100 + 1, Word="x")
        lines += frame(2, Procedure="Block", Hand="LR"[block - 1])
    (tmp_path / "e.txt").write_text("\r\n".join(lines + frame(1, Group=1)), "utf-16")
    where = {"Procedure": "Trial", "Subject": "sub-07"}
    assert list(read_targets("e.txt", "RT", where=where)) == [100, 101, 200, 201]
    assert list(read_targets("e.txt", "Hand", where=where)) == list("LLRR")
    assert read_targets("e.txt", "Word", where=where)[0] == "süß: 1"
    assert list(read_targets("e.txt", "Hand", sheet="level 2")) == list("LR")


def test_real_logs(data_dir):
    folder = data_dir / "lab_files"
    rt = read_targets(folder / "psychopy.csv", "RT", where="RT")
    right = pd.read_csv(folder / "psychopy.csv")["RT"].dropna()
    np.testing.assert_allclose(rt, right)
    path = folder / "presentation_flanker.log"
    kinds = read_targets(path, "Code", where=["Event Type=Picture", "Stim Type!=other"])
    assert list(kinds.value_counts()) == [15] * 4
    assert len(read_targets(path, "RT", missing="drop")) == 35


@pytest.mark.parametrize("unit", [1, 1e3, 1e4])
def test_onsets_across_drift_a_pause_and_rows_of_other_kinds(unit):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(rng.uniform(1.5, 3, 200))
    logged = np.r_[np.delete(onsets, 50), onsets + rng.uniform(0.3, 0.9, 200)]
    times = onsets * 1.0002 + rng.uniform(-0.008, 0.008, 200) - 30 * (onsets > 300)
    right = [*range(50), -1, *range(50, 199)]
    assert list(match_onsets((logged + 99) * unit, times)) == right


def test_even_intervals_are_not_matched_by_onsets():
    times = 2.0 * np.arange(40)
    assert (match_onsets(np.arange(45) * 2 + 0.7, times) == -1).all()


@pytest.mark.parametrize("column", ["cond", "stim.started"])
def test_a_shift_of_many_rows_is_noticed(column):
    epochs, log = session(60)
    _, said = read(pd.concat([log.tail(9), log[:-9]])[["y", column]], epochs)
    assert "9 rows further down" in said


def test_onsets_show_a_sorted_table_and_that_of_another_session():
    epochs, log = session(200)
    columns = ["y", "stim.started"]
    assert "out of order" in read(log.sort_values("code")[columns], epochs)[1]
    assert "not those of the events" in read(session(200, 1)[1][columns], epochs)[1]


def test_other_moments_of_a_trial_cast_no_doubt():
    epochs, log = session()
    ends = log["stim.started"].shift(-1, fill_value=99)
    before = log["stim.started"] - np.random.default_rng(1).uniform(0.3, 0.9, 40)
    frame = pd.DataFrame({"y": log["y"], "trial_end": ends, "stim.started": before})
    assert read(frame, epochs) == (list(range(40)), "")


def test_lists_of_one_response_time_are_numbers():
    frame = pd.DataFrame({"y": ["[0.5]", "[]", "[0.75]"], "key": "a"})
    assert read(frame, missing="drop")[0] == [0.5, 0.75]


def test_a_row_of_units_in_any_words():
    frame = pd.DataFrame({"trial": ["Nummer", 1, 2, 3], "y": ["Dauer", 4, 5, 6]})
    assert read(frame)[0] == [4, 5, 6]


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_log_of_even_events_in_blocks_casts_no_doubt(seed):
    rng = np.random.default_rng(seed)
    epochs, log = session(60)
    epochs.events[:, 0] = 200 * np.arange(60)
    epochs.events[:, 2] = np.repeat(rng.permutation(np.resize([11, 21], 15)), 4)
    log = log[["y"]].assign(
        block=np.arange(60) // 12,
        side=rng.integers(2, size=60),
        onset=7 + 2 * np.arange(60) + rng.normal(0, 0.03, 60),
    )
    assert read(log, epochs) == (list(range(60)), "")


def test_null_is_missing_for_eprime_and_a_doubt_elsewhere(tmp_path):
    path, rows = tmp_path / "a.txt", "\nx\tface\nx\tNULL\nx\tcar"
    path.write_text("ExperimentName\tKind" + rows)
    assert read_targets(path, "Kind", missing="drop").to_dict() == {0: "face", 2: "car"}
    path.write_text("Study\tKind" + rows)
    with pytest.warns(RuntimeWarning, match="'NULL' in the column 'Kind' counts as"):
        assert len(read_targets(path, "Kind")) == 3


def test_a_real_export_of_eprime(data_dir):
    path = data_dir / "lab_files" / "eprime_export.txt"
    found = read_targets(path, "Gender", missing="drop")
    assert found.value_counts().to_dict() == {"female": 16, "male": 16}
    assert len(read_targets(path, "Procedure[Trial]", where="Trial")) == 64
