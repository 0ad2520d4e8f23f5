"""The base of every estimator that can be saved."""

from os import PathLike


class SaveMixin:
    """Gives ``save`` to an estimator whose state is plain data."""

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
