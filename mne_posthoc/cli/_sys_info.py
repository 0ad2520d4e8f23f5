"""The ``sys-info`` command."""

from argparse import Namespace

from ..report._versions import versions


def run(options: Namespace) -> int:
    """Print the versions."""
    for name, version in versions().items():
        print(f"{name:<15}{version}")
    return 0
