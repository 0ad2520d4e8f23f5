"""The model file format."""

from ._mixin import SaveMixin

__all__ = ["SaveMixin"]
