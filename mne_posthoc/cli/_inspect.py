"""The ``inspect`` command."""

import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from .._text import as_flags
from ..io._overview import Facts, describe_recording, describe_table
from ..io._recordings._bids import is_bids_root, list_bids_runs
from ..io._recordings._open import find_readable, is_folder, is_table
from ..io._recordings._sources import find_files, path_of
from ._console import Notes, say
from ._predict import shared_options

_INDENT = 17
_FLAGS = ("stim_channel", "event_column", "encoding", "sfreq", "stream", "sample_bytes")


def run(options: Namespace) -> int:
    """Describe each file. One that cannot be read does not stop the others."""
    status = 0
    for name, describe in _descriptions(options):
        notes = Notes()
        try:
            with notes.collect(options.verbose), notes.about("", name):
                facts = describe()
        except (ValueError, OSError, ImportError) as error:
            if options.verbose:
                raise
            say(f"mne-posthoc: error: {error}")
            status = 1
        else:
            facts.insert(-1, ("Notes", notes.lines()))
            print(f"{name}\n{_lay_out(facts)}\n", flush=True)
    return status


def _descriptions(options: Namespace) -> Iterator[tuple[str, Callable[[], Facts]]]:
    """Yield each file's name, and the function that describes it."""
    choices = shared_options(options)
    flags = [
        word
        for flag in _FLAGS
        if (value := getattr(options, flag))
        for word in (f"--{flag.replace('_', '-')}", str(value))
    ]
    seen: set[Path] = set()
    for path in options.files:
        if is_bids_root(path):
            runs = list_bids_runs(path)
            several = len({own.task for own in runs}) > 1
            for own in runs:
                words = [str(path), *["--bids-task", own.task] * several, *flags]
                yield path_of(own), partial(describe_recording, own, words, choices)
            continue
        for file in _files(path):
            if file in seen:  # as the header, the markers and the samples of one run
                continue
            seen.add(file)
            if is_table(file):
                yield (
                    str(file),
                    partial(describe_table, file, options.sheet, options.encoding),
                )
            else:
                words = [str(file), *flags]
                yield str(file), partial(describe_recording, file, words, choices)


def _files(path: Path) -> list[Path]:
    """List the files of a folder or a pattern. Opening one tells that it is absent."""
    try:
        return find_files((is_folder(path) and find_readable(path)) or [path])
    except FileNotFoundError:
        return [path]


def _lay_out(facts: Facts) -> str:
    """Put each heading beside its lines. A command stays on one line, to be copied."""
    rows = []
    for heading, lines in facts:
        for index, line in enumerate(lines):
            start = f"  {heading if index == 0 else ''}".ljust(_INDENT)
            width = 10_000 if heading == "Start with" else 88
            rest = " " * (_INDENT + 2)
            rows += textwrap.wrap(
                as_flags(line),
                width,
                initial_indent=start,
                subsequent_indent=rest,
                break_long_words=False,
                break_on_hyphens=False,
            )
    return "\n".join(rows)
