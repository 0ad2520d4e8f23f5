"""From the files of earlier releases to today's format."""

from collections.abc import Callable, Iterator
from typing import Any

from .._typing import Array

FORMAT_VERSION = 2


def _states(node: Any, *classes: str) -> Iterator[dict[str, Any]]:
    """Yield the state of each object of these classes of ours, at any depth."""
    if isinstance(node, dict):
        if node.get("class") in [f"mne_posthoc.{name}" for name in classes]:
            yield node["state"]
        node = list(node.values())
    for item in node if isinstance(node, list) else ():
        yield from _states(item, *classes)


def _from_version_1(tree: Any, arrays: list[Array]) -> Any:
    """Give the target's metadata column the name that all estimators now use."""
    for state in _states(
        tree, "WindowDiscriminator", "SlidingDiscriminator", "LatentGPClassifier"
    ):
        if "_column" in state:
            state["_columns"] = state.pop("_column")
    return tree


#: MIGRATIONS[n] turns the tree of a version n file into that of version n + 1, and may
#: append to the arrays. Changing the stored name of a class or field needs one, and a
#: higher FORMAT_VERSION.
MIGRATIONS: dict[int, Callable[[Any, list[Array]], Any]] = {1: _from_version_1}
