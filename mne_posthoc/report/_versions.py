"""The software that is installed."""

import platform
from importlib.metadata import PackageNotFoundError, version

from .. import __version__

_PACKAGES = """mne numpy scipy scikit-learn pandas matplotlib autoreject python-picard
formulaic h5io h5py joblib pooch mne-bids openpyxl dask"""


def versions() -> dict[str, str]:
    """Look up the versions without importing the packages, which may be broken."""
    found = {
        "Platform": platform.platform(),
        "Python": platform.python_version(),
        "mne-posthoc": __version__,
    }
    for name in _PACKAGES.split():
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "not installed"
    return found
