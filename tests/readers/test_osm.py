import lzma

import osmium
import pytest

from labeling import LabelingError
from tests.support.graphs import edges_of

BLOCK = 111.19508  # metres in a thousandth of a degree of latitude
BOTH, ALONG, AGAINST, CLOSED = {(1, 2), (2, 1)}, {(1, 2)}, {(2, 1)}, set()


def extract(tags, refs=(1, 2), ids=(1, 2, 3, 4), ways_first=False):
    """A way with `tags`, and another that every profile may use."""
    nodes = "".join(
        f'<node id="{n}" lat="{43 + abs(n) / 1000}" lon="7.5"/>\n' for n in (*ids, 8, 9)
    )
    ways = ""
    for way, (its_refs, its_tags) in enumerate([(refs, tags), ((8, 9), "highway=road")], 1):
        pairs = (tag.split("=") for tag in its_tags.split(","))
        ways += f'<way id="{way}">' + "".join(f'<nd ref="{ref}"/>' for ref in its_refs)
        ways += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs) + "</way>\n"
    body = ways + nodes if ways_first else nodes + ways
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}</osm>\n'


def arcs(graph):
    return {(u, v): weight for u, v, weight in edges_of(graph) if u < 8}


@pytest.mark.parametrize(
    ("tags", "car", "bike", "foot"),
    [
        ("highway=residential", BOTH, BOTH, BOTH),
        *((f"highway=primary,oneway={yes}", ALONG, ALONG, BOTH) for yes in ("yes", "true", "1")),
        *((f"highway=primary,oneway={back}", AGAINST, AGAINST, BOTH) for back in ("-1", "reverse")),
        ("highway=primary,oneway=reversible", CLOSED, CLOSED, BOTH),
        ("highway=primary,junction=roundabout", ALONG, ALONG, BOTH),
        ("highway=primary,junction=roundabout,oneway=no", BOTH, BOTH, BOTH),
        ("highway=motorway", ALONG, CLOSED, CLOSED),
        ("highway=trunk,motorroad=yes", BOTH, CLOSED, CLOSED),
        ("highway=residential,oneway=yes,oneway:bicycle=no", ALONG, BOTH, BOTH),
        ("highway=residential,oneway=yes,cycleway=opposite_lane", ALONG, BOTH, BOTH),
        ("highway=service,access=private", CLOSED, CLOSED, CLOSED),
        ("highway=service,access=no,foot=yes,motor_vehicle=destination", BOTH, CLOSED, BOTH),
        ("highway=service,vehicle=no", CLOSED, CLOSED, BOTH),
        ("highway=service,motor_vehicle:backward=no", ALONG, BOTH, BOTH),
        ("highway=footway,access=yes", CLOSED, CLOSED, BOTH),
        ("highway=footway,bicycle=designated", CLOSED, BOTH, BOTH),
        ("highway=steps,oneway:foot=yes", CLOSED, CLOSED, ALONG),
        ("highway=construction,foot=yes", CLOSED, CLOSED, CLOSED),
        ("building=yes", CLOSED, CLOSED, CLOSED),
    ],
)
def test_who_may_go_which_way(read, tags, car, bike, foot):
    found = [set(arcs(read(extract(tags), profile=profile))) for profile in ("car", "bike", "foot")]
    assert found == [car, bike, foot]


@pytest.mark.parametrize(
    ("tags", "along", "against"),
    [
        ("name=A", 25, 25),
        ("maxspeed=50", 50, 50),
        ("maxspeed=30 mph", 48.28032, 48.28032),
        ("maxspeed=70;40", 40, 40),
        ("maxspeed=DE:zone:30", 30, 30),
        ("maxspeed=FR:urban", 50, 50),
        ("maxspeed=signals", 25, 25),
        ("maxspeed=0", 25, 25),
        ("maxspeed=60,maxspeed:backward=20", 60, 20),
    ],
)
def test_times_follow_the_speed_limit(read, tags, along, against):
    content = extract(f"highway=residential,{tags}")
    seconds = {(1, 2): 3.6 * BLOCK / along, (2, 1): 3.6 * BLOCK / against}
    assert arcs(read(content, weight="time")) == pytest.approx(seconds)
    assert arcs(read(content, weight="time", profile="foot"))[1, 2] == pytest.approx(
        3.6 * BLOCK / 5
    )


def test_a_way_cut_by_the_extracts_edge_is_not_bridged(read):
    graph = read(extract("highway=road,oneway=yes", refs=(1, 2, 77, 3, 4, 78)))
    assert arcs(graph) == pytest.approx({(1, 2): BLOCK, (3, 4): BLOCK})
    assert graph.geographic and graph.coordinates[0].tolist() == [7.5, 43.001]


def test_files_from_overpass_an_editor_and_as_pbf(read, tmp_path):
    plain = extract("highway=road")
    (tmp_path / "a.osm").write_text(plain)
    with osmium.SimpleWriter(tmp_path / "a.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "a.osm"):
            writer.add(item)
    packed = (tmp_path / "a.pbf").read_bytes()
    unsorted = extract("highway=road", ids=(4, 2, 3, 1), ways_first=True)
    for content in (packed, lzma.compress(packed), unsorted, plain.encode("utf-16")):
        assert edges_of(read(content)) == edges_of(read(plain))
    assert arcs(read(extract("highway=road", (1, -2), (1, -2))))[1, -2] == pytest.approx(BLOCK)
    for content, options, cause in (
        (packed[:-9], {}, "cannot read .* as OpenStreetMap"),
        (plain[:-9], {}, "cannot read .* as OpenStreetMap"),
        (plain, {"profile": "boat"}, "car, bike, foot"),
        (plain, {"weight": "toll"}, "length or time"),
        (plain.replace("road", "footway"), {}, "no way"),
    ):
        with pytest.raises(LabelingError, match=cause):
            read(content, **options)
