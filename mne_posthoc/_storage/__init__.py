"""The model file format.

A model becomes a JSON tree and a list of arrays (``_tree``), which go into one HDF5
file (``_file``). Reading builds only the classes that declare themselves (``_stored``)
and those of other packages that are listed (``_classes``).
"""

from ._atomic import atomic_write, check_writable
from ._mixin import SaveMixin
from ._stored import require_fields, stored

__all__ = ["SaveMixin", "atomic_write", "check_writable", "require_fields", "stored"]
