import struct
import sys
from pathlib import Path

import mne
import numpy as np
import pybv
import pytest

from mne_posthoc.io import match_montage, read_trials
from mne_posthoc.io._recordings._files import find_sources


def neuroscan(lab, width, n_times):
    head = bytearray(b"Version 3.0".ljust(900 + 4 * 75, b"\0"))
    samples = (10 * lab.data.T).round().astype(f"<i{width}").tobytes()
    for offset, form, value in [
        (370, "<H", 4),
        (376, "<H", 100),
        (864, "<i", n_times),
        (886, "<i", len(head) + len(samples)),
    ]:
        struct.pack_into(form, head, offset, value)
    for index, name in enumerate(lab.names):
        struct.pack_into("10s9x2f", head, 900 + 75 * index, name.encode(), 0, 0)
        struct.pack_into("<2f", head, 919 + 75 * index, index % 2, index // 2)
        struct.pack_into("<f8xf", head, 959 + 75 * index, 204.8, 0.1)
    marks = [*zip(lab.codes, lab.samples, strict=True), (0, lab.samples[-1] + 30)]
    table = b"".join(
        struct.pack("<H2xi", code, len(head) + (at + 1) * 4 * width)
        for code, at in marks
    )
    path = Path("a.cnt")
    path.write_bytes(head + samples + struct.pack("<Bii", 1, len(table), 0) + table)
    return path


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("n_times", [3600, 0, 1800, 3593])
def test_neuroscan_whatever_its_header_counts(lab, width, n_times):
    if n_times == 1800 and "recompute_n_samples" not in mne.io.read_raw_cnt.__doc__:
        pytest.skip("this MNE trusts the header")
    lab.check(lab.read(neuroscan(lab, width, n_times)), lost=[19])
    assert ("bytes per sample" in lab.said) == (n_times != 3600)


def test_neuroscan_in_doubt_or_cut_off(lab):
    lab.data[:] = 0
    path = neuroscan(lab, 4, 0)
    with pytest.raises(ValueError, match="2 or 4 bytes per sample.*`sample_bytes`"):
        read_trials(path)
    assert len(lab.read(path, sample_bytes=4)) == 19
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="a.cnt is cut off"):
        read_trials(path)


def test_ant(lab, monkeypatch):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for name in [*lab.names, "TRIGGER"]:
        pyeep.add_channel(channels, name, "ref", "uV")
    for is_64 in (0, 1):
        file = pyeep.write_cnt("a.cnt", 100, channels, is_64)
        pyeep.add_samples(file, np.vstack([lab.data, lab.line]).T.ravel().tolist(), 5)
        pyeep.close(file)
        lab.check(lab.read("a.cnt"))
    # A recorder adds this chunk, without which MNE's reader ends the process.
    about = b"[StartDate]\n40000.0\n[StartFraction]\n0.0\n[SubjectName]\nX \n"
    about = about.ljust(64, b"\n")
    content = Path("a.cnt").read_bytes() + struct.pack("<4sQ", b"info", 64) + about
    Path("a.cnt").write_bytes(
        b"RF64" + struct.pack("<Q", len(content) - 12) + content[12:]
    )
    lab.check(lab.read("a.cnt"))
    Path("b.cnt").write_bytes(Path("a.cnt").read_bytes()[:-200])
    with pytest.raises(ValueError, match="b.cnt is cut off"):
        read_trials("b.cnt")
    monkeypatch.setitem(sys.modules, "antio", None)
    with pytest.raises(ImportError, match="pip install antio"):
        read_trials("a.cnt")


@pytest.mark.parametrize(("version", "kind", "bits"), [(4, ">f4", 0), (2, ">i2", 12)])
def test_egi(lab, version, kind, bits):
    flags = [lab.line == 11, lab.line == 21]
    head = struct.pack(">i6hi", version, 2020, 1, 1, 0, 0, 0, 0)
    head += struct.pack(">5hih", 100, 4, 1, bits, 2**bits * bool(bits), 3600, 2)
    content = head + b"11  21  " + np.vstack([lab.data, flags]).T.astype(kind).tobytes()
    Path("a.raw").write_bytes(content)
    lab.check(lab.read("a.raw").rename_channels({"E2": "Cz"}))
    assert "repeat" not in lab.said
    Path("a.raw").write_bytes(content[:-9])
    with pytest.raises(ValueError, match="a.raw is cut off"):
        read_trials("a.raw")


def test_brainvision_in_ansi_with_a_new_segment(lab):
    events = np.c_[lab.samples, lab.codes]
    options = {"fname_base": "a", "folder_out": ".", "events": events}
    pybv.write_brainvision(
        data=1e-6 * lab.data, sfreq=100, ch_names=lab.names, **options
    )
    more = f"Mk98=New Segment,,{lab.samples[2] + 9},1,0\nMk99=Comment,Tür,9,1,0\n"
    for path, end in ((Path("a.vhdr"), ""), (Path("a.vmrk"), more)):
        text = path.read_text("utf-8").replace("UTF-8", "ANSI") + end
        path.write_text(text, "cp1252")
    lab.check(lab.read("a.vhdr", events=[11, 21]), lost=[2])
    assert list(lab.read("a.eeg", events="S11").event_id) == ["Stimulus/S 11"]
    with pytest.raises(ValueError, match="Comment/Tür"):
        read_trials("a.vhdr", events="x")
    assert list(find_sources([Path("a.*")], None)) == ["a"]
    for path in list(Path().glob("a.*")):
        path.rename(path.with_stem("b"))
    lab.check(lab.read("b.vhdr", events=[11, 21]), lost=[2])
    assert "b.eeg is read instead" in lab.said


@pytest.mark.parametrize(
    ("name", "naming"), [("a_raw_sss.fif", "neuromag"), ("sub-1_eeg.fif", "bids")]
)
def test_a_split_fif_file_is_one_recording(lab, name, naming):
    pieces = lab.raw().save(name, split_size=2**20 + 30_000, split_naming=naming)
    assert len(pieces) > 2
    lab.check(lab.read("."))
    lab.check(lab.read(pieces))


def test_numbered_files_are_not_pieces(lab):
    for name in ("a_raw.fif", "a_raw-1.fif"):
        lab.raw().save(name, verbose="error")
    assert len(find_sources([Path()], None)) == 2


def test_pending_projectors_are_applied_as_in_mne(lab):
    lab.raw().set_eeg_reference(projection=True).save("a_raw.fif")
    epochs = lab.read("a_raw.fif")
    assert epochs.proj
    np.testing.assert_allclose(epochs.get_data().sum(axis=1), 0, atol=1e-10)


@pytest.mark.parametrize("size", [16, 32, 64, 128])
def test_the_sockets_of_a_biosemi(size):
    names = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)][:size]
    own = mne.channels.make_standard_montage(f"biosemi{size}")
    right = mne.create_info(own.ch_names, 100, "eeg").set_montage(own)
    found = match_montage(mne.create_info(names, 100, "eeg"), f"biosemi{size}")
    for one, other in zip(found["chs"], right["chs"], strict=True):
        np.testing.assert_array_equal(one["loc"][:3], other["loc"][:3])
    if size > 32:
        with pytest.raises(ValueError, match="Choose a larger one"):
            match_montage(found, "biosemi32")


def test_brainvision_with_a_greek_mu(lab):
    pybv.write_brainvision(
        data=1e-6 * lab.data,
        sfreq=100,
        ch_names=lab.names,
        fname_base="a",
        folder_out=".",
        events=np.c_[lab.samples, lab.codes],
    )
    header = Path("a.vhdr").read_text("utf-8")
    Path("a.vhdr").write_text(header.replace("\u00b5", "\u03bc"), "utf-8")
    lab.check(lab.read("a.vhdr"))


@pytest.mark.skipif(not hasattr(mne.io, "read_raw_bci2k"), reason="MNE is too old")
@pytest.mark.parametrize("gain", ["0.05", "0.05muV", "5e-5mV"])
def test_bci2000_with_its_gains_offsets_and_names(lab, gain):
    header = (
        "HeaderLen= 400 SourceCh= 4 StatevectorLen= 1\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n"
        "[ Parameter Definition ]\r\nSource int SamplingRate= 100Hz % % %\r\n"
        f"Source floatlist SourceChGain= 4 1 {gain} 1 1 0.003 % % // to muV\r\n"
        "Source floatlist SourceChOffset= { a b c d } 0 700 0 0 0 % %\r\n"
        "Source list ChannelNames= 4 Fz Cz Pz Left%20EOG // names\r\n"
    )
    stored = lab.data.T / [1, 0.05, 1, 1] + [0, 700, 0, 0]
    samples = stored.round().astype("<i2", order="C").view("u1")
    body = np.c_[samples, lab.line.astype("u1")].tobytes()
    Path("a.dat").write_bytes((header.ljust(398) + "\r\n").encode() + body)
    epochs = lab.read("a.dat")
    lab.check(epochs)
    assert epochs.ch_names[3] == "Left EOG"
