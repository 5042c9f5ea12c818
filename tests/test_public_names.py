"""The public surface is what docs/api.md lists."""

import functools
import inspect
import re
from pathlib import Path

import labeling

ROOT = Path(__file__).parent.parent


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
