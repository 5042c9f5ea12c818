import tracemalloc

import pytest

from labeling import LabelingError
from tests.support.graphs import edges_of

WEIGHT = '<key id="w" for="edge" attr.name="weight"><default>1.5</default></key>'
AB = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'


def document(body, keys=WEIGHT, default=' edgedefault="undirected"'):
    return f"<graphml>{keys}\n<graph{default}>\n{body}</graph></graphml>"


@pytest.mark.parametrize("domain", ["node", "graph", "port", "graphml"])
def test_a_default_holds_only_for_the_elements_of_its_key(read, domain):
    other = f'<key id="o" for="{domain}" attr.name="weight"><default>9</default></key>'
    for keys in (WEIGHT + other, other + WEIGHT, WEIGHT.replace('for="edge"', "")):
        assert edges_of(read(document(AB, keys))) == [("a", "b", 1.5)]


def test_a_nested_graph_has_its_own_direction(read):
    inner = f'<node id="n"><graph edgedefault="directed">{AB}</graph></node>'
    graph = read(document(inner + '<edge source="b" target="n"/>'))
    assert edges_of(graph) == [("a", "b", 1.5), ("b", "n", 1.5), ("n", "b", 1.5)]


def test_data_belong_to_the_element_that_holds_them(read):
    keys = '<key id="x"/><key id="y"/>'
    body = (
        '<node id="n"><graph><node id="a"/></graph><data key="x">1</data><data key="y">2</data>'
        '<port name="p"><data key="x">9</data></port><data key="z"><node id="drawn"/></data></node>'
        '<edge source="n" target="a" sourceport="p"/>'
    )
    graph = read(document(body, keys))
    assert graph.vertices.tolist() == ["a", "n"] and graph.coordinates[1].tolist() == [1, 2]


def test_edges_may_state_their_direction_when_the_graph_does_not(read):
    body = (
        '<edge source="a" target="b" directed="1"/><edge source="b" target="c" directed="False"/>'
    )
    assert edges_of(read(document(body, "", ""))) == [("a", "b", 1), ("b", "c", 1), ("c", "b", 1)]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (AB + "</graph><graph>", "a second graph"),
        ('<hyperedge><endpoint node="a"/></hyperedge>', "a hyperedge"),
        ("<locator/>", "a locator"),
        ('<edge source="a" target="b" directed="both"/>', "directed must be"),
        (f'<node id="a"><graph>{AB}</graph></node>', "a second node has the id 'a'"),
    ],
)
def test_what_is_not_one_graph_is_refused(read, body, cause):
    with pytest.raises(LabelingError, match=f"line 3: {cause}"):
        read(document(body))


@pytest.mark.parametrize(
    "holder", ["<desc>{}</desc>", '<edge source="a" target="b"><data key="g">{}</data></edge>']
)
def test_text_that_is_not_needed_is_not_held(read, holder):
    content = document(AB + holder.format("x" * 30_000_000), '<key id="g"/>').encode()
    tracemalloc.start()
    try:
        read(content)
        assert tracemalloc.get_traced_memory()[1] < 15_000_000
    finally:
        tracemalloc.stop()
