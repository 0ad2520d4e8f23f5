"""What the user is told while the command runs."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import mne

from .._text import as_flags, listing, naming_file


def say(message: str) -> None:
    """Tell of progress, apart from the results on the standard output."""
    print(as_flags(message), file=sys.stderr, flush=True)


class Notes:
    """The warnings of a run: each once, with the recordings that it concerns."""

    def __init__(self) -> None:
        self._about: dict[str, dict[str, None]] = {}
        self._shown = 0

    @contextmanager
    def collect(self, verbose: bool = False) -> Iterator[None]:
        """Gather warnings, and keep MNE's log off the standard output."""
        with (
            warnings.catch_warnings(),
            mne.use_log_level("info" if verbose else "warning"),
            redirect_stdout(sys.stderr),
        ):
            for category in (RuntimeWarning, UserWarning):
                warnings.simplefilter("always", category)
            self._route(None)
            yield

    @contextmanager
    def about(self, name: str, file: object) -> Iterator[None]:
        """Put a recording's name on warnings, and its file on errors."""
        with warnings.catch_warnings(), naming_file(file):
            self._route(name)
            yield

    def _route(self, name: str | None) -> None:
        def keep(message: Any, category: type, *_: Any, **__: Any) -> None:
            if issubclass(category, RuntimeWarning | UserWarning):
                text = str(message)
                if text.startswith("Glyph "):  # Matplotlib warns of each letter
                    text = "The figures' font lacks some letters of the labels."
                if any(known.endswith(f": {text}") for known in self._about):
                    return  # drawing the cleaning repeats what fitting it said
                names = self._about.setdefault(text, {})
                names.update({name: None} if name else {})

        warnings.showwarning = keep

    def lines(self) -> list[str]:
        """Return all notes so far."""
        return [
            as_flags(f"{listing(names)}: {text}" if names else text)
            for text, names in self._about.items()
        ]

    def show(self) -> None:
        """Print the notes that have not been printed yet."""
        lines = self.lines()
        for line in lines[self._shown :]:
            say(f"Note: {line}")
        self._shown = len(lines)
