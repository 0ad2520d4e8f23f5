import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import mne
import numpy as np
import pytest

from mne_posthoc.datasets import _example, load_example_recording


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.n_requests += 1
        self.send_response(server.status)
        self.send_header("Content-Length", str(len(server.good)))
        self.end_headers()
        self.wfile.write(server.body)

    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A stand-in with the fault of the real file: positions in millimetres."""
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, 50.0, "eeg").set_montage(montage)
    for channel in info["chs"]:
        channel["loc"][:3] *= 1000
    path = tmp_path_factory.mktemp("served") / "stand-in-epo.fif"
    mne.EpochsArray(np.ones((3, 32, 5)), info).save(path)
    return path.read_bytes()


@pytest.fixture
def server(recording, monkeypatch, tmp_path):
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.good = server.body = recording
    server.status, server.n_requests = 200, 0
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(_example, "_URL", f"http://127.0.0.1:{server.server_port}/x")
    monkeypatch.setattr(_example, "_SHA256", hashlib.sha256(recording).hexdigest())
    monkeypatch.delenv("MNE_POSTHOC_OFFLINE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    yield server
    server.shutdown()
    server.server_close()


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_download_goes_to_mne_data_once_and_mends_the_montage(server, tmp_path, capsys):
    epochs = load_example_recording()
    assert "100%" in capsys.readouterr().err
    radii = [np.linalg.norm(channel["loc"][:3]) for channel in epochs.info["chs"]]
    assert 0.05 < min(radii) < max(radii) < 0.2
    assert [path.read_bytes() for path in files(tmp_path)] == [server.good]
    assert len(load_example_recording()) == 3
    assert server.n_requests == 1


@pytest.mark.parametrize("fault", ["checksum", "interrupted", "404"])
def test_a_failed_download_leaves_nothing_and_can_be_repeated(server, tmp_path, fault):
    if fault == "checksum":
        server.body = server.good[::-1]
    elif fault == "interrupted":
        server.body = server.good[:1000]
    else:
        server.status = 404
    cause = {"interrupted": "IncompleteRead|checksum"}.get(fault, fault)
    with pytest.raises(OSError, match=f"could not be fetched.*({cause})"):
        load_example_recording(progressbar=False)
    assert not files(tmp_path)
    server.body, server.status = server.good, 200
    assert len(load_example_recording(progressbar=False)) == 3


def test_a_server_that_hangs_up_matters_only_without_a_copy(server, tmp_path):
    load_example_recording(progressbar=False)
    server.verify_request = lambda *args: False
    assert len(load_example_recording()) == 3
    with pytest.raises(OSError, match="could not be fetched.*save it as .*other"):
        load_example_recording(tmp_path / "other")


def test_offline_never_asks(server, monkeypatch):
    with pytest.raises(OSError, match="download=False"):
        load_example_recording(download=False)
    monkeypatch.setenv("MNE_POSTHOC_OFFLINE", "1")
    with pytest.raises(OSError, match="MNE_POSTHOC_OFFLINE"):
        load_example_recording()
    assert server.n_requests == 0


def test_a_damaged_copy_is_replaced(server, tmp_path):
    load_example_recording(progressbar=False)
    files(tmp_path)[0].write_bytes(server.good[:99])
    with pytest.raises(OSError, match="damaged"):
        load_example_recording(download=False)
    assert len(load_example_recording(progressbar=False)) == 3


def test_the_real_file_has_the_checksum(data_dir, n400, tmp_path):
    file = tmp_path / "MNE-posthoc-data" / "subject04-epo.fif"
    file.parent.mkdir()
    file.write_bytes((data_dir / "n400_vanvliet" / "sub-04-epo.fif").read_bytes())
    epochs = load_example_recording(tmp_path, download=False)
    assert epochs.get_montage() == n400.get_montage()
    assert len(epochs.metadata["FAS"]) == 200
