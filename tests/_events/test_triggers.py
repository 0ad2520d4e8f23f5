import warnings

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_posthoc.preprocessing import make_epochs

ONSETS = 100 + 150 * np.arange(24)
CODES = np.random.default_rng(0).permutation([11, 21, 6] * 8)


def pulses(length=8, codes=CODES):
    line = np.zeros(3800)
    for onset, code in zip(ONSETS, codes, strict=True):
        line[onset : onset + length] = code
    return line


def changed(change, every=1):
    line = pulses().astype(int)
    for onset, code in zip(ONSETS[::every], CODES[::every], strict=True):
        change(line, onset, code)
    return line


def added(first, last, bit=256, every=3):
    def change(line, onset, code):
        line[onset + first : onset + last] |= bit

    return changed(change, every)


def put(first, last, value, every=1):
    def change(line, onset, code):
        line[onset + first : onset + last] = value(code)

    return changed(change, every)


def events_on(line, event_id=None, name="STI"):
    info = mne.create_info(["Cz", name], 100.0, ["eeg", "stim"])
    eeg = np.random.default_rng(0).normal(0, 1e-5, len(line))
    raw = mne.io.RawArray([eeg, line], info)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        epochs = make_epochs(raw, None, event_id, tmax=0.3, l_freq=None, pad=0)
    return epochs.events[:, [0, 2]].T.tolist(), " ".join(str(w.message) for w in said)


NOISE = np.random.default_rng(1).normal(size=3800)
LINES = {
    "unplugged inputs": (pulses() + 0xFF00, "rests at 65280"),
    "a stuck bit": (pulses() + 128, "rests at 128"),
    "active low": (255 - pulses(), "rests at 255"),
    "high between codes": (np.where(pulses(), pulses(), 255), "rests at 255"),
    "sign bit always": (pulses() - 2**15, "rests at 32768"),
    "unplugged and signed": (pulses() - 256, "rests at 65280"),
    "sign bit sometimes": (added(-20, 30, 2**15).astype(np.int16), "on top"),
    "inverted": (-pulses(), ""),
    "button around": (added(-20, 30), "on top"),
    "button from before": (added(-20, 4), "on top"),
    "button until after": (added(4, 30), "on top"),
    "button at once": (added(0, 30), "on top"),
    "button ends with it": (added(-20, 8), "on top"),
    "button over trials": (added(-20, 350, every=6), "on top"),
    "button nearly always": (added(-20, 3400, every=24), "on top"),
    "button in the low byte": (added(-20, 30, 64), "on top"),
    "rises in two steps": (put(0, 1, lambda code: code & 3), "more than one step"),
    "falls in two steps": (put(8, 9, lambda code: code & 3), "more than one step"),
    "after a higher code": (put(-5, 0, lambda _: 99, 4), ""),
    "after a code within it": (put(-5, 0, lambda _: 1), ""),
    "after a code around it": (put(-5, 0, lambda _: 31), ""),
    "before another code": (put(8, 14, lambda _: 40), ""),
    "bounces": (put(1, 2, lambda _: 0), "twice"),
    "bounces late": (put(5, 6, lambda _: 0), "twice"),
    "never reset": (pulses(150) * (pulses(140) > 0) + 99 * (pulses(140) == 0), ""),
    "one sample": (pulses(1), ""),
    "microvolts": (1e-6 * pulses(), "physical units"),
    "with a gain and an offset": (0.0488e-6 * pulses() + 3e-4, "physical units"),
    "tenths of a microvolt": (1e-7 * pulses(), "physical units"),
    "in a coarse unit": (0.0916e-6 * np.round(pulses() / 0.0916), "physical units"),
    "a short rise": (np.minimum(pulses(3), put(0, 1, lambda c: c & 3)), "one step"),
    "odd codes in a row": (
        np.where(put(8, 14, lambda _: 31) == 31, 31, put(-5, 0, lambda _: 1)),
        "",
    ),
    "rounded down": (pulses() * (1 - 1e-4), ""),
    "analogue": (pulses() + 0.03 * NOISE, "analogue"),
    "empty between codes": (np.where(pulses(), pulses(), np.nan), ""),
}


@pytest.mark.parametrize("name", LINES)
def test_no_trial_is_lost_or_invented(name):
    line, remark = LINES[name]
    found, said = events_on(line, [6, 11, 21])
    assert found == [list(ONSETS), list(CODES)]
    assert remark in said if remark else not said


@pytest.mark.parametrize("name", [name for name in LINES if "button" in name])
def test_a_button_is_an_event_of_its_own(name):
    line = LINES[name][0]
    bit = 64 if "low" in name else 256
    presses = np.flatnonzero(np.diff(line & bit) > 0) + 1
    assert events_on(line, bit)[0][0] == list(presses)


@pytest.mark.parametrize("bit", [32, 256, 2**15])
@pytest.mark.parametrize("seed", range(8))
def test_presses_at_any_moment(bit, seed):
    rng, line = np.random.default_rng(seed), added(-20, 30, bit, every=8)
    for start in ONSETS + rng.integers(-4, 9, 24):
        line[start : start + rng.integers(9, 40)] |= bit
    assert events_on(line, [6, 11, 21])[0] == [list(ONSETS), list(CODES)]


def test_held_codes_are_not_taken_apart_by_the_buttons_on_them():
    codes = np.resize([1, 2, 3, 4], 24)
    line = pulses(60, codes).astype(int)
    for onset, bit in zip(ONSETS, np.resize([256, 512, 512], 24), strict=True):
        line[onset + 30 : onset + 45] |= bit
    assert events_on(line, [1, 2, 3, 4])[0] == [list(ONSETS), list(codes)]


def test_a_code_that_always_follows_another_is_no_button():
    line = pulses(codes=np.resize([1, 1, 1, 2], 24))
    for onset in ONSETS[3::4]:
        line[onset + 8 : onset + 16] = 3
    (_, codes), said = events_on(line)
    assert codes == [1, 1, 1, 2, 3] * 6
    assert not said


def test_a_common_code_that_is_held_is_not_the_level_at_rest():
    codes = np.resize([1, 1, 1, 1, 2, 3], 24)
    found, said = events_on(pulses(148, codes), [1, 2])
    assert found == [list(ONSETS[codes < 3]), list(codes[codes < 3])]
    assert not said


def test_a_code_in_a_signed_byte_can_be_asked_for():
    line = pulses(codes=np.resize([5, 200], 24)).astype(np.int16).astype(np.int8)
    assert events_on(line, [5, 200])[0] == [list(ONSETS), [5, 200] * 12]


def test_the_state_of_a_biosemi_is_no_event():
    line = pulses().astype(int) | 0b1001_1100 << 16
    line[:50] |= 1 << 16
    line[1000:1300] ^= 1 << 20
    signed = line - (1 << 24)
    for stored in (line, signed):
        assert events_on(stored, name="Status") == ([list(ONSETS), list(CODES)], "")


def test_the_stored_numbers_can_still_be_asked_for():
    found, _ = events_on(pulses() + 0xFF00, [0xFF00 + 11])
    assert found[0] == list(ONSETS[CODES == 11])


def test_a_port_that_is_never_reset_gives_each_level():
    line = np.repeat(np.resize([254, 255], 20), 190)
    assert events_on(line)[0] == [list(range(190, 3800, 190)), [255, 254] * 9 + [255]]


def test_codes_of_both_signs_stay_apart():
    codes = np.resize([-1, 1], 24)
    assert events_on(pulses(codes=codes))[0][1] == list(codes)


def test_a_photodiode_gives_its_flashes():
    flashes = np.convolve(pulses(20) > 0, [0.5, 0.3, 0.2])[:3800]
    found, _ = events_on(3.3e-3 * flashes + 2e-5 * NOISE - 0.01)
    assert found[0] == list(ONSETS)
    assert len(set(found[1])) == 1


@given(
    st.lists(st.integers(1, 2**15 - 1), min_size=24, max_size=24), st.integers(1, 99)
)
def test_plain_pulses_are_read_as_mne_reads_them(codes, length):
    line = pulses(length, codes)
    raw = mne.io.RawArray([line], mne.create_info(["STI"], 100.0, "stim"))
    assert events_on(line) == (mne.find_events(raw)[:, [0, 2]].T.tolist(), "")
