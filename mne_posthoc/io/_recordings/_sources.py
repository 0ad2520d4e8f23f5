"""Which files belong to which participant."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from ..._text import listing, note
from ._bids import as_bids_run, find_bids, is_bids_root, read_bids_run
from ._open import (
    continues_another,
    find_recordings,
    is_folder,
    main_file,
    natural_order,
    read_recording,
    recording_name,
)
from ._recording import Reading, Recording

#: Where the demo keeps its recording.
SIMULATED = "simulated-epo.fif"


def find_sources(paths: Sequence[Path], bids_task: str | None) -> dict[str, list[Any]]:
    """List each participant's runs, by name."""
    if len(paths) == 1 and is_bids_root(paths[0]):
        return find_bids(paths[0], bids_task)
    if bids_task is not None:
        raise ValueError(f"--bids-task needs a BIDS root, and {paths[0]} is not one.")
    files = find_files(paths)
    names = _name_files(files)
    people = Counter(m[0] for n in names if (m := re.match(r"sub-[^\W_]+", n)))
    if repeated := [name for name, count in people.items() if count > 1]:
        note(
            f"There are several files of {listing(repeated)}. Each file counts as a "
            "participant of its own, which makes the group's interval too narrow."
        )
    return {name: [file] for name, file in zip(names, files, strict=True)}


def find_files(paths: Sequence[Path]) -> list[Path]:
    """List the recordings in files, folders and patterns; a split FIF file is one."""
    files: list[Path] = []
    for path in paths:
        if is_bids_root(path):
            raise ValueError(f"{path} is a BIDS root. Give it alone.")
        # Windows leaves wildcards to the program.
        matches = [str(path)] if path.exists() else glob.glob(str(path))
        if not matches:
            raise FileNotFoundError(f"There is no file {path}.")
        for match in map(Path, sorted(matches, key=natural_order)):
            files += find_recordings(match) if is_folder(match) else [match]
    for path, count in Counter(file.resolve() for file in files).items():
        if count > 1:
            raise ValueError(f"{path} is given {count} times. Give each file once.")
    files = list(dict.fromkeys(map(main_file, files)))
    others = set(files)
    return [file for file in files if not continues_another(file, others)]


def open_source(source: Any, options: Reading) -> Recording:
    """Open a path, a BIDSPath or Epochs."""
    if isinstance(source, mne.BaseEpochs):
        return Recording(source.copy(), "Epochs")
    source = as_bids_run(source) if isinstance(source, Path) else source
    read = read_recording if isinstance(source, Path) else read_bids_run
    return read(source, options)


def _name_files(files: list[Path]) -> list[str]:
    """Name files apart, with as few of their folders as that takes."""
    folders = [file.resolve().parent.parts[1:] for file in files]
    for depth in range(max(map(len, folders)) + 1):
        names = [
            "_".join([*own[max(len(own) - depth, 0) :], recording_name(file)])
            for file, own in zip(files, folders, strict=True)
        ]
        keys = [name.casefold() for name in names]  # they become folder names
        if len(set(keys)) == len(keys):
            return names
    twins = [f for f, key in zip(files, keys, strict=True) if keys.count(key) > 1]
    raise ValueError(
        f"{listing(twins)} look like versions of one recording. Name the files to use."
    )


def path_of(source: Any) -> str:
    """Say where a run is stored."""
    if isinstance(source, mne.BaseEpochs):
        return SIMULATED
    return str(getattr(source, "fpath", source))
