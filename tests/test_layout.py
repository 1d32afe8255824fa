"""import-linter keeps packages out of each other's private modules; this does so for attributes."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent


def foreign_accesses(sources):
    """Return each ``thing._name`` whose name the accessing package never defines."""
    defined, used = defaultdict(set), []
    for (package, path), text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.FunctionDef):
                defined[package].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[package].add(node.id)
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]:
                owner = ast.unparse(node.value)
                if owner == "self" and isinstance(node.ctx, ast.Store):
                    defined[package].add(node.attr)
                elif owner not in ("self", "cls", "super()", "sys"):
                    used.append((package, path, node.attr))
    return [f"{path}: {name}" for package, path, name in used if name not in defined[package]]


def test_no_package_reaches_into_another():
    sources = {}
    for path in [*(ROOT / "emulate").rglob("*.py"), *(ROOT / "simulators").rglob("*.py")]:
        parts = path.relative_to(ROOT).parts
        sources[parts[1] if parts[0] == "emulate" else parts[0], "/".join(parts)] = path.read_text()
    assert foreign_accesses(sources) == []
    intruder = {("plots", "new.py"): "model._process"}
    assert foreign_accesses(sources | intruder) == ["new.py: _process"]
