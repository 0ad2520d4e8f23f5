"""The base of every estimator that can be saved."""

from os import PathLike
from typing import Any

from ._stored import require_fields


class SaveMixin:
    """Gives ``save`` to an estimator that is declared with ``@stored``."""

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model to one HDF5 file.

        Read it back with :func:`mne_posthoc.read_model`.

        Parameters
        ----------
        path : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        from ._file import write_file  # spares those who never save the import of h5py

        write_file(self, path, overwrite=overwrite)

    def _try_out(self, X: Any) -> None:
        """Raise if the model, which has just been read, could not be used.

        X is made-up data in the model's ``_layout``, or None if it declares none.
        """
        method = getattr(self, "predict", None) or getattr(self, "transform", None)
        if X is None or method is None:
            require_fields(self, type(self))
        else:
            method(X)
