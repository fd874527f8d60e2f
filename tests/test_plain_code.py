"""The code can be read: a class name means one thing, and every model says what it does."""

import ast
from collections import Counter

from helpers import ROOT

MODELS = ("terrain", "soils", "climate", "groundwater", "slope", "debris", "risk", "reliability")
TREES = {
    file.relative_to(ROOT / "hazardmap"): ast.parse(file.read_text(encoding="utf-8"))
    for file in (ROOT / "hazardmap").rglob("*.py")
    if file.parent.name != "released"
}


def test_no_class_name_is_defined_twice():
    names = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and not [name for name, count in names.items() if count > 1]


def test_every_model_function_has_a_docstring():
    functions = [
        (str(file), node)
        for file, tree in TREES.items()
        if file.parts[0] in MODELS
        for top in tree.body
        for node in (top.body if isinstance(top, ast.ClassDef) else [top])
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("__")
    ]
    assert len(functions) > 100 and not [(file, node.name) for file, node in functions if not ast.get_docstring(node)]
