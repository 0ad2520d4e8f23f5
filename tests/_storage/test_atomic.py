import os

import pytest

from mne_posthoc._storage import atomic_write


def write(path, text, then=lambda: None, **options):
    with atomic_write(path, **options) as temporary:
        temporary.write_text(text)
        then()


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(params=["links", "no links"])
def path(request, tmp_path, monkeypatch):
    def refuse(*args):
        raise PermissionError

    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path / "file.txt"


def test_overwrites_only_when_told(path):
    write(path, "old")
    with pytest.raises(FileExistsError, match="file.txt.*overwrite=True"):
        write(path, "new")
    assert path.read_text() == "old"
    write(path, "new", overwrite=True)
    assert path.read_text() == "new"
    assert list(path.parent.iterdir()) == [path]


def test_an_interruption_leaves_the_old_file_alone(path):
    write(path, "old")
    with pytest.raises(KeyboardInterrupt):
        write(path, "new", interrupt, overwrite=True)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_file_that_appears_meanwhile_is_kept(path):
    with pytest.raises(FileExistsError):
        write(path, "ours", lambda: path.write_text("theirs"))
    assert path.read_text() == "theirs"


def test_bad_places_are_named(tmp_path):
    with pytest.raises(IsADirectoryError, match="folder"):
        write(tmp_path, "", overwrite=True)
    with pytest.raises(FileNotFoundError, match="no folder .*absent"):
        write(tmp_path / "absent" / "file.txt", "")
