"""The entry point. It imports nothing heavy until the arguments are known."""

import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._text import as_command, as_flags
from ._parser import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : list of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    int
        The exit status: 0, 1 after an error, or 130 after Ctrl-C.

    Examples
    --------
    >>> from mne_posthoc.cli import main
    >>> main(["sys-info"])  # doctest: +ELLIPSIS
    Platform...
    0
    """
    argv = [str(word) for word in (sys.argv[1:] if argv is None else argv)]
    parser = make_parser()
    if not argv:
        parser.print_help()
        return 0
    options = parser.parse_args(argv)
    options.command_line = as_command([parser.prog, *argv])
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail on an old console
            stream.reconfigure(errors="backslashreplace")
    try:
        with _stop_on_terminate():
            module = f"._{options.command.replace('-', '_')}"
            run = importlib.import_module(module, __package__).run
            if options.command == "sys-info":  # which must work if NumPy is broken
                return run(options)
            from .._threads import limit_threads

            return limit_threads(run)(options)
    except KeyboardInterrupt:
        print("\nInterrupted. Nothing was written.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as after "| head"; keep Python quiet when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if options.verbose:
            raise
        message = as_flags(str(error))
        if not isinstance(error, ValueError | OSError | ImportError):
            message = f"{type(error).__name__}: {message} (--verbose shows where)"
        print(f"{parser.prog}: error: {message}", file=sys.stderr)
        return 1


@contextmanager
def _stop_on_terminate() -> Iterator[None]:
    """Treat a cluster's time limit like Ctrl-C, so that it cleans up as well."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
