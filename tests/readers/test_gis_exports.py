"""What GIS programs export besides the layers that are read."""

import geopandas
import pytest

from labeling import LabelingError, read_graph

LINES = ('"LINESTRING (500000 0, 500003 4)"', '"LINESTRING (500003 4, 500006 8)"')


def test_house_numbers_beside_wkt_are_not_ids(read):
    graph = read("from_left,to_left,WKT\n1,9,{}\n11,19,{}\n".format(*LINES))
    assert [column.tolist() for column in graph.edges()] == [[1, 2], [2, 3], [5, 5]]


def test_geometries_that_give_no_lengths_are_named_in_a_warning(read):
    with pytest.warns(UserWarning, match="weighs 1: the column 'WKT' .* has no lines"):
        read("u,v,WKT\n1,2,POINT (0 0)\n", directed=True)


def test_other_gis_formats_are_refused_with_a_remedy(read, tmp_path):
    with pytest.raises(LabelingError, match="is KML: save it as a GeoPackage"):
        read('<?xml version="1.0"?>\n<kml><Document/></kml>')
    (tmp_path / "city.gdb").mkdir()
    with pytest.raises(LabelingError, match=r"geodatabase.*GeoPackage"):
        read_graph(tmp_path / "city.gdb")


def test_a_bad_first_geometry_is_not_taken_for_an_id(read):
    with pytest.raises(LabelingError, match=r"line 2: 'unknown' is not a valid geometry"):
        read(f"name,geometry\na,unknown\nb,{LINES[0]}\n", directed=True)
    assert read(f"name,geometry\na,\nb,{LINES[0]}\n").edges()[2].tolist() == [5]


def test_a_shapefile_without_its_companions(tmp_path):
    lines = geopandas.GeoSeries.from_wkt([line.strip('"') for line in LINES], crs=32632)
    lines.to_file(path := tmp_path / "roads.shp")
    path.with_suffix(".dbf").unlink()
    with pytest.warns(UserWarning, match=r"no \.dbf file"):
        read_graph(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(LabelingError, match=r"no \.shx file"):
        read_graph(path)
