import bz2
import gzip
import lzma

import pytest

from labeling import LabelingError, read_graph

CLEAN = "c Zürich\np sp 4 3\na 1 2 7\na 2 3 0.5\na 2 3 9\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \n\n").replace(" ", " \t"),
        CLEAN + "\x1a",
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_file_as_people_save_it(read, content):
    graph = read(content)
    assert graph.directed and graph.vertices.tolist() == [1, 2, 3, 4]
    assert [column.tolist() for column in graph.edges()] == [[1, 2, 2], [2, 3, 3], [7, 0.5, 9]]


def test_without_a_p_line_the_ids_are_those_that_occur(read):
    graph = read("a 0 4294967301 1\na 9 9 0\n", directed=False)
    assert graph.vertices.tolist() == [0, 9, 2**32 + 5] and not graph.directed


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("p sp 2 2\na 1 2 3\n\na 1 two 3\n", "line 4: expected 'a TAIL HEAD WEIGHT'"),
        ("a 1 2 3\na 1 2\n", "line 2: expected"),
        ("a 1 2 3\nc note\na 1 2 -3\n", "line 3: the weight is negative"),
        ("a 1 2 nan\n", "line 1: the weight is NaN"),
        ("p sp 2 1\na 1 3 1\n", "line 2: vertex 3 is outside"),
        ("p sp 2 5\na 1 2 1\n", "incomplete"),
        ("p sp 2 1\np sp 2 1\na 1 2 1\n", "line 2: expected 'a TAIL"),
        ("p sp 5000000000 1\na 1 2 1\n", "5,000,000,000 vertices, and the limit"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated or damaged"),
        ("", "empty"),
        (bytes(range(256)), "is a binary file"),
    ],
    ids=lambda value: None if isinstance(value, str) else "bytes",
)
def test_errors_name_the_line_and_cause(read, content, cause):
    with pytest.raises(LabelingError, match=cause):
        read(content)


def test_lines_are_counted_across_chunks(read):
    with pytest.raises(LabelingError, match="line 300001:"):
        read("a 1 2 3\n" * 300_000 + "oops\n")


def test_a_missing_file_and_an_unknown_format(read, tmp_path):
    with pytest.raises(LabelingError, match="No such file"):
        read_graph(tmp_path / "nothing.gr")
    with pytest.raises(LabelingError, match="unknown format 'dxf'"):
        read(CLEAN, format="dxf")
