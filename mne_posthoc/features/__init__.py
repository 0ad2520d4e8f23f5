"""From Epochs to matrices, and from vectors back to Evoked."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
