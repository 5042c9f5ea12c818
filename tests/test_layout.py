"""The code is as docs/architecture.md and docs/api.md say."""

import ast
import functools
import inspect
import re
from pathlib import Path

import labeling

ROOT = Path(__file__).parent.parent


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    row_of = {name: row for row, cell in enumerate(rows) for name in re.findall(r"\w+", cell)}
    for path in [*ROOT.glob("labeling/[!_]*.py"), *ROOT.glob("labeling/*/**/*.py")]:
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for package, other, *_ in (f"{name}.".split(".") for name in imports_of(path)):
            assert package != "ray" and (package != "cluster" or own == "builder"), path
            assert package != "labeling" or other == own or row_of[other] > row_of[own], (
                path,
                other,
            )
    for path in ROOT.glob("cluster/*.py"):
        assert not any(name.startswith("labeling") for name in imports_of(path)), path


def test_the_reference_has_every_public_name_with_its_arguments():
    text = (ROOT / "docs/api.md").read_text()
    for name in labeling.__all__:
        own = getattr(labeling, name)
        members = getattr(own, "__all__", [m for m in vars(own) if not m.startswith("_")])
        assert name in text
        assert not inspect.isclass(own) or all(f"`{name}.{member}" in text for member in members)
        assert not inspect.ismodule(own) or all(member in text for member in members)
    for name, listed in re.findall(r"`(\w+\.[\w.]+|build)\((.*?)\)`", text):
        function = functools.reduce(getattr, name.split("."), labeling)
        arguments = set(inspect.signature(function).parameters) - {"self"}
        shown = set(re.findall(r"\w+", listed))
        assert shown == arguments or ("…" in listed and shown < arguments), name
