import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mne_posthoc.cli import main
from mne_posthoc.io import read_trials

LOST = slice(1030, 1042)  # within the epoch of event 5


def stamps(jitter=0.0):
    """A clock that runs fast, of samples that arrive late, in packets of ten."""
    late = np.repeat(np.random.default_rng(0).uniform(-jitter, jitter, 360), 10)
    return 5000 + np.arange(3600) / 100.05 + late


def muse(lab, jitter=0.0):
    frame = pd.DataFrame(lab.data.T.round(3), columns=lab.names)
    frame.insert(0, "timestamps", stamps(jitter).round(3))
    marker = np.zeros(3600, int)
    marker[lab.samples] = lab.codes
    return frame.assign(**{"Right AUX": lab.noise(), "Marker0": marker})


@pytest.mark.parametrize(
    "options",
    [
        {"index": False},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n", "index": False},
    ],
)
def test_muse_lsl(lab, options):
    muse(lab, 0.02).to_csv("a.csv", **options)
    epochs = lab.read("a.csv")
    lab.check(epochs)
    assert epochs.get_channel_types() == ["eeg"] * 4 + ["misc", "stim"]
    assert "has 100 Hz" in lab.said


@pytest.mark.parametrize("unit", [1, 1000])
def test_lost_packets_are_a_break(lab, unit):
    frame = muse(lab, 0.01)
    frame["timestamps"] *= unit
    frame.drop(frame.index[LOST]).to_csv("a.csv", index=False)
    lab.check(lab.read("a.csv"), lost=[5])
    frame.loc[frame.index[LOST], lab.names] = np.nan
    frame.to_csv("a.csv", index=False)
    lab.check(lab.read("a.csv"), lost=[5])


def test_mind_monitor(lab):
    frame = muse(lab).rename(columns={name: f"RAW_{name}" for name in lab.names})
    frame = frame.drop(columns="Marker0").assign(Alpha_Fz=lab.noise(), HSI_Fz=1)
    marks = pd.DataFrame({"Elements": [f"/Marker/{code}" for code in lab.codes]})
    marks.loc[20] = "/muse/elements/blink"
    marks.index = [*(lab.samples + 0.5), 7.5]
    frame = pd.concat([frame, marks]).sort_index()
    frame["timestamps"] = pd.to_datetime(frame["timestamps"].ffill(), unit="s")
    frame.rename(columns={"timestamps": "TimeStamp"}).to_csv("a.csv", index=False)
    epochs = lab.read("a.csv", events=[11, 21])
    lab.check(epochs)
    assert epochs.ch_names == [*lab.names, "Right AUX"]


def test_openbci(lab):
    frame = pd.DataFrame(lab.data.T, columns=[f" EXG Channel {i}" for i in range(4)])
    frame.insert(0, "Sample Index", np.arange(3600) % 256)
    more = {f" Accel Channel {index}": lab.noise() for index in range(3)}
    more |= {f" Other{' ' * index}": 0 for index in range(7)}
    more |= {f" Analog Channel {index}": 0 for index in range(3)}
    frame = frame.assign(
        **more, **{" Timestamp": stamps(), " Marker Channel": lab.line}
    )
    head = "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 100 Hz\n"
    Path("a.txt").write_text(head + frame.to_csv(index=False))
    epochs = lab.read("a.txt").pick("data")
    assert len(epochs.ch_names) == 4
    lab.check(epochs.rename_channels({"EXG Channel 1": "Cz"}))


def test_text_in_doubt(lab):
    frame = muse(lab).drop(columns="timestamps")
    frame.to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="`sfreq`"):
        read_trials("a.csv")
    lab.check(lab.read("a.csv", sfreq=100))
    text = frame["Cz"].astype(str).where(frame.index != 7, "oops")
    frame.assign(Cz=text).to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="'oops' in the column"):
        read_trials("a.csv", sfreq=100)
    Path("a.csv").write_text("trial,T1,T2\n" + "1,2,3\n" * 99)
    with pytest.raises(ValueError, match="not a recording"):
        read_trials("a.csv")
    frame.rename(columns=lambda name: f"my {name}").to_csv("a.csv")
    with pytest.raises(ValueError, match="not a recording.*`table`"):
        read_trials("a.csv")


def test_emotiv(lab):
    columns = {
        f"EEG.{name}": row + 4200 for name, row in zip(lab.names, lab.data, strict=True)
    }
    codes = muse(lab)["Marker0"].replace(0, np.nan)
    frame = pd.DataFrame({"Timestamp": stamps(), "EEG.Counter": np.arange(3600) % 100})
    frame = frame.assign(
        **columns, MarkerIndex=codes.notna().cumsum(), MarkerValueInt=codes
    )
    frame = frame.assign(**{"EEG.MarkerHardware": 0, "CQ.Cz": 4, "POW.Cz.Theta": 1.5})
    Path("a.csv").write_text(
        "title:a, sampling rate:eeg_100;mot_0\n" + frame.to_csv(index=False)
    )
    epochs = lab.read("a.csv")
    lab.check(epochs)
    assert epochs.copy().pick("data").ch_names == lab.names


def xdf(*streams, lags=()):
    """Write (name, type, rate, channels, stamps, samples) as the XDF format has it."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    content = b"XDF:"
    for number, (name, kind, rate, channels, times, samples) in enumerate(streams):
        is_text = isinstance(samples[0], str)
        listed = "".join(
            f"<channel><label>{label}</label><type>{own}</type>"
            "<unit>microvolts</unit></channel>"
            for label, own in channels.items()
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type>"
            f"<channel_count>{len(channels) or 1}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{listed}</channels><synchronization><offset_mean>"
            f"{dict(lags).get(name, 0)}</offset_mean></synchronization></desc></info>"
        )
        body = struct.pack("<BI", 4, len(times))
        for time, sample in zip(times, samples, strict=True):
            body += struct.pack("<Bd", 8, time - 100 * number)
            if is_text:
                body += struct.pack("<BB", 1, len(sample)) + sample.encode()
            else:
                body += np.asarray(sample, "<f4").tobytes()
        content += chunk(2, number, header.encode()) + chunk(3, number, body)
        for time in (times[0], times[-1]):  # each computer has its own clock
            content += chunk(4, number, struct.pack("<2d", time, 100 * number))
        content += chunk(6, number, b"<info></info>")
    Path("a.xdf").write_bytes(content)
    return "a.xdf"


@pytest.mark.parametrize("as_text", [True, False])
def test_xdf(lab, as_text, monkeypatch):
    pytest.importorskip("pyxdf")
    channels = dict.fromkeys(lab.names, "EEG") | {"Oz": "AUX"}
    times, samples = (np.delete(own, LOST, 0) for own in (stamps(0.002), lab.data.T))
    eeg = ("amp", "EEG", 100, channels, times, samples)
    codes = [11, *lab.codes]
    codes = list(map(str, codes)) if as_text else codes
    markers = ("task", "Markers", 0, {}, [4000, *stamps()[lab.samples]], codes)
    motion = ("head", "Accelerometer", 100, {}, stamps(), lab.noise())
    epochs = lab.read(xdf(markers, motion, eeg))
    lab.check(epochs, lost=[5])
    assert epochs.get_channel_types()[3] == "misc"
    assert "2 of 21 events got no epoch" in lab.said
    with_line = ("amp", "EEG", 100, channels | {"Trig": ""}, stamps())
    lab.check(lab.read(xdf((*with_line, np.c_[lab.data.T, lab.line]))))
    path = xdf(markers, eeg, ("other", *eeg[1:]))
    with pytest.raises(ValueError, match="'amp', 'other'. Choose one with `stream`"):
        read_trials(path)
    lab.check(lab.read(path, stream="other"), lost=[5])
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(ImportError, match="pip install pyxdf"):
        read_trials(path)


def test_text_with_a_marker_zero_and_columns_about_the_trials(lab):
    frame = pd.DataFrame(lab.data.T, columns=lab.names)
    frame.loc[lab.samples, "Marker"] = (lab.codes == 21).astype(int)
    frame.assign(load=np.arange(3600) // 1800, age=30).to_csv("a.csv", index=False)
    epochs = lab.read("a.csv", sfreq=100)
    assert list(epochs.events[:, 2]) == list(lab.codes == 21)
    assert epochs.copy().pick("data").ch_names == lab.names


def test_xdf_streams_that_state_a_wrong_rate(lab):
    pytest.importorskip("pyxdf")
    eeg = ("amp", "EEG", 0, dict.fromkeys(lab.names, "EEG"), stamps(), lab.data.T)
    values = np.c_[lab.codes, np.arange(20)]
    markers = (
        "task",
        "Markers",
        100,
        {"a": "", "b": ""},
        stamps()[lab.samples],
        values,
    )
    epochs = lab.read(xdf(eeg, markers))
    lab.check(epochs)
    assert list(epochs.metadata["value2"].astype(int)) == list(range(20))


def amplifier(lab, times=None, lost=slice(0)):
    pytest.importorskip("pyxdf")
    times = stamps() if times is None else times
    kept = (np.delete(own, lost, 0) for own in (times, lab.data.T))
    return ("amp", "EEG", 100, dict.fromkeys(lab.names, "EEG"), *kept)


def task(lab, shift=0.0, name="task", codes=None):
    codes = lab.codes if codes is None else codes
    return (name, "Markers", 0, {}, stamps()[lab.samples] + shift, codes)


@pytest.mark.parametrize("name", ["blinks", "task"])
def test_xdf_streams_that_send_the_same_code(lab, name, capsys):
    path = xdf(amplifier(lab), task(lab), task(lab, 0.03, name, [11] * 20))
    other = name.replace("task", "task-2")
    assert set(lab.read(path).event_id) == {"task/11", "task/21", f"{other}/11"}
    lab.check(lab.read(path, events=[11, 21]))
    assert "Only 'task' has all" in lab.said
    main(["inspect", path])
    assert "--events task/11 task/21\n" in capsys.readouterr().out
    alone = xdf(amplifier(lab), task(lab))  # as the next participant's file may be
    assert len(lab.read(alone, events=["task/11", "task/21"])) == 20


def test_xdf_lags_and_clocks(lab):
    late = amplifier(lab, stamps() + 0.08)
    lab.check(lab.read(xdf(late, task(lab, 0.03), lags={"amp": 0.08, "task": 0.03})))
    with pytest.raises(ValueError, match="'task' lie 3,[0-9]+ s.*different clocks"):
        lab.read(xdf(amplifier(lab), task(lab, 3600)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [25, 50])
def test_jitter_between_long_packets_is_no_gap_and_hides_none(lab, size, seed):
    jitter = np.random.default_rng(seed).normal(0, 0.01, 3600 // size).repeat(size)
    for lost, without in [(slice(0), []), (LOST, [5])]:
        path = xdf(amplifier(lab, stamps() + jitter, lost), task(lab))
        epochs = lab.read(path)
        assert list(epochs.selection) == list(np.delete(range(20), without))
        spikes = epochs.times[epochs.get_data("Cz")[:, 0].argmax(axis=1)]
        assert np.abs(spikes - 0.1).max() < 0.011
        assert np.mean(spikes == 0.1) > 0.6


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("end", ["", ", 12:00:{s:06.3f}", ", 12:00:{s:06.3f}, {ms}"])
def test_openbci_without_column_names(lab, end, mark):
    rows = [
        ", ".join(
            [str(i % 256), *(f"{v:.2f}".replace(".", mark) for v in (*row, a, 0))]
        )
        + end.format(s=i / 100, ms=1557936053000 + 10 * i)
        for i, (row, a) in enumerate(zip(lab.data.T, lab.line, strict=True))
    ]
    head = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 100.0 Hz\n"
    Path("a.txt").write_text(head + "\n".join(rows))
    epochs = lab.read("a.txt", stim_channel="Accel Channel 0").pick("data")
    assert len(epochs.ch_names) == 4
    lab.check(epochs.rename_channels({"EXG Channel 1": "Cz"}))


def test_files_that_openbci_and_labrecorder_wrote(lab, data_dir, capsys):
    pytest.importorskip("pyxdf")
    folder = data_dir / "lab_files"
    for name in ("openbci_v6_first_10s.txt", "openbci_old_first_10s.txt"):
        main(["inspect", str(folder / name)])
        text = " ".join(capsys.readouterr().out.split())
        assert "10.0 s Rate 250 Hz" in text
        assert "8 eeg: EXG Channel 0" in text
        assert "Breaks none" in text
        assert "Notes" not in text
    cues = [f"switch,3,{index},2" for index in range(3)]
    assert len(lab.read(folder / "gtec_cues.xdf", events=cues)) == 50
    found = lab.read(folder / "muse_three_marker_streams.xdf", events="muse_blink/1")
    assert "1 of 6 events" in lab.said
    assert len(found) == 5


def test_numbers_without_names_are_no_table(lab, capsys):
    np.savetxt("a.csv", lab.data.T, delimiter="\t")
    assert main(["inspect", "a.csv"]) == 1
    assert "no row of column names" in capsys.readouterr().err


@pytest.mark.parametrize("as_dates", [True, False])
def test_one_row_a_second_is_no_eeg(lab, as_dates):
    times = 1.7e9 + np.arange(3600) * 1.002
    times = pd.to_datetime(times, unit="s") if as_dates else times
    muse(lab).assign(timestamps=times).to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="1 s apart.*'Constant'"):
        lab.read("a.csv", sfreq=256)


def test_openvibe_joins_the_events_of_a_row(lab):
    frame = pd.DataFrame(lab.data.T, columns=lab.names)
    frame.insert(0, "Time:100Hz", 7 + np.arange(3600) / 100)
    frame.insert(1, "Epoch", np.arange(3600) // 4)
    rows = {
        at - 3: [f"32779:{code}", f"{6.97 + at / 100:.5f}:{7 + at / 100:.5f}", "0:0"]
        for at, code in zip(lab.samples, lab.codes, strict=True)
    }
    rows[5] = ["32769", "7.05", "0"]
    names = ["Event Id", "Event Date", "Event Duration"]
    frame.join(pd.DataFrame(rows, names).T).to_csv("a.csv", index=False)
    epochs = lab.read("a.csv", events=[11, 21])
    lab.check(epochs)
    assert epochs.ch_names == lab.names
