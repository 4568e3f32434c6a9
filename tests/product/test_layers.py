"""Data flows one way: a layer imports only from those before it, and no modules import in a circle, even for types."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from support.command import ROOT

LAYERS = [
    {"_arrays", "_cached", "_errors", "_factors", "_plugins", "_termination", "_version"},
    {"_cluster", "_effort", "_files", "_progress", "_numerics"},
    {"_workers", "_text"},
    {"_model"},
    {"_physics", "_input"},
    {"toolkit"},
    {"_sums", "readers"},
    {"_propagate"},
    {"_methods", "_simulate"},
    {"_verdict"},
    {"_diagnosis"},
    {"_report"},
    {"_api"},
    {"_cli", "forces", "paper", "testing"},
    {"__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def statements(tree):
    """All imports, also those inside functions and those for types alone."""
    return (node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom))


@pytest.fixture(scope="module")
def imports():
    files = {}
    for folder, prefix in (("icheck", ()), ("readers", ("icheck",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            files[".".join(parts).removesuffix(".__init__")] = path, parts[:-1]
    graph = {}
    for module, (path, package) in files.items():
        graph[module] = set()
        for node in statements(ast.parse(path.read_text(encoding="utf-8"))):
            base = ""
            if isinstance(node, ast.ImportFrom):
                above = package[: len(package) + 1 - node.level] if node.level else ()
                base = ".".join([*above, *filter(None, [node.module])])
            for alias in node.names:
                whole = f"{base}.{alias.name}".lstrip(".")
                graph[module] |= {whole if whole in files else base} & files.keys()
    return graph


def test_each_layer_imports_only_from_earlier_ones(imports):
    crossings = {
        (module.split(".")[1], other.split(".")[1])
        for module, others in imports.items()
        for other in others
        if "icheck" not in (module, other)
    }
    assert ("_methods", "_propagate") in crossings
    assert {(own, used) for own, used in crossings if own != used and RANK[used] >= RANK[own]} == set()


def test_no_modules_import_in_a_circle(imports):
    # The package's own names are loaded on first use, so a reader may take `InputError` from there.
    graph = imports | {"icheck": set()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_two_classes_share_a_name():
    texts = (
        path.read_text("utf-8") for folder in ("icheck", "readers") for path in (ROOT / folder).rglob("*.py")
    )
    names = Counter(
        node.name for text in texts for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
