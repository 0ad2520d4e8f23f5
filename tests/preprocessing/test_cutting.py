import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from mne_posthoc.features import EpochsVectorizer
from mne_posthoc.preprocessing import Rereference, make_epochs, make_preprocessor
from mne_posthoc.preprocessing._channel_types import (
    guess_from_names,
    guess_others,
    type_in_name,
)

ONSETS = 3.0 + 2 * np.arange(12)


def recording(names=("a", "b"), channels=("Fz", "Cz", "Pz", "Oz"), **more):
    data = np.random.default_rng(0).normal(0, 1e-5, (len(channels), 3000))
    raw = mne.io.RawArray(data, mne.create_info(list(channels), 100.0, "eeg"), **more)
    return raw.set_annotations(mne.Annotations(ONSETS, 0, np.resize(names, 12)))


def marked(raw, onset, duration, name):
    raw.annotations.append(raw.first_time + onset, duration, name)
    return raw


@pytest.mark.parametrize(
    "name",
    ["boundary", "EDGE boundary", "New Segment/", "-99", "DC Correction/"]
    + ["Comment/boundary", "Marker/Impedance", "Amplifier reconnected", "BAD_ACQ_SKIP"],
)
def test_a_break_is_like_two_recordings(name):
    raw = recording(first_samp=77)
    raw[:, 1350:] = raw.get_data(start=1350) + 0.01
    halves = [raw.copy().crop(0, 13.49), raw.copy().crop(13.5)]
    with pytest.warns(RuntimeWarning, match="1 of 6 events"):
        right = np.concatenate([make_epochs(half).get_data() for half in halves])
    with pytest.warns(RuntimeWarning, match="1 of 12 events"):
        epochs = make_epochs(marked(raw, 13.5, 0, name))
    assert epochs.drop_log[5] == (name,)
    assert_allclose(epochs.get_data(), right, atol=1e-15)


def test_the_duration_of_a_boundary_is_what_was_removed():
    assert len(make_epochs(marked(recording(), 4.495, 20, "boundary"))) == 12


def test_nan_costs_only_the_epochs_that_touch_it():
    raw = recording()
    raw[1, 520:530] = np.nan
    raw[:, 1230:1250] = np.inf
    raw[2, 1252] = np.nan
    before = raw.get_data()
    with pytest.warns(RuntimeWarning, match=r"1 of 12 events.*\(NaN: 1\)"):
        epochs = make_epochs(raw)
    assert list(epochs.selection) == [0, *range(2, 12)]
    assert np.isfinite(epochs.get_data()).all()
    assert_array_equal(raw.get_data(), before)


def test_a_channel_of_nan_is_bad_and_costs_no_epoch():
    raw = recording()
    raw[1, 1000:] = np.nan
    with pytest.warns(RuntimeWarning, match="Cz hold NaN"):
        epochs = make_epochs(raw)
    assert (len(epochs), epochs.info["bads"], raw.info["bads"]) == (12, ["Cz"], [])


@given(st.lists(st.tuples(st.integers(0, 2900), st.integers(0, 90)), max_size=4))
@pytest.mark.filterwarnings("ignore:.*got no epoch")
def test_bad_stretches_cost_the_epochs_that_they_cost_in_mne(spans):
    raw = recording(first_samp=13)
    for start, length in spans:
        marked(raw, start / 100 + 0.003, length / 100, "bad_cough")
    events, _ = mne.events_from_annotations(raw)
    right = mne.Epochs(raw, events, {"b": 2}, -0.2, 1).drop_bad()
    found = make_epochs(raw, events, {"b": 2}, l_freq=None)
    assert found.drop_log == right.drop_log
    assert_array_equal(found.selection, right.selection)


@pytest.mark.parametrize("name", ["badger", "Badminton", "BADGE", "edges", "pause"])
def test_words_that_begin_like_a_mark_are_events(name):
    raw = recording([name, "x"])
    raw.annotations.duration[:] = 0.5
    assert len(make_epochs(raw)[name]) == 6


@pytest.mark.parametrize("name", ["BAD", "bad blink", "BadSegment", "Bad Interval/Min"])
def test_marks_of_bad_data(name):
    with pytest.warns(RuntimeWarning, match="1 of 12"):
        assert set(make_epochs(marked(recording(), 3, 1, name)).event_id) == {"a", "b"}


def test_a_mark_that_is_asked_for_is_an_event():
    assert len(make_epochs(recording(["good", "bad"]), event_id=["good", "bad"])) == 12


@pytest.mark.parametrize(
    ("names", "asked", "event_id"),
    [
        (["1", "2", "10"], [2, 10], {"2": 2, "10": 10}),
        (["1.0", "20.0"], 20, {"20.0": 20}),
        (["1", "2", "10"], {"face": 10}, {"face": 10}),
        (["Stimulus/S  7", "Response/R  7"], 7, {"Stimulus/S  7": 7}),
        (["x", "1", "20"], None, {"1": 1, "x": 2, "20": 20}),
        (["a", "left", "right"], ["right", "left"], {"left": 1, "right": 2}),
    ],
)
def test_codes_of_annotations(names, asked, event_id):
    epochs = make_epochs(recording(names), event_id=asked)
    assert epochs.event_id == event_id
    assert len(epochs) == 12 // len(names) * len(event_id)


def test_codes_for_words_are_taken_by_place_with_a_warning():
    with pytest.warns(RuntimeWarning, match="taken as the annotations b"):
        assert make_epochs(recording(), event_id=2).event_id == {"b": 2}


def test_a_marker_written_twice_counts_once():
    raw = marked(marked(recording(), 3, 0, "a"), 5.01, 0, "b")
    with pytest.warns(RuntimeWarning, match="2 markers repeat"):
        assert_array_equal(make_epochs(raw).events[:, 0], 100 * ONSETS)


def with_pulses(raw, row, noise=0.0):
    line = noise * np.random.default_rng(1).normal(size=3000)
    for onset in (100 * ONSETS[::2]).astype(int):
        line[onset + 3 : onset + 30] += 5e-6
    raw[row] = line[None]
    return raw


@pytest.mark.parametrize(("name", "noise"), [("Oz", 0), ("Ch9", 0), ("Ch9", 5e-8)])
def test_a_channel_that_steps_at_the_events_is_a_trigger(name, noise):
    raw = with_pulses(recording(channels=["Fz", "Cz", "Pz", name]), 3, noise)
    with pytest.warns(RuntimeWarning, match=f"step at the events, {name} as a trigger"):
        assert make_epochs(raw).get_channel_types() == ["eeg"] * 3 + ["stim"]
    assert set(raw.get_channel_types()) == {"eeg"}


def test_flat_and_made_up_channels_stay_eeg():
    raw = recording()
    raw[0] = 0
    assert set(make_epochs(raw).get_channel_types()) == {"eeg"}
    for row in (1, 2):
        with_pulses(raw, row)
    assert set(make_epochs(raw).get_channel_types()) == {"eeg"}


def test_named_sensors_leave_the_eeg_and_its_projector():
    raw = recording(channels=["Fz", "Cz", "Erg1", "X"]).set_eeg_reference(
        projection=True
    )
    with pytest.warns(RuntimeWarning, match="Erg1 as another sensor|physical units"):
        epochs = make_epochs(with_pulses(raw, 3), stim_channel="X")
    assert epochs.get_channel_types() == ["eeg", "eeg", "misc", "stim"]
    assert_allclose(epochs.apply_proj().get_data("eeg").sum(axis=1), 0, atol=1e-18)
    assert len(raw.info["projs"][0]["data"]["col_names"]) == 4


NAMES = {
    "stim": "Trigger|TRIG1|Marker|Markers|STI 014|Status|Event|DIN2|StimTrak|TTL"
    "|MarkerValueInt|EEG Trigger|Marker Channel|TRG|Digi",
    "misc": "Erg1|Photo|PhotoDiode|photo_sensor|ACC_X|AccX|x_dir|Gyro Z|Plet|SpO2"
    "|SaO2 X9|POL DC01|Ana3|AUDIO|CQ_AF3|COUNTER|Battery Level|MarkerIndex|PPG",
    "gsr": "GSR1|EDA|GSR_MR_100_xx",
    "resp": "Resp|RESP oro-nasal|Airflow|Respiration",
    "temperature": "Temp|Temp rectal",
    "spare": "EXG3|AUX1|Right AUX|BIP12|Aux_2",
    "eog": "VEOG|hEOG_l|LOC|IO1|LHEye|Fp1-EOG",
    "ecg": "ECG|EKG2",
    "emg": "EMG chin|Chin1",
    None: "Fp1|EEG 001|A1|B32|M2|E12|Cz-EXG1|T3-Ref|TP10|Temporal L|LM|Iz|Nz|Ch 3|17"
    "|ECoG3|POz|AFF5h|LEFT_EAR|REF|EEG Fpz-Cz|I1|OI2|H1|MEG 0113",
}


@pytest.mark.parametrize("kind", NAMES)
def test_types_in_names(kind):
    names = NAMES[kind].split("|")
    assert {name: type_in_name(name) for name in names} == dict.fromkeys(names, kind)


def test_no_electrode_of_a_montage_looks_like_another_sensor():
    montages = map(
        mne.channels.make_standard_montage, mne.channels.get_builtin_montages()
    )
    names = {name for montage in montages for name in montage.ch_names}
    assert {name for name in names if type_in_name(name)} == set()


def test_channels_without_types_are_cut_and_the_cure_is_named():
    raw = recording()
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "misc"), on_unit_change="ignore")
    with pytest.warns(RuntimeWarning, match="set_channel_types"):
        found = make_epochs(raw)
    assert_allclose(
        found.get_data(), make_epochs(recording(), baseline=None).get_data()
    )


@pytest.mark.parametrize("applied", [False, True])
def test_an_average_projector_is_met_after_cleaning(applied):
    raw = recording().set_eeg_reference(projection=True)
    epochs = make_epochs(raw.apply_proj() if applied else raw)
    assert epochs.info["projs"][0]["active"] == applied
    clean = make_preprocessor(ransac=False, repair=False).fit_transform(epochs)
    assert_allclose(clean.get_data().mean(axis=1), 0, atol=1e-18)
    assert [projector["active"] for projector in clean.info["projs"]] == [True]
    assert not clean.info["custom_ref_applied"]


def test_a_named_reference_replaces_a_pending_average():
    epochs = make_epochs(recording().set_eeg_reference(projection=True))
    clean = Rereference("Cz").fit_transform(epochs)
    assert not clean.apply_proj().get_data("Cz").any()


def test_a_code_that_is_held_through_the_window_is_a_trigger():
    raw = recording(channels=["Fz", "Cz", "Pz", "Ch9"])
    raw[3] = 1e-6 * ((np.arange(3000) + 100) // 200 % 2)[None]
    with pytest.warns(RuntimeWarning, match="Ch9 as a trigger"):
        make_epochs(raw, tmin=0.1, baseline=None)


@pytest.mark.parametrize("word", ["bad", "Edge/left", "boundary_tone"])
def test_stimuli_that_look_like_marks_do_not_vanish_silently(word):
    with pytest.warns(RuntimeWarning, match=f"'{word}' .6. were taken to mark"):
        assert len(make_epochs(recording((word, "good")))) == 6


@pytest.mark.parametrize("fault", ["lost samples", "rail", "stimulator"])
def test_a_faulty_electrode_is_no_trigger(fault):
    raw = recording(channels=[f"Ch{number}" for number in range(6)])
    onsets = (100 * ONSETS).astype(int)
    if fault == "lost samples":
        raw[1, :] = 1e-4 * np.sin(1.9 * np.arange(3000))
        for at in onsets + 7 * np.arange(12):
            raw[1, at] = 0.06
    elif fault == "rail":
        raw[1, : onsets[-1]] = 0.03 * np.sign(np.sin(np.arange(onsets[-1]) / 30))
    else:
        for row in range(6):
            with_pulses(raw, row, 5e-9 * 2**row)
    assert set(make_epochs(raw).get_channel_types()) == {"eeg"}


def series(stem, last, first=1):
    return "|".join(stem.format(number) for number in range(first, last + 1))


CAP = "Fp1|Fp2|F3|F4|C3|C4|P3|P4|O1|O2|T7|T8|Fz|Cz|Pz"
# The electrodes of a device, and its other inputs.
DEVICES = [
    (f"{CAP}|M1|M2|CB1|CB2|Nz|A1|LM|Sp1|T1|Nose|Left Mastoid|REF|LPA", "Wheel|X1|Cue"),
    (f"{CAP}|RAH2|aINS X5-X4", "LED1"),
    (CAP, series("Ch{}", 23, 16)),
    (CAP, series("Input {}", 4) + "|LDR1|Lever2|Grip3"),
    (f"{CAP}|{series('LA{}', 6)}|{series('Hip{}', 4)}", "Tone"),
    ("Fp1-F7|F7-T7|T8-P8-0|C3:A2|C4M1|EEG Fpz-Cz|O1_avg", "VNS|Leg L|Pressure"),
    ("TP9|AF7|AF8|TP10", "Blink|Jaw|Mellow|Concentration|HeadBandOn"),
    ("Amp Fp1|Amp F3|Amp F4|Amp F7|Amp F8|Amp Cz", "Amp Load"),
    (series("E{}", 256) + "|VREF|Cz", "Belt|Tone1"),
    ("|".join(series(bank + "{}", 32) for bank in "ABCD"), "Switch|Lever1"),
    (series("{}", 20) + "|LEFT_EAR", "Pedal"),
    (series("EEG {:03}", 8), "BIO001|CHPI001|IAS_X"),
    (series("EXG Channel {}", 7, 0), "Not Used|Other|Other 2"),
    (f"{series('L{}', 8)}|{series('R{}', 8)}|L4a|R4b", "Metronome"),
    (f"{series('G{}', 64)}|{series('AST{}', 4)}", "Glove"),
    ("LA1|LA2|RH5|X'2|O1|T3|F2|TBa7", "Lever"),
    ("dlPFC E9-E8|dlPFC G13-G12|aINS Q2-Q1|vmPFC O5-O4|lOFC O'10-O'9|aINS X6-X5", ""),
    (series("MLC1{}", 6) + "|MZO01|EEG057", series("UADC00{}", 8) + "|SCLK01|HLC0011"),
    ("left|right|front|back", ""),
    ("C3|C4|Laplacian", ""),
]


@pytest.mark.parametrize(("electrodes", "others"), DEVICES)
def test_a_channel_outside_every_family_is_no_eeg(electrodes, others):
    electrodes, others = electrodes.split("|"), others.split("|") if others else []
    info = mne.create_info([*others, *electrodes], 100, "eeg")
    assert set(guess_others(info, [], guess_from_names(info))) == set(others)


def test_every_montage_is_a_family():
    for name in mne.channels.get_builtin_montages():
        names = mne.channels.make_standard_montage(name).ch_names
        if not name.startswith(("artinis", "brainproducts-RNP")):
            assert not guess_others(mne.create_info(names, 100, "eeg"), [], {}), name


def test_a_stranger_is_eeg_if_it_is_declared_placed_or_typed():
    raw = recording(channels=["Fz", "Cz", "Pz", "Wheel", "Eye"])
    with pytest.warns(RuntimeWarning, match="brain channels, Wheel as a spare input"):
        assert make_epochs(raw).get_channel_types()[3] == "misc"
    placed = raw.copy()
    placed.info["chs"][3]["loc"][:3] = 0.05
    for epochs in (
        make_epochs(raw, channel_types={"Wheel": "eeg"}),
        make_epochs(placed),
        make_epochs(raw.set_channel_types({"Eye": "eog"})),
    ):
        assert epochs.get_channel_types()[3] == "eeg"


@pytest.mark.parametrize("cleaned", [False, True])
def test_a_model_that_was_fitted_on_a_stranger_still_gets_it(cleaned):
    raw = recording(channels=["Fz", "Cz", "Pz", "Wheel"])
    epochs = make_epochs(raw, channel_types={"Wheel": "eeg"})
    steps = [make_preprocessor(ransac=False, repair=False)] * cleaned
    model = make_pipeline(*steps, EpochsVectorizer()).fit(epochs)
    with pytest.warns(RuntimeWarning, match="Wheel as a spare input"):
        assert_allclose(model.transform(make_epochs(raw)), model.transform(epochs))


def test_a_marker_twice_is_told_from_a_fast_stream():
    raw = marked(recording(), ONSETS[2] + 0.04, 0, "a")
    with pytest.warns(RuntimeWarning, match="1 markers repeat"):
        assert len(make_epochs(raw)) == 12
    raw.set_annotations(mne.Annotations(3 + 0.04 * np.arange(30), 0, "frame"))
    assert len(make_epochs(raw, pad=0)) == 30


def test_a_code_chooses_a_marker_as_eeglab_spells_it():
    epochs = make_epochs(recording(("R  1", "S  1", "S 12")), event_id=[1, 12])
    assert epochs.event_id == {"S  1": 1, "S 12": 12}
