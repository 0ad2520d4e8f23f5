import ast
import importlib
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mne_posthoc

ROOT = Path(mne_posthoc.__file__).parent
# From the top down. A package imports from its own row and from those below it.
ROWS = [
    {"__main__"},
    {"cli", "report"},
    {"viz", "io", "datasets"},
    {"evaluation"},
    {"decoding", "encoding"},
    {"covariance", "patterns"},
    {"preprocessing", "features"},
    {"linear"},
    {"_storage", "_typing"},
]
DEPTH = {name: depth for depth, row in enumerate(ROWS) for name in row}
PACKAGES = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))


def imported_names(source, package):
    """Yield the full name of everything that a module imports, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = list(package[: len(package) - node.level + 1]) if node.level else []
            parts += [node.module] if node.module else []
            yield from (".".join([*parts, alias.name]) for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """Every (package, file, imported name) below the package's own __init__."""
    found = []
    for path in [*ROOT.rglob("*.py"), *ROOT.rglob("*.pyi")]:
        relative = path.relative_to(ROOT)
        owner = relative.with_suffix("").parts[0]
        if owner != "__init__":
            package = ("mne_posthoc", *relative.parts[:-1])
            names = imported_names(path.read_text(encoding="utf-8"), package)
            found += [(owner, str(relative), name) for name in names]
    return found


def own(imports):
    for owner, path, name in imports:
        top, _, rest = name.partition(".")
        if top == "mne_posthoc" and rest not in ("", "__version__"):
            yield owner, path, rest.partition(".")[0]


def test_the_reader_sees_imports_inside_functions():
    source = "def f():\n    from .. import viz\n    from ._a import b\n    import mne"
    assert list(imported_names(source, ("mne_posthoc", "linear"))) == [
        "mne_posthoc.viz",
        "mne_posthoc.linear._a.b",
        "mne",
    ]


def test_every_package_has_a_row(imports):
    assert {owner for owner, _, _ in imports} <= set(DEPTH)


def test_imports_point_down(imports):
    # A name taken from the top level counts as above everything.
    upward = [
        (path, target)
        for owner, path, target in own(imports)
        if DEPTH.get(target, -1) < DEPTH[owner]
    ]
    assert upward == []


def test_packages_of_one_row_form_no_cycle(imports):
    graph = {}
    for owner, _, target in own(imports):
        graph.setdefault(owner, set()).update({target} - {owner})
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_linear_never_imports_mne(imports):
    assert [
        (path, name)
        for owner, path, name in imports
        if owner == "linear" and name.partition(".")[0] in ("mne", "autoreject")
    ] == []


def test_nothing_private_is_imported_from_other_libraries(imports):
    assert [
        (path, name)
        for _, path, name in imports
        if not name.startswith("mne_posthoc")
        and any(p.startswith("_") and not p.endswith("__") for p in name.split("."))
    ] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, mne_posthoc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"mne", "sklearn", "scipy", "pandas", "matplotlib", "autoreject", "h5py"}
    assert "mne_posthoc" in loaded
    assert heavy.isdisjoint(loaded)


@pytest.mark.parametrize("package", ["", *PACKAGES])
def test_every_exported_name_resolves(package):
    module = importlib.import_module(f"mne_posthoc.{package}".rstrip("."))
    for name in getattr(module, "__all__", []):
        assert getattr(module, name) is not None
