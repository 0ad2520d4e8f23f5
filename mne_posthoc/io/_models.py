"""Fitted models and pipelines as files."""

import importlib
from os import PathLike
from typing import Any

from .._storage._file import read_file, write_file
from ._model_check import check_model

# Their public names bring in every class of ours that a file may hold.
_PACKAGES = (
    "features", "preprocessing", "covariance", "patterns", "encoding", "decoding"
)  # fmt: skip


def write_model(
    model: Any, path: str | PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a fitted estimator or a whole pipeline to one HDF5 file.

    The file appears whole or not at all, and holds no code.

    Parameters
    ----------
    model : estimator
        An estimator of this package, or a :class:`~sklearn.pipeline.Pipeline` of such
        steps and of scikit-learn's scalers, decompositions and linear models.
    path : path-like
        The file, by convention ending in ``.h5``.
    overwrite : bool
        Whether to replace a file that exists.

    See Also
    --------
    read_model : Reads the file.

    Notes
    -----
    Of your own function or class that only served the fitting, such as a
    modification, the name is stored: the model predicts as before, and asks to have it
    back when it is fitted again. One that predictions need raises a TypeError.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from mne_posthoc import read_model, write_model
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.features import EpochsVectorizer
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> model = make_pipeline(EpochsVectorizer(), LogisticRegression())
    >>> write_model(model.fit(epochs, epochs.events[:, 2]), "pipeline.h5")
    >>> read_model("pipeline.h5")[-1]
    LogisticRegression()
    """
    if not hasattr(model, "fit") or isinstance(model, type):
        raise TypeError(
            f"Expected a fitted estimator or pipeline, got {type(model).__name__}. "
            "The order is write_model(model, path)."
        )
    write_file(model, path, overwrite=overwrite)


def read_model(path: str | PathLike[str]) -> Any:
    """Read a model that ``model.save`` or :func:`write_model` wrote.

    No code from the file is run: only listed and declared classes are built.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    estimator
        The fitted estimator or pipeline, with the same predictions and patterns.

    Raises
    ------
    ValueError
        If the file is cut off, damaged, of another kind or in a newer format, if it
        lacks what the model needs to predict, or if it asks for far more memory than
        its size explains.

    See Also
    --------
    write_model : Writes such a file.

    Examples
    --------
    >>> from mne_posthoc import WindowDiscriminator, read_model
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> WindowDiscriminator(0.3, 0.5).fit(epochs).save("model.h5")
    >>> read_model("model.h5").predict(epochs).shape
    (40,)
    """
    _import_stored_classes()
    return read_file(path, check_model)


def _import_stored_classes() -> None:
    """Import our classes, which declare themselves, whatever the file names."""
    importlib.import_module("mne_posthoc.features._data_channels")
    for name in _PACKAGES:
        package = importlib.import_module(f"mne_posthoc.{name}")
        for public in package.__all__:
            getattr(package, public)
