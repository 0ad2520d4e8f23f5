import ast
import importlib
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import mne_posthoc
from mne_posthoc.evaluation import Study

ROOT = Path(mne_posthoc.__file__).parent
# From the top down. A package imports from its own row and from those below it.
ROWS = [
    {"__main__"},
    {"cli"},
    {"report"},
    {"viz", "datasets"},
    {"io"},
    {"evaluation"},
    {"decoding"},
    {"encoding"},
    {"_estimator"},
    {"covariance", "patterns"},
    {"_matching"},
    {"preprocessing", "features"},
    {"_events"},
    {"_arrays"},
    {"linear"},
    {"_stats"},
    {"_storage"},
    {"_text", "_threads", "_typing"},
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


def module_graph(imports):
    """Map each module to those that it imports; a package stands for its __init__."""
    names = {
        path: ".".join(("mne_posthoc", *Path(path).with_suffix("").parts))
        for _, path, _ in imports
    }
    graph = {name.removesuffix(".__init__"): set() for name in names.values()}
    for path in ROOT.rglob("_[!_]*.py"):  # also those that import nothing
        graph.setdefault(
            ".".join(path.relative_to(ROOT.parent).with_suffix("").parts), set()
        )
    for _, path, name in imports:
        while name and name not in graph:
            name = name.rpartition(".")[0]
        module = names[path].removesuffix(".__init__")
        graph[module] |= {name} - {"", module}
    return graph


def test_no_files_import_each_other_in_a_circle(imports):
    graph = module_graph(imports)
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_a_circle_would_be_seen():
    circle = [
        ("a", "a/_x.py", "mne_posthoc.a._y.f"),
        ("a", "a/_y.py", "mne_posthoc.a.g"),
    ]
    circle.append(("a", "a/__init__.pyi", "mne_posthoc.a._x.g"))
    with pytest.raises(CycleError):
        TopologicalSorter(module_graph(circle)).prepare()


def test_the_modifications_do_not_import_each_other(imports):
    pairs = {(owner, target) for owner, _, target in own(imports)}
    assert pairs.isdisjoint({("covariance", "patterns"), ("patterns", "covariance")})


def test_only_the_command_knows_argparse(imports):
    assert {owner for owner, _, name in imports if "argparse" in name} == {"cli"}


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


def test_no_layer_above_the_estimators_imports_their_insides(imports):
    allowed = {"evaluation/_adapters.py", "evaluation/_ladder.py"}
    assert [
        (path, name)
        for owner, path, name in imports
        if owner in ("evaluation", "io", "report", "viz", "cli")
        and name.startswith("mne_posthoc.decoding._")
        and Path(path).as_posix() not in allowed
    ] == []


def test_only_evaluation_reads_the_private_members_of_a_study():
    members = {*vars(Study), *Study.__annotations__}
    private = {name for name in members if name[0] == "_" and name[-2:] != "__"}
    assert "_records" in private
    assert [
        (str(path.relative_to(ROOT)), node.lineno)
        for path in ROOT.rglob("*.py")
        if path.relative_to(ROOT).parts[0] != "evaluation"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private
    ] == []
