from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

from mne_posthoc.io import read_trials
from mne_posthoc.io._trials._options import Recipe
from mne_posthoc.io._trials._runs import cut, open_run
from mne_posthoc.preprocessing import make_epochs


def write(lab, *more, unit="uV", name="a.edf", notes=(), filters=""):
    signal, file = edfio.EdfSignal, edfio.Edf
    if name.endswith(".bdf"):
        signal, file = edfio.BdfSignal, edfio.Bdf
    own = {"physical_dimension": unit, "prefiltering": filters}
    eeg = [(data, label, own) for data, label in zip(lab.data, lab.names, strict=True)]
    signals = [signal(d, len(d) / 36, label=n, **o) for d, n, o in [*eeg, *more]]
    notes = [edfio.EdfAnnotation(*note) for note in notes]
    file(signals, annotations=notes or None).write(name)
    return Path(name)


def notes_of(lab):
    return [(s / 100, 0, str(c)) for s, c in zip(lab.samples, lab.codes, strict=True)]


@pytest.mark.parametrize(
    ("label", "options", "name"),
    [
        ("Trigger", {}, "a.edf"),  # MNE rounds its 10.9999 down
        ("Marker", {"physical_dimension": "uV"}, "a.edf"),
        ("TTL", {"physical_range": (-3000, 3000)}, "a.edf"),
        ("Status", {}, "a.bdf"),
    ],
)
def test_a_trigger_is_found_and_not_decoded(lab, label, options, name):
    epochs = lab.read(write(lab, (lab.line, label, options), name=name))
    lab.check(epochs)
    assert epochs.copy().pick("data").ch_names == lab.names


def test_events_come_only_from_a_channel_that_is_called_a_trigger(lab):
    path = write(lab, (lab.line, "Ch5", {"physical_dimension": "uV"}))
    with pytest.raises(ValueError, match="no events.*`stim_channel`.*Ch5"):
        lab.read(path)
    lab.check(lab.read(path, stim_channel="Ch5"))
    lab.check(lab.read(path, channel_types={"ch5": "stim"}))


def test_a_stranger_is_set_aside_until_the_user_says_otherwise(lab):
    more = (lab.noise(), "Wheel", {"physical_dimension": "uV"})
    path = write(lab, more, notes=notes_of(lab))
    assert lab.read(path).get_channel_types()[4] == "misc"
    assert "unlike those of the brain channels, Wheel" in lab.said
    for options in ({"channel_types": {"wheel": "eeg"}}, {"reference": "Wheel"}):
        assert lab.read(path, **options).get_channel_types()[4] == "eeg"
        assert "not taken" not in lab.said


@pytest.mark.parametrize(("unit", "gain"), [("V", 1), ("uV", 1e-3), ("mV", 1e-3)])
def test_a_size_that_no_eeg_has_gets_a_note(lab, unit, gain):
    lab.data *= gain
    lab.read(write(lab, unit=unit, notes=notes_of(lab)))
    assert ("which no brain signal does" in lab.said) == (unit != "mV")


def test_a_trigger_at_a_lower_rate(lab):
    lab.check(lab.read(write(lab, (lab.line[::2], "Marker", {}))))


def test_biosemi_resumes_saving(lab):
    status = lab.line.astype(int) | 1 << 20
    status[:100] |= 1 << 16
    status[lab.samples[4] + 50 :][:100] |= 1 << 16
    top = {"physical_range": (-(2**23), 2**23 - 1)}
    epochs = lab.read(write(lab, (status, "Status", top), name="a.bdf"))
    lab.check(epochs, lost=[4])
    assert "saving resumed: 1" in lab.said


def test_other_inputs_by_name_unit_transducer_and_steps(lab):
    volts = {"physical_dimension": "uV"}
    path = write(
        lab,
        (lab.noise(), "EXG1", volts),
        (lab.noise(), "EXG2", volts),
        (lab.noise(), "Erg1", volts),
        (lab.noise(), "Belt", {"physical_dimension": "Ohm"}),
        (lab.noise(), "In4", volts | {"transducer_type": "Photodiode"}),
        (1.0 * (lab.line == 11), "In5", volts),
        notes=notes_of(lab),
    )
    kinds = lab.read(path).get_channel_types()
    assert kinds[4:] == ["misc"] * 5 + ["stim"]
    for words in ("name, EXG1", "voltage, Belt", "header, In4", "events, In5"):
        assert words in lab.said
    epochs = lab.read(
        path, reference="exg1", eog="EXG2", channel_types={"belt": "resp"}
    )
    assert epochs.get_channel_types()[4:8] == ["eeg", "eog", "misc", "resp"]
    assert not epochs.get_data("EXG1").any()
    assert lab.read(path, picks=["Erg1", "Cz"]).ch_names == ["Erg1", "Cz"]
    with pytest.raises(ValueError, match="no channel Ch9: the channels are Fz, Cz"):
        read_trials(path, stim_channel="Ch9")
    with pytest.raises(ValueError, match="'11' .10., '21' .10..$"):
        read_trials(path, events=3)


@pytest.mark.parametrize("unit", ["uv", "microV", ""])
def test_units_that_mne_does_not_know(lab, unit):
    lab.check(lab.read(write(lab, unit=unit, notes=notes_of(lab))))
    assert ("are microvolts" in lab.said) == (unit == "")


def test_filters_of_other_channels_do_not_count(lab):
    emg = (lab.noise(), "EMG", {"prefiltering": "HP:10Hz LP:20Hz"})
    path = write(lab, emg, notes=notes_of(lab), filters="HP:DC LP:40Hz")
    info = lab.read(path).info
    assert (info["highpass"], info["lowpass"]) == (0.1, 40)
    path = write(lab, emg, notes=notes_of(lab), filters="HP: 0,3 s; LP: 1kHz")
    assert lab.read(path).info["highpass"] == pytest.approx(0.53, abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_text_in_either_encoding(lab, encoding):
    word = "€uro süß".encode(encoding)
    stand_in = "x" * len(word)
    path = write(lab, notes=[(at, 0, stand_in) for at, *_ in notes_of(lab)])
    path.write_bytes(path.read_bytes().replace(stand_in.encode(), word))
    assert list(lab.read(path).event_id) == ["€uro süß"]


@pytest.mark.parametrize("kind", [b"EDF+D", b"EDF+C"])
def test_events_after_a_pause_stay_on_their_samples(lab, kind):
    # Write 60 s, and take out the records from 21 to 44 s.
    before = lab.data
    lab.data = np.insert(before, 2100, np.zeros((2400, 4)), axis=1)
    notes = [(at + 24 * (at >= 21), 0, name) for at, _, name in notes_of(lab)]
    signals = [
        edfio.EdfSignal(data, 100, label=name, physical_dimension="uV")
        for data, name in zip(lab.data, lab.names, strict=True)
    ]
    notes += [(50.2, 0.2, "BAD_blink"), (20.5, 0, "last words")]
    content = edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*n) for n in notes])
    content = content.to_bytes().replace(b"EDF+C", kind)
    head, size = content[: 256 * 6], (len(content) - 256 * 6) // 60
    records = content[len(head) :]
    head = head[:236] + b"36      " + head[244:]
    Path("a.edf").write_bytes(head + records[: 21 * size] + records[45 * size :])
    lab.check(lab.read("a.edf", events=[11, 21]), lost=[11, 14])
    assert "boundary (a pause): 1, BAD_blink: 1" in lab.said
    pytest.importorskip("mne_bids")
    (folder := Path("bids/sub-1/eeg")).mkdir(parents=True)
    Path("bids/dataset_description.json").write_text("{}")
    Path("a.edf").rename(folder / "sub-1_task-a_eeg.edf")
    rows = [("onset", "duration", "trial_type"), *notes, ("n/a", 1, "BAD_lost")]
    text = "\n".join("\t".join(map(str, row)) for row in rows)
    (folder / "sub-1_task-a_events.tsv").write_text(text)
    lab.check(lab.read("bids", events=[11, 21]), lost=[11, 14])


def test_what_is_wrong_is_named(lab):
    write(lab, name="a.bdf").rename("b.edf")
    with pytest.raises(ValueError, match="b.edf is a BDF file"):
        read_trials("b.edf")
    Path("c.edf").write_text("version https://git-lfs.github.com/spec/v1")
    with pytest.raises(ValueError, match="git lfs pull"):
        read_trials("c.edf")
    Path("d.edf").write_text("words " * 99)
    with pytest.raises(ValueError, match="not an EDF"):
        read_trials("d.edf")


def test_make_epochs_knows_what_mne_left_out_of_the_header(lab):
    emg = (lab.noise(), "EMG", {"prefiltering": "HP:10Hz LP:20Hz"})
    path = write(lab, emg, notes=notes_of(lab), filters="HP:0.01Hz LP:40Hz")
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    info = make_epochs(raw).info
    assert (info["highpass"], info["lowpass"]) == (0.1, 40)
    assert make_epochs(raw.filter(None, 12)).info["lowpass"] == 12
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    with pytest.warns(RuntimeWarning, match="discontinuous.*read_trials"):
        make_epochs(raw)


def test_an_older_model_gets_the_data_that_it_was_trained_on(lab):
    path = write(lab, unit="uv", notes=notes_of(lab))
    recipe = Recipe(window=(-0.2, 1.0))
    run = open_run(path, recipe, None)
    epochs = cut(path, run.trials, recipe, run.plan, {"11": 11, "21": 21})
    right = make_epochs(mne.io.read_raw_edf(path))
    np.testing.assert_array_equal(epochs.get_data(), right.get_data())


def test_a_trigger_channel_that_is_faster_than_the_eeg(lab):
    epochs = lab.read(write(lab, (np.repeat(lab.line, 2), "Trigger", {})))
    assert epochs.info["sfreq"] == 200
    lab.check(epochs)


def test_codes_on_a_coarse_scale(lab):
    coarse = {"physical_range": (-27000, 27000)}
    lab.check(lab.read(write(lab, (lab.line, "Marker", coarse))))


def test_a_unit_tells_a_sensor_where_the_eeg_has_none(lab):
    sensor = (lab.noise(), "X1", {"physical_dimension": "uS"})
    epochs = lab.read(write(lab, sensor, unit="", notes=notes_of(lab)))
    assert epochs.copy().pick("data").ch_names == lab.names


def test_lines_that_are_the_bits_of_a_code_stay_apart(lab):
    first, second = 5.0 * (lab.line > 0), 5.0 * (lab.line == 21)
    epochs = lab.read(write(lab, (first, "DIN1", {}), (second, "DIN2", {})))
    assert set(epochs.event_id) == {"DIN1/5", "DIN1+DIN2/5"}
    assert list(epochs["DIN1+DIN2"].events[:, 0]) == list(lab.samples[lab.codes == 21])
