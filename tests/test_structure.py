"""Rules for the source that no linter knows."""

import ast
from collections import Counter

from tests.support import ROOT

MODULES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "src").rglob("*.py")}
NOT_OURS = {"_replace", "_asdict", "_fields", "_getframe", "_cache", "_exit"}
"""Of named tuples, `sys` and numba."""


def test_no_class_name_means_two_things():
    classes = [node for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    times = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name in times if times[name] > 1] == []


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id


def private_reads(tree):
    for node in ast.walk(tree):
        private = isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__")
        if private and ast.unparse(node.value) not in ("self", "cls", "super()"):
            yield node.attr


def test_no_module_reads_anothers_private_attributes():
    found = {str(path): set(private_reads(tree)) - set(defined(tree)) - NOT_OURS for path, tree in MODULES.items()}
    assert {name: attributes for name, attributes in found.items() if attributes} == {}
