import numpy as np
import pyproj
import pytest

from rwjax import InputWarning, read_network
from rwjax.geometry.projection import are_degrees, longitude_latitude, project, settle_crs
from rwjax.geometry.systems import DEGREES

GRID = np.stack(np.meshgrid(np.arange(5.0), np.arange(5.0)), axis=-1).reshape(-1, 2)
ENDS = np.array([(n, n + 1) for n in range(24) if n % 5 < 4])


@pytest.mark.parametrize("centre", [(18.9, 69.6), (-58.4, -34.6), (179.99, -16.8), (0, 51.5)])
def test_projection_keeps_distances(centre):
    degrees = centre + (GRID - 2) / 10
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    assert are_degrees(degrees, ENDS, None)
    xy = project(degrees)
    *_, metres = pyproj.Geod(ellps="WGS84").inv(*degrees[:-1].T, *degrees[1:].T)
    assert np.hypot(*np.diff(xy, axis=0).T) == pytest.approx(metres, rel=0.006)
    assert xy[1, 0] > xy[0, 0]  # east is right
    assert xy[5, 1] > xy[0, 1]  # north is up


@pytest.mark.parametrize(
    "points", [GRID, GRID * 20, GRID / 100, GRID - 2, GRID + 40, GRID * 0 + 50, GRID * 1e3 + 5e6]
)
def test_planar_coordinates_that_pass_for_degrees_stay_planar(points):
    assert not are_degrees(points, ENDS, None)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("urn:ogc:def:crs:OGC:1.3:CRS84", DEGREES),
        ("+proj=longlat +ellps=WGS84", DEGREES),
        ("{'init': 'epsg:4326'}", DEGREES),
        ("EPSG:4612", DEGREES),
        ("EPSG:4301", "EPSG:4301"),
        ("EPSG:3857", "EPSG:3857"),
        ("planar", None),
    ],
)
def test_a_stated_system_is_believed(stated, expected):
    assert settle_crs(are_degrees(GRID, ENDS, stated), stated) == expected


def test_metres_are_not_degrees_whatever_is_stated():
    assert settle_crs(are_degrees(GRID * 1000, ENDS, DEGREES), DEGREES) is None


def test_names_of_columns_and_the_option_decide(write, refusal):
    path = write("edges.csv", "u,v\n1,2\n")
    write("nodes.csv", "id,Latitude,Longitude\n1,60,0\n2,60,2\n")
    assert np.ptp(read_network(path).xy[:, 0]) == pytest.approx(111_195, rel=1e-3)
    assert read_network(path, crs="planar").xy.tolist() == [[0, 60], [2, 60]]
    write("nodes.csv", "id,x,y\n1,600,0\n2,600,2\n")
    assert "expected a name such as" in refusal(path, crs="metres")
    assert "not longitude and latitude" in refusal(path, crs="EPSG:4326")


def road_at(write, x, y, step, header="node_id,x_coord,y_coord"):
    write("node.csv", f"{header}\n1,{x},{y}\n2,{x + step},{y}\n")
    return write("link.csv", "link_id,from_node_id,to_node_id\n1,1,2\n")


def first_node(path, **options):
    return longitude_latitude(read_network(path, **options).source)[0]


@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:4301",
        4301,
        pyproj.CRS(4301).to_wkt("WKT1_ESRI"),
        "+proj=longlat +ellps=bessel +towgs84=-146.414,507.337,680.507",
    ],
)
def test_another_datum_is_converted(write, crs):
    # Around Tokyo, the old datum lies 11.7" east and 11.7" south of WGS 84.
    path = road_at(write, 139.75, 35.68, 0.01)
    assert first_node(path, crs=crs) == pytest.approx((139.74677, 35.68324), abs=1e-4)
    assert np.ptp(read_network(path, crs=crs).xy[:, 0]) == pytest.approx(903, abs=2)


@pytest.mark.parametrize(
    ("crs", "point", "degrees"),
    [
        ("DHDN_GK4", (4_595_000, 5_821_000), (13.4, 52.52)),
        ("DHDN_SoldnerBerlin", (24_600, 21_000), (13.4, 52.52)),
        ("CH1903_LV03_Plus", (2_600_000, 1_200_000), (7.44, 46.95)),
        ("CH1903_LV03_GT", (600_000, 200_000), (7.44, 46.95)),
        ("WGS84_UTM35S", (500_000, 10_000_000), (27, 0)),
        ("NAD83_UTM17N", (630_000, 4_834_000), (-79.39, 43.65)),
        ("WGS84_SVY21", (28_002, 38_745), (103.83, 1.37)),
        ("WGS84_Albers", (500, 0), (25, 0)),
        ("WGS84_SA_Albers", (500, 0), (24, 0)),
        ("SA_Lo19", (-53_000, -3_755_000), (18.43, -33.92)),
        ("EPSG5514_KROVAK", (-743_000, -1_043_000), (14.42, 50.09)),
        ("PCS_ITRF2000_TM_UOS", (400_000, 600_000), (128, 38)),
        ("25832", (500_000, 0), (9, 0)),
        ("epsg 25832", (500_000, 0), (9, 0)),
        ("{'init': 'epsg:25832'}", (500_000, 0), (9, 0)),
        ("+init=epsg:25832 +no_defs", (500_000, 0), (9, 0)),
        ("102100", (111_319, 0), (1, 0)),
    ],
)
def test_matsims_names_and_bare_numbers(write, crs, point, degrees):
    assert first_node(road_at(write, *point, 100), crs=crs) == pytest.approx(degrees, abs=0.01)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("config.csv", "dataset_name,short_length,crs\nTown,foot,32619\n"),
        ("config.csv", "\ufeffdataset_name;CRS\r\nTown;EPSG:32619\r\n"),
        ("config.csv", "dataset_name;crs\n-;-\nTown;32.619\n"),
        ("link.prj", pyproj.CRS(32619).to_wkt("WKT1_ESRI")),
    ],
)
def test_a_file_beside_a_table_tells_its_system(write, name, content):
    write(name, content)
    path = road_at(write, 500_000, 0, 100)
    assert first_node(path) == pytest.approx((-69, 0))
    assert first_node(path, crs="EPSG:32632") == pytest.approx((9, 0))
    assert first_node(road_at(write, 8, 50, 0.01, "node_id,lon,lat")).tolist() == [8, 50]


def test_a_damaged_config_costs_only_the_system(write):
    write("config.csv", "")
    with pytest.warns(InputWarning, match="config.csv.*no coordinate system"):
        assert read_network(road_at(write, 500_000, 0, 100)).source.crs is None
