"""Users' ids stay text in every output, and the command copes with odd surroundings."""

import csv
import io
import os
import pty
import subprocess
import xml.dom.minidom
from importlib import metadata

import numpy as np
import pytest

import labeling
from labeling.cli import table_files
from tests.support.command import command, error_of, run

IDS = [
    "a",
    "\x1b]0;title\x07\x1b[31m",
    "c\x01\x9b\uffff",
    "x\r=2+2",
    'two\n"lines", too',
    "\u202eleft",
]
FORMULAS = ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1", "\n=1", "  =1", "\uff1d1"]


def is_plain(text):
    return text.replace("\n", "").isprintable()


@pytest.fixture(scope="module")
def odd_file(tmp_path_factory):
    graph = labeling.Graph.from_edges(IDS[:-1], IDS[1:])
    path = tmp_path_factory.mktemp("odd") / "labels"
    labeling.build(graph.with_coordinates(IDS, range(6), [0, 1] * 3), path, routes=True)
    return path


def written(write, *arguments):
    write(memory := io.BytesIO(), *arguments)
    return list(csv.reader(io.StringIO(memory.getvalue().decode(), newline="")))


def test_a_csv_gives_every_id_back_and_has_no_formula():
    names = np.array([*IDS, "", *FORMULAS], object)
    cells = [*IDS, "", *(f"'{formula}" for formula in FORMULAS)]
    long = written(table_files.write_rows, "csv", ("source", "target"), [(names, names)])
    assert long == [["source", "target"], *([cell, cell] for cell in cells)]
    wide = written(table_files.write_wide_csv, names, names, [np.zeros((names.size,) * 2)])
    assert wide == [["source", *cells], *([cell, *"0" * names.size] for cell in cells)]


def test_no_control_character_reaches_the_terminal(odd_file, tmp_path):
    route = run("route", odd_file, "a", "5.0,1.0")
    assert len(route.stdout.splitlines()) == len(IDS) and is_plain(route.stdout + route.stderr)
    assert is_plain(error_of("info", tmp_path / IDS[1]))
    (tmp_path / "ends.csv").write_text(f'vertex\na\n"{IDS[1]}"\n')
    screen, terminal = pty.openpty()
    subprocess.run(
        command("matrix", odd_file, "--sources", tmp_path / "ends.csv"), stdout=terminal, check=True
    )
    shown = os.read(screen, 4096).decode().replace("\r\n", "\n")
    os.close(screen), os.close(terminal)
    assert "\\x1b[31m" in shown and is_plain(shown)


def test_a_picture_is_valid_xml(odd_file, tmp_path):
    run("plot", odd_file, IDS[1], IDS[2], "-o", tmp_path / "plot.svg")
    assert "c\\x01" in xml.dom.minidom.parse(str(tmp_path / "plot.svg")).toxml()


def test_the_version():
    assert run("--version").stdout == f"labeling {metadata.version('portal-labeling')}\n"


def test_closed_outputs(town_file, tmp_path):
    assert "standard output is closed" in error_of(
        "query", town_file, 1, 2, preexec_fn=lambda: os.close(1)
    )
    run("label", town_file, 1, "-o", tmp_path / "label", preexec_fn=lambda: os.closerange(1, 3))
    assert (tmp_path / "label").read_bytes() == labeling.load(town_file).label(1)
