"""The commands refuse a point that is far outside the network, and name the likely cause."""

import pyproj
import pytest

import labeling
from tests.support.command import error_of, run


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    """A road of 2 km near Schweinfurt, and a scrap of road 3 km north of it."""
    graph = labeling.Graph.from_edges([1, 2, 4], [2, 3, 5], [1000, 1000, 10], directed=False)
    lons, lats = [10, 10.014, 10.028, 10, 10.001], [50, 50, 50, 50.03, 50.03]
    path = tmp_path_factory.mktemp("far") / "road.labels"
    labeling.build(graph.with_coordinates(range(1, 6), lons, lats), path, epsilon=0, routes=True)
    return path


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ("50,10", "Latitude and longitude look swapped"),
        ("-10,50", "wrong sign"),
        ("571666,5539109", "projected coordinates"),
        ("12,48", "longitudes from 10 to 10.028"),
    ],
)
def test_the_likely_cause_is_named(labels, point, cause):
    assert cause in error_of("query", labels, point, "10.028,50")


def test_every_command_that_takes_points_refuses_a_far_one(labels, tmp_path):
    (points := tmp_path / "points.csv").write_text("id,lon,lat\na,10,50\nb,50,10\nc,50,10\n")
    (pairs := tmp_path / "pairs.csv").write_text(
        "from_x,from_y,to_x,to_y\n10,50,10,50\n10,50,50,10\n"
    )
    for words in (
        ("matrix", labels, "--sources", points),
        ("nearest", labels, "--sources", points),
        ("query", labels, "--pairs", pairs),
    ):
        assert "line 3: the point is 5," in error_of(*words)
    out = tmp_path / "out.png"
    for words in (
        ("route", 1, "50,10"),
        ("label", "50,10", "-o", out),
        ("plot", "50,10", "-o", out),
    ):
        assert "swapped" in error_of(words[0], labels, *words[1:])
    assert not out.exists()


def test_max_offset_sets_the_limit(labels):
    assert run("query", labels, "10,49.98", 3).stdout == "2000\n"
    assert "limit of 500 m" in error_of("query", labels, "10,49.98", 3, "--max-offset", 500)
    assert run("query", labels, "50,10", 3, "--max-offset", "inf").stdout == "0\n"
    assert "at least 0" in error_of("query", labels, "10,50", 3, "--max-offset", "nan")


def test_points_that_the_largest_component_moved_far_are_counted(labels, tmp_path):
    (points := tmp_path / "points.csv").write_text("id,lon,lat\na,10,50\nb,10,50.03\nc,10,50.016\n")
    said = run("matrix", labels, "--sources", points, "--largest-component").stderr
    assert "moved 2 of 3 points to another vertex, 1 of them far" in said


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [("EPSG:32653", 135.5, 34.7), ("EPSG:32632", 10, 50)]
)
def test_swapped_degrees_are_named_for_a_projected_file(tmp_path, crs, lon, lat):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    (road := tmp_path / "road.csv").write_text(f'WKT\n"LINESTRING ({x} {y}, {x + 900} {y})"\n')
    labeling.build(labeling.read_graph(road, crs=crs), labels := tmp_path / "road.labels")
    (points := tmp_path / "points.csv").write_text(f"name,lon,lat\na,{lon},{lat}\n")
    assert "0 m away" in run("matrix", labels, "--sources", points).stderr
    points.write_text(f"name,lat,lon\na,{lon},{lat}\n")
    assert "longitude look swapped" in error_of("matrix", labels, "--sources", points)


@pytest.mark.filterwarnings("error::UserWarning")
def test_locate_warns_of_a_far_point_unless_it_is_given_a_limit(labels):
    oracle = labeling.load(labels)
    with pytest.warns(UserWarning, match="point 1 is .* m from the network.*look swapped"):
        assert len(oracle.locate([10.01, 50], [50, 10.01])) == 2
    assert oracle.locate(50, 10.01, max_offset=float("inf")).offsets[0] > 1e6
    assert oracle.locate(10.01, 50.01).offsets[0] < 2000
