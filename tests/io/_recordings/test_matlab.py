from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mne_posthoc.io import read_trials


@pytest.fixture(autouse=True, params=["scipy", "pymatreader"])
def _parser(request, monkeypatch):
    """Also get structures in the form that they have for MATLAB 7.3 files."""
    if request.param == "pymatreader":
        read_mat = pytest.importorskip("pymatreader").read_mat
        monkeypatch.setattr(
            "mne_posthoc.io._recordings._matlab.loadmat",
            lambda path, variable_names, **_: read_mat(path, variable_names),
        )


def structs(rows):
    fields = [(name, object) for name in rows[0]]
    return np.array([tuple(row.values()) for row in rows], fields)


def cells(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def eeglab(lab, data, **more):
    return {
        "data": data,
        "nbchan": 4,
        "pnts": data.shape[1],
        "trials": data.shape[2] if data.ndim == 3 else 1,
        "srate": 100.0,
        "xmin": 0.0,
        "chanlocs": structs([{"labels": name, "type": "EEG"} for name in lab.names]),
    } | more


def windows(lab):
    return [lab.data[:, at - 20 : at + 80] for at in lab.samples]


@pytest.mark.parametrize("with_list", [True, False])
def test_eeglab_epochs(lab, with_list):
    events, epochs = [], []
    for index, code in enumerate(lab.codes):
        own = [(5.0, -150, np.empty(0)), (float(code), 0, index % 3), ("rt", 400, 9)]
        kinds, times, sides = map(cells, zip(*own, strict=True))
        epochs.append({"eventtype": kinds, "eventlatency": times, "eventside": sides})
        events += [
            {"type": kind, "latency": 100 * index + 21 + ms / 10, "side": side}
            | {"epoch": index + 1, "urevent": index + 1}
            for kind, ms, side in own
        ]
    content = eeglab(
        lab,
        np.stack(windows(lab), axis=2),
        xmin=-0.2,
        xmax=0.79,
        event=structs(events),
        epoch=structs(epochs) if with_list else np.empty(0),
        urevent=structs([{"latency": at + 1.0} for at in lab.samples]),
    )
    savemat("a.set", content if with_list else {"EEG": content})
    found = lab.read("a.set")
    lab.check(found)
    assert found.event_id == {"11": 11, "21": 21}
    assert list(found.events[:, 0]) == list(lab.samples)
    assert found.metadata.to_dict("list") == {"side": list(np.arange(20) % 3)}
    assert len(lab.read("a.set", event_column="side", events=[0, 1])) == 14


def test_eeglab_continuous(lab):
    events = [
        {"type": float(code), "latency": at + 1.0, "duration": 0, "word": f"w{at}"}
        for at, code in zip(lab.samples, lab.codes, strict=True)
    ]
    splice = lab.samples[3] + 50.5
    events += [{"type": "boundary", "latency": splice, "duration": 900, "word": ""}]
    content = eeglab(lab, lab.data, event=structs(events))
    content["chanlocs"]["type"][3] = "GSR"
    savemat("a.set", {"EEG": content})
    found = lab.read("a.set", events=["11.0", 21], where="word!=w150")
    lab.check(found, lost=[0, 3])
    assert found.metadata["word"].iloc[0] == "w320"
    assert found.get_channel_types()[3] == "gsr"


def test_epochs_that_eeglabio_wrote(lab):
    mne.Epochs(lab.raw(), preload=True).export("a.set")
    lab.check(lab.read("a.set"))
    assert "time zero" not in lab.said


def test_the_tutorial_of_eeglab(lab, data_dir):
    path = data_dir / "lab_files" / "eeglab_data_epochs_ica.set"
    epochs = read_trials(path, target="position")
    assert epochs.event_id == {"square": 1}
    assert epochs.metadata["position"].value_counts().to_dict() == {1: 40, 2: 40}
    assert np.diff(epochs.events[:2, 0]) == 89  # the first two overlap


def fieldtrip(lab, trials, times, **more):
    own = {"trial": cells(trials), "time": cells(times), "fsample": 100.0}
    return {"label": cells(lab.names), **own, **more}


def test_fieldtrip_trials(lab):
    times = [np.arange(-20, 80) / 100] * 20
    content = fieldtrip(
        lab,
        windows(lab),
        times,
        trialinfo=np.c_[lab.codes, np.arange(20) / 10],
        sampleinfo=np.c_[lab.samples - 19, lab.samples + 80],
    )
    content["trial"][2], content["time"][2] = windows(lab)[2][:, 5:], times[2][5:]
    content["sampleinfo"][2, 0] += 5
    savemat("a.mat", {"clean": content})
    found = lab.read("a.mat")
    lab.check(found)
    assert "-0.15 to 0.79 s" in lab.said
    assert list(found.events[:, 0]) == list(lab.samples)
    assert found.metadata["trialinfo2"].iloc[3] == 0.3
    timelock = content | {"trial": np.array(windows(lab)), "time": times[0]}
    del timelock["sampleinfo"]
    savemat("b.mat", {"clean": content, "timelock": timelock})
    with pytest.raises(ValueError, match="clean, timelock. Choose one with `stream`"):
        read_trials("b.mat")
    lab.check(lab.read("b.mat", stream="timelock"))


def test_fieldtrip_continuous(lab):
    events = [
        {"type": "STATUS", "value": code, "sample": at + 501}
        for at, code in zip(lab.samples, lab.codes, strict=True)
    ]
    header = {"label": cells(lab.names), "chanunit": cells(["mV"] * 4)}
    times = [np.arange(3600) / 100]
    content = fieldtrip(
        lab, [lab.data / 1e3], times, sampleinfo=[501, 4100], hdr=header
    )
    savemat("a.mat", {"data": content, "event": structs(events)})
    lab.check(lab.read("a.mat"))


def test_what_is_wrong_is_named(lab):
    savemat("a.mat", {"x": lab.data})
    with pytest.raises(ValueError, match="no FieldTrip trials.*variables are x"):
        read_trials("a.mat")
    Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:9000])
    with pytest.raises(ValueError, match="a.mat is cut off"):
        read_trials("a.mat")
    savemat("a.set", eeglab(lab, lab.data) | {"data": "a.fdt"})
    with pytest.raises(FileNotFoundError, match="a.fdt"):
        read_trials("a.set")


def test_fieldtrip_trials_that_were_rejected_with_nan(lab):
    trials = np.array(windows(lab))
    trials[4, :, 50:60] = trials[:, 3] = np.nan
    times = [np.arange(-20, 80) / 100] * 20
    savemat("a.mat", fieldtrip(lab, trials, times, trialinfo=lab.codes[:, None]))
    found = lab.read("a.mat")
    lab.check(found, lost=[4])
    assert found.info["bads"] == ["Oz"]
    assert "1 of 20 epochs hold NaN" in lab.said


def test_eeglab_epochs_with_a_splice_or_the_word_bad(lab):
    events = [
        {"type": kind, "latency": 100 * index + at, "epoch": index + 1}
        for index in range(20)
        for kind, at in [("bad" if index % 2 else "S  2", 21.0), ("key", 60.0)]
    ]
    events[5]["type"] = "boundary"
    data, none = np.stack(windows(lab), axis=2), np.empty(0)
    more = {"xmin": -0.2, "xmax": 0.79, "event": structs(events), "epoch": none}
    savemat("a.set", eeglab(lab, data, **more))
    found = lab.read("a.set", events=["bad", 2])
    assert list(found.selection) == [0, 1, *range(3, 20)]
    assert len(found["bad"]) == 10


@pytest.mark.parametrize("field", ["rejmanual", "icarejkurt"])
def test_epochs_that_eeglab_marks_as_rejected(lab, field):
    events = [
        {"type": float(code), "latency": 100 * index + 21.0, "epoch": index + 1}
        for index, code in enumerate(lab.codes)
    ]
    events.insert(2, {"type": "boundary", "latency": 160.0, "epoch": 2})
    reject = {field: 1.0 * np.isin(range(20), [1, 7]), "rejjp": np.empty(0)}
    reject["gcompreject"] = np.ones(20)  # components, not epochs
    more = {"xmin": -0.2, "xmax": 0.79, "event": structs(events), "epoch": np.empty(0)}
    savemat("a.set", eeglab(lab, np.stack(windows(lab), 2), reject=reject, **more))
    Path("a.csv").write_text("row\n" + "\n".join(map(str, range(20))))
    found = lab.read("a.set", table="a.csv", target="row")
    lab.check(found, lost=[1, 7])
    assert list(found.metadata["row"]) == [0, *range(2, 7), *range(8, 20)]
    assert "1 of 19 epochs hold a mark for rejection" in lab.said


def long_trial(lab, events, start=0.0, **more):
    content = fieldtrip(lab, [lab.data], [start + np.arange(3600) / 100], **more)
    rows = [dict(zip(("type", "value", "sample"), e, strict=True)) for e in events]
    savemat("a.mat", {"data": content, "event": structs(rows)})
    return "a.mat"


@pytest.mark.parametrize(
    ("rate", "start", "more"),
    [
        (500, 0, {"hdr": {"Fs": 500.0}}),
        (100, 0, {"hdr": {"Fs": 500.0}}),  # the user converted them
        (250, 8, {"cfg": {"previous": {"origfs": 250.0}}}),
    ],
)
def test_fieldtrip_events_from_before_a_resampling(lab, rate, start, more):
    samples = (lab.samples / 100 + start) * rate + 1
    events = zip(["STATUS"] * 20, lab.codes, samples, strict=True)
    lab.check(lab.read(long_trial(lab, events, start, **more)))
    assert f"count at {rate} Hz" in lab.said


def test_fieldtrip_event_types_are_kept_apart_unless_they_mirror(lab):
    def of(kind, codes, shift):
        return zip([kind] * 20, codes, lab.samples + shift, strict=True)

    task = [*of("UPPT001", lab.codes, 1)]
    lab.check(lab.read(long_trial(lab, [*task, *of("frontpanel", lab.codes, 1)])))
    path = long_trial(lab, [*task, *of("UPPT002", lab.codes[::-1], 60)])
    with pytest.raises(ValueError, match="sources: 'UPPT001/11', 'UPPT002/11'"):
        lab.read(path, events=[11, 21])
    lab.check(lab.read(path, events={"11": "UPPT001/11", "21": "UPPT001/21"}))
    both = {"a": ["UPPT001/11", "UPPT002/11"], "b": "UPPT001/21"}
    assert len(lab.read(path, events=both)["a"]) == 20


@pytest.mark.parametrize("order", ["rpt_time_chan", "chan_time_rpt", "chan_rpt_time"])
def test_fieldtrip_dimord(lab, order):
    axes = [["rpt", "chan", "time"].index(axis) for axis in order.split("_")]
    content = {"label": cells(lab.names), "time": np.arange(-20, 80) / 100}
    content |= {"trial": np.transpose(windows(lab), axes), "fsample": 500.0}
    savemat("a.mat", content | {"dimord": order, "trialinfo": lab.codes[:, None]})
    lab.check(lab.read("a.mat"))
    savemat("a.mat", content)
    with pytest.raises(ValueError, match="4 channels and 100 times.*dimord"):
        lab.read("a.mat")


def twenty_trials(lab, scale=1, **more):
    trials, times = np.array(windows(lab)) * scale, [np.arange(-20, 80) / 100] * 20
    savemat("a.mat", {"data": fieldtrip(lab, trials, times, **more)})
    return lab.read("a.mat")


@pytest.mark.parametrize("about", [{"unit": "mm", "coordsys": "ctf"}, {}])
def test_fieldtrip_positions_with_the_nose_along_x(lab, about):
    places = [[60, 5, 70], [0, 0, 95], [-60, 0, 70], [-90, -5, 10]]
    elec = {"label": cells(lab.names[::-1]), "elecpos": np.array(places[::-1], float)}
    found = twenty_trials(lab, elec=elec | about)
    fz = found.get_montage().get_positions()["ch_pos"]["Fz"]
    np.testing.assert_allclose(fz, [-0.005, 0.06, 0.07])


@pytest.mark.parametrize(
    ("scale", "unit", "holder"),
    [(1e-12, "T/cm", "grad"), (1e-14, "T/cm", "grad"), (10, "fT/cm", "hdr")],
)
def test_fieldtrip_gradiometers_come_in_tesla_per_metre(lab, scale, unit, holder):
    lab.names = ["MEG0112", "MEG0113", "MEG0122", "MEG0123"]
    about = {"label": cells(lab.names), "chanunit": cells([unit] * 4)}
    found = twenty_trials(lab, scale, **{holder: about})
    np.testing.assert_allclose(found.get_data("grad"), np.array(windows(lab)) * 1e-12)
    assert ("Going by their size" in lab.said) == (scale == 1e-14)


def test_fieldtrip_channel_types(lab):
    lab.names = ["A1", "A2", "MCxA", "X"]
    grad = {"label": cells(lab.names[:3])}
    header = {"label": cells(lab.names), "chantype": cells(["unknown"] * 3 + ["adc"])}
    found = twenty_trials(lab, 1e-13, grad=grad, hdr=header)
    assert found.get_channel_types() == ["mag", "mag", "ref_meg", "misc"]


def test_fieldtrip_sampleinfo_from_before_a_resampling(lab):
    found = twenty_trials(lab, sampleinfo=5 * lab.samples[:, None] + [-99, 400])
    assert list(found.events[:, 0]) == list(lab.samples)


def test_files_that_fieldtrip_wrote(lab, data_dir):
    found = lab.read(data_dir / "lab_files" / "fieldtrip_neuromag_epochs.mat")
    for kind, size in {"grad": 5e-12, "mag": 3e-13, "eeg": 2e-5}.items():
        assert size / 3 < np.median(np.abs(found.get_data(kind))) < 3 * size
    # The same system as MNE reads it, but in the frame of the device
    original = mne.io.read_info(data_dir / "meg_sample_parts" / "sample-ave.fif.gz")
    for name in ("MEG 0113", "MEG 0112", "MEG 2233"):
        own, right = (i["chs"][i.ch_names.index(name)] for i in (found.info, original))
        for axis in (slice(3, 6), slice(9, 12)):
            turned = original["dev_head_t"]["trans"][:3, :3] @ right["loc"][axis]
            assert own["loc"][axis] @ turned > 0.99
    found = lab.read(data_dir / "lab_files" / "fieldtrip_ctf_epochs.mat")
    assert found.get_channel_types().count("mag") == 271
    left_front = found.info["chs"][found.ch_names.index("MLF25")]["loc"]
    assert -0.12 < left_front[0] < -0.02
    assert 0.02 < left_front[1] < 0.13
