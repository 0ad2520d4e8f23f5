"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Raise early if a file may not be written there; return the path, ~ expanded."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: there is no folder {path.parent}. Create it first."
        )
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"Cannot write {path}: the folder is read-only.")
    return path


@contextmanager
def atomic_write(
    path: str | os.PathLike[str], *, overwrite: bool = False
) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes `path` if all goes well.

    After an error or Ctrl-C the temporary file is gone and `path` is as it was.

    Parameters
    ----------
    path : path-like
        The file to make.
    overwrite : bool
        Whether to replace a file that exists.

    Yields
    ------
    pathlib.Path
        A path in the same folder and with the same ending, that does not exist yet.
    """
    path = Path(os.path.realpath(check_writable(path, overwrite=overwrite)))
    temporary = path.with_name(f".part-{secrets.token_hex(6)}-{path.name[-50:]}")
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if not overwrite:
            try:
                os.link(temporary, path)  # unlike a rename, fails if the name is taken
                return
            except OSError:  # taken meanwhile, or a file system without hard links
                check_writable(path)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
