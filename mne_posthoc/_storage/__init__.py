"""The model file format.

A model becomes a JSON tree and a list of arrays (``_encode``), which go into one HDF5
file (``_file``). Reading (``_decode``) builds only what ``_classes`` lists.
"""

from ._atomic import atomic_write, check_writable
from ._mixin import SaveMixin

__all__ = ["SaveMixin", "atomic_write", "check_writable"]
