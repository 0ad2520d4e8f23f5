"""The HDF5 file around a model's tree and arrays."""

import hashlib
import json
import math
import zlib
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from typing import Any

import h5io
import h5py
import numpy as np
from mne.utils import logger
from sklearn.utils.validation import check_is_fitted

from .._text import note
from .._typing import Array
from ._atomic import atomic_write, check_writable
from ._budget import Budget, TooLargeError, parsed_size
from ._migrations import FORMAT_VERSION, MIGRATIONS
from ._tree import Decoder, Encoder, UnknownNameError

FORMAT = "mne-posthoc model"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PER_CHUNK = 4000  # bytes that HDF5 takes for each chunk of a dataset that it reads


def write_file(model: Any, path: str | PathLike[str], *, overwrite: bool) -> None:
    """Write a fitted estimator, whole or not at all."""
    path = check_writable(path, overwrite=overwrite)
    if hasattr(model, "fit"):
        check_is_fitted(model, msg="This %(name)s is not fitted. Call fit, then save.")
    encoder = Encoder()
    tree = json.dumps(encoder.encode(model, type(model).__name__), allow_nan=False)
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": _versions(),
        "model": tree,
        "arrays": encoder.arrays,
        "sha256": checksum(tree, encoder.arrays),
    }
    with atomic_write(path, overwrite=overwrite) as temporary:
        h5io.write_hdf5(str(temporary), content)
        needed = 3 * len(tree) + parsed_size(tree)
        needed += sum(array.nbytes for array in encoder.arrays)
        if needed > Budget(temporary.stat().st_size).left:
            # Packed so well, it would be refused on reading.
            h5io.write_hdf5(str(temporary), content, overwrite=True, compression=0)
    for name in sorted(encoder.with_epochs):
        note(
            f"{path.name} holds training epochs: they are the support vectors of {name}"
            f". Share it only where you may share the data. Linear{name} keeps none."
        )
    if encoder.left_out:
        logger.info(
            f"{path.name} holds only the name of "
            f"{', '.join(sorted(encoder.left_out))}. The model will "
            "predict as it does now, but needs that back to be fitted again."
        )


def read_file(
    path: str | PathLike[str], check: Callable[[Any, Budget], None] | None = None
) -> Any:
    """Read a model, building only the declared and the listed classes.

    `check` raises if the model cannot be used.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, not a model file.")
    if not path.is_file():
        raise FileNotFoundError(f"The model file {path} does not exist.")
    size = path.stat().st_size
    found, written_by, text, arrays = _read_content(path, Budget(size))
    try:
        tree = json.loads(text)
        for step in range(found, FORMAT_VERSION):
            tree = MIGRATIONS[step](tree, arrays)
        model = Decoder(arrays, Budget(size)).decode(tree)
        if check is not None:
            check(model, Budget(size))
        return model
    except TooLargeError:
        raise ValueError(_too_large(path)) from None
    except UnknownNameError as error:
        raise ValueError(
            f"{path} asks for {error}, which this version of mne-posthoc does not "
            f"build from a file. It was written by {written_by}; upgrade if that is "
            "newer. If it is a class of another project, import the module that "
            "defines it before you read the file."
        ) from None
    except Warning:  # the caller has made it an error
        raise
    except Exception as error:  # constructors raise anything on content of another kind
        raise ValueError(
            f"The model in {path} cannot be rebuilt ({error!r}). "
            "It was written by "
            f"{written_by}; installed are {_versions()}."
        ) from error


def checksum(tree: str, arrays: list[Array]) -> str:
    """Return the SHA-256 of the tree's text followed by the arrays' bytes."""
    digest = hashlib.sha256(tree.encode())
    for array in arrays:
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _too_large(path: Path) -> str:
    return (
        f"{path} asks for far more memory than its size explains, so it is damaged or "
        "was not written by mne-posthoc. Save the model again."
    )


def _read_content(path: Path, budget: Budget) -> tuple[int, str, str, list[Array]]:
    """Return the format version, the writer, the tree and the arrays, all checked.

    This uses h5py alone: some versions of h5io import and unpickle what a file asks.
    """
    foreign = f"{path} is not a model file of mne-posthoc, as model.save writes them."
    with open(path, "rb") as start:
        if not _SIGNATURE.startswith(start.read(len(_SIGNATURE))):
            raise ValueError(foreign)
    try:
        with h5py.File(path, "r") as file:
            root = _member(file, "h5io") if "h5io" in file else {}
            if "key_format" not in root or _text(root, "key_format", budget) != FORMAT:
                problem = foreign
            elif (
                found := _data(root, "key_format_version", budget).item()
            ) > FORMAT_VERSION:
                problem = (
                    f"{path} has format version {found}, which is newer than this "
                    f"mne-posthoc reads (up to {FORMAT_VERSION}). Upgrade mne-posthoc."
                )
            else:
                text, group = (
                    _text(root, "key_model", budget),
                    _member(root, "key_arrays"),
                )
                budget.spend(parsed_size(text))
                arrays = [
                    _data(group, f"idx_{index}", budget) for index in range(len(group))
                ]
                if checksum(text, arrays) != _text(root, "key_sha256", budget):
                    raise ValueError("the checksum does not match")
                return found, _text(root, "key_written_by", budget), text, arrays
    except TooLargeError:
        raise ValueError(_too_large(path)) from None
    except Exception as error:
        raise ValueError(
            f"The model file {path} is cut off or damaged: {error}. Copy it anew, or "
            "save the model again."
        ) from error
    raise ValueError(problem)


def _member(group: Any, name: str) -> Any:
    """Open a member without following a link, which may lead to another file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing or a link")
    return group[name]


def _data(group: Any, name: str, budget: Budget) -> Array:
    """Read a numeric dataset that lies in this file."""
    dataset = _member(group, name)
    if dataset.external or dataset.is_virtual or dataset.dtype.kind not in "biufc":
        raise ValueError(f"{name} is not an array of numbers in this file")
    budget.spend(dataset.nbytes)
    if dataset.chunks:
        _check_chunks(dataset, budget)
    return np.asarray(dataset[()])


def _check_chunks(dataset: Any, budget: Budget) -> None:
    """Raise if HDF5 would unpack more than the dataset says that it holds."""
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    grid = zip(dataset.shape, dataset.chunks, strict=True)
    count = math.prod(-(-length // chunk) for length, chunk in grid)
    budget.check(max(size, _PER_CHUNK * count))
    plan = dataset.id.get_create_plist()
    filters = [plan.get_filter(index)[0] for index in range(plan.get_nfilters())]
    if filters not in ([], [h5py.h5z.FILTER_DEFLATE]):
        raise ValueError("an array is packed otherwise than by gzip")
    for chunk in dataset.iter_chunks() if filters else ():
        skipped, packed = dataset.id.read_direct_chunk([part.start for part in chunk])
        if (
            not skipped
            and len(zlib.decompressobj().decompress(packed, size + 1)) > size
        ):
            raise TooLargeError


def _text(group: Any, name: str, budget: Budget) -> str:
    data = _data(group, name, budget)
    budget.spend(2 * data.nbytes)  # as bytes, and as text
    return data.tobytes().decode()


def _versions() -> str:
    """Name the installed versions of the packages whose objects a file holds."""
    named = []
    for package in ("mne-posthoc", "mne", "scikit-learn", "numpy"):
        try:
            named.append(f"{package} {version(package)}")
        except PackageNotFoundError:  # run from a source tree
            named.append(package)
    return ", ".join(named)
