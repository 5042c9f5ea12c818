"""The examples in the README and the docs run, and the links between the pages lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import osmium
import pytest

import labeling

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```(sh|pycon)\n(.*?)^```", re.M | re.S)


def write_monaco(path):
    """The real extract if LABELING_DATA holds it, and otherwise generated streets in its place."""
    if "LABELING_DATA" in os.environ:
        for real in Path(os.environ["LABELING_DATA"]).rglob(path.name):
            return shutil.copy(real, path)
    town = labeling.generators.city(400)
    with osmium.SimpleWriter(path) as writer:
        for vertex, (x, y) in enumerate(town.coordinates.tolist(), 1):
            writer.add_node(
                osmium.osm.mutable.Node(id=vertex, location=(7.412 + x / 1e5, 43.725 + y / 1e5))
            )
        tags = {"highway": "residential", "oneway": "yes"}
        for way, (tail, head, _) in enumerate(zip(*town.edges(), strict=True), 1):
            writer.add_way(
                osmium.osm.mutable.Way(id=way, nodes=[int(tail) + 1, int(head) + 1], tags=tags)
            )


def write_superchargers(path):
    """A row of stations from coast to coast, with the quirks of the real list."""
    rows = [f"{n} Main St,Town, ST 0,{34 + n / 6:.2f},{n * 1.1 - 118:.2f}" for n in range(41)]
    path.write_text("\n".join(["address,locality,lat,long", *rows, "Plaza,Town, ST 0,,"]))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    write_monaco(tmp_path / "monaco.osm.pbf")
    write_superchargers(tmp_path / "superchargers.csv")
    names = {}
    for language, text in EXAMPLE.findall(page.read_text()):
        if language == "sh":
            result = subprocess.run(["bash", "-ec", text], capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
        else:
            example = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            failed, attempted = doctest.DocTestRunner().run(example, clear_globs=False)
            assert attempted and not failed
            names = example.globs
    if page.name == "walkthrough.md":
        times = (tmp_path / "times.csv").read_text()
        assert times.startswith("source,Casino,Palace,Stadium\nCasino,0,") and "inf" not in times


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
