import pytest

from labeling import LabelingError
from tests.support.graphs import edges_of

METADATA = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
LINKS = " 1 2 900 6 3 0.15 4 50 8 1 ;\n 2 3 900 5 4 0.15 4 60 9 1 ;\n"
TIMES = [(1, 2, 3), (2, 3, 4)]
NAMES = (
    "Init node,Term node,Capacity (veh/h),Length (ft),Free Flow Time (min),"
    "B,Power,Speed limit,Toll,Type"
)


@pytest.mark.parametrize(
    "comment",
    [
        "",
        *(f"~ {NAMES.replace(',', gap)} ;\n" for gap in (" ", "  ", "\t", " \t\t")),
        "~ time of the survey was in the spring\n",
        f"~ {NAMES.replace(',', '  ')}\n~ 1 3 900 6 3 0.15 4 0 0 1 ;\n",
    ],
)
def test_the_columns_are_found_however_their_names_are_spaced(read, comment):
    text = METADATA + comment + LINKS
    assert edges_of(read(text)) == TIMES
    for name, weights in (("length", [6, 5]), ("speed", [50, 60]), ("toll", [8, 9])):
        assert read(text, weight=name).edges()[2].tolist() == weights


def test_columns_in_another_order_follow_their_names(read):
    assert edges_of(read(METADATA + "~ from to time\n1 2 3;\n2 3 4; ~ a bridge\n")) == TIMES


def test_without_a_first_thru_node_there_are_no_zones(read):
    graph = read(METADATA.replace("<FIRST THRU NODE> 1\n", "") + LINKS)
    assert edges_of(graph) == TIMES and not graph.zones.size


def test_a_network_may_keep_the_ids_of_its_source(read):
    assert read(METADATA + "70 80 1 1 3\n80 90 1 1 4\n").vertices.tolist() == [70, 80, 90]
    with pytest.raises(LabelingError, match="line 6: line 1 announces 3 nodes"):
        read(METADATA + "70 80 1 1 3\n60 90 1 1 4\n")
    with pytest.raises(LabelingError, match="line 6: vertex 9 is outside 1 to 3"):
        read(METADATA + "1 2 1 1 3\n2 9 1 1 4\n")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Node\tX\tY\t;\n", "{}\t{}\t{}\t;\n"),
        ("node\tx\ty\t\n", "{}\t{}\t{}\t;\n"),
        ("Node \tX \tY \t;\n", "{} \t{} \t \t{} \t \t; \n"),
        ("Node X Y ;\n", "{} {} {};\n"),
        ("Node X Y ;\n", "{}\t{}\t{}\n"),
        ("NodeID   Xcoord   Ycoord\n", "   {}   {}   {}\n"),
        ("node\tx\ty\n", "\t{}\t{}\t\t{}\n"),
        ("Node\tY\tX\t;\n", "{0}\t{2}\t{1}\t;\n"),
        ("Node X Y Z ;\n", "{} {} {} 0 ;\n"),
        ("<NUMBER OF NODES> 3\n<END OF METADATA>\n\n~ node x y\n", "{} {} {}\n"),
        ("\tx\ty\tid\n", "\t{1}\t{2}\t{0}\n"),
        ("", "{} {} {}\n"),
        ("", "{}\t{}\t{}\t;\n"),
    ],
)
def test_layouts_of_node_files(read, header, row):
    nodes = header + "".join(row.format(n, 100 * n, n + 0.5) for n in (1, 2, 3))
    graph = read(METADATA + LINKS, nodes=nodes)
    assert graph.coordinates.tolist() == [[100, 1.5], [200, 2.5], [300, 3.5]]


def test_a_bad_row_of_a_node_file_is_named_by_its_line(read):
    with pytest.raises(LabelingError, match="line 3: expected 'Node X Y'"):
        read(METADATA + LINKS, nodes="Node X Y ;\n1 2 3 ;\n2 3 ;\n")
