"""Detection, folders, compression, limits and the command line's arguments."""

import argparse
import bz2
import gzip
import lzma
import subprocess
import sys

import pytest

from rwjax import InputError, read_network
from rwjax.cli.network_arguments import add_network_arguments, network_from_arguments
from rwjax.text import opening
from rwjax.text.opening import packer

EDGES = "source,target,weight\n1,2,5\n"
NODES = "id,x,y\n1,0,0\n2,900,0\n"


def names_read(path, **options):
    return [file.name for file in read_network(path, **options).source.files]


@pytest.mark.parametrize(
    ("packer", "suffix"),
    [(gzip, ".gz"), (bz2, ".bz2"), (lzma, ".xz"), (opening.packer(".zst"), ".zst"), (gzip, "")],
)
def test_compressed_files(write, refusal, packer, suffix):
    write(f"NODES.CSV{suffix}", packer.compress(NODES.encode()))
    path = write(f"Edges.csv{suffix}", packer.compress(EDGES.encode()))
    assert read_network(path.parent).xy.tolist() == [[0, 0], [900, 0]]
    path.write_bytes(path.read_bytes()[:-9])
    assert "the compressed file is cut off" in refusal(path.parent)


def test_limits_on_the_unpacked_size(write, refusal, monkeypatch):
    path = write("edges.csv.gz", gzip.compress((EDGES + "\n" * 2_000_000).encode()))
    monkeypatch.setattr(opening, "RATIO_APPLIES_FROM", 1_000_000)
    assert "above the limit of 200 times the packed size" in refusal(path)
    # Before parsing, which is slow, and would here have found another fault.
    path = write("a.xml.gz", gzip.compress(b"<net><edge/>" + b"<a/>" * 2_000_000))
    assert "above the limit" in refusal(path)
    monkeypatch.setattr(opening, "MAX_BYTES", 10)
    assert "the unpacked size is above the limit" in refusal(write("edges.csv", EDGES))


def test_a_folder_may_also_hold_demand_notes_and_earlier_results(write, tmp_path):
    line = '{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}'
    others = {"demand.csv": EDGES, "parts.csv": "node,part\n1,0\n", "report.json": '{"k": 2}'}
    others |= {"map.geojson": line, "README.txt": "Our roads", "._edges.csv": "\0\5"}
    others |= {"network.qgs": "<qgis/>", "city_nodes.pkl": "\0", "city_node_performance.csv": NODES}
    for name, content in {"city_links.tsv": EDGES, "cityNodes.txt": NODES, **others}.items():
        write(name, content)
    assert names_read(tmp_path) == ["city_links.tsv", "cityNodes.txt"]


def test_each_of_two_networks_gets_its_own_nodes(write, refusal, tmp_path):
    for name in ("east_edges.csv", "west_edges.csv", "north_edges.csv"):
        write(name, EDGES)
    for name in ("east_nodes.csv", "west_nodes.csv"):
        write(name, NODES)
    assert "several networks in it ('east_edges.csv', 'north_edges.csv'" in refusal(tmp_path)
    assert names_read(tmp_path / "west_edges.csv") == ["west_edges.csv", "west_nodes.csv"]
    assert names_read(tmp_path / "north_edges.csv") == ["north_edges.csv"]
    assert names_read(tmp_path / "west_edges.csv", nodes="none") == ["west_edges.csv"]


def test_a_node_file_moves_the_nodes_of_any_format(write):
    network = read_network(write("a.graph", "2 1\n2\n1\n"), nodes=write("places.csv", NODES))
    assert network.xy.tolist() == [[0, 0], [900, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("\ufeff \r\n", "the file is empty"),
        (gzip.compress(b""), "the file is empty"),
        (bytes(range(256)) * 4, "unknown format"),
        (b"PK\x03\x04rest", "a ZIP archive"),
        ("Dear reader,\nthis is a letter.\n", "unknown format"),
        ("<!DOCTYPE html>\n<html><body></body></html>", "XML with the root 'html'"),
        ("<routes/>", "this is SUMO routes, not a network"),
        ('{"k": 2}', "not GeoJSON"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=range(10),
)
def test_what_is_no_network(write, refusal, content, message):
    path = write("network.csv", content)
    assert refusal(path).startswith(f"{path}: ")
    assert message in refusal(path)


def test_what_is_no_file(refusal, tmp_path):
    assert "gone.csv: No such file" in refusal(tmp_path / "gone.csv")
    assert "no network in this folder" in refusal(tmp_path)
    assert "expected the path of a file" in refusal(None)


def test_arguments(write):
    parser = argparse.ArgumentParser()
    add_network_arguments(parser)
    path = str(write("a.csv", 'p,q,"cars, all"\n1,2,5\n'))
    words = [path, "--columns", "weight=cars, all,source=p", "--columns", "target=q"]
    assert network_from_arguments(parser.parse_args(words)).weights.tolist() == [5]
    with pytest.raises(InputError, match="ROLE=NAME"):
        network_from_arguments(parser.parse_args([path, "--columns", "p,q"]))


def test_a_table_imports_no_other_formats_library(write):
    code = "import sys, rwjax; rwjax.read_network(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, write("edges.csv", EDGES)]
    imported = set(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    )
    assert not imported & {"jax", "scipy", "networkx", "sumolib", "osmium", "pyogrio", "pyproj"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.net", "$VISION\n* PTV\n$VERSION:VERSNR;FILETYPE\n10;Net\n$NODE:NO\n1\n", "Visum"),
        ("a.ver", b"\3\0\0\0\1" * 40, "Visum"),
        ("d211.in", "c Emme\nt nodes init\na* 1 5 5\nt links init\na 1 2 0.5 c\n", "Emme"),
        ("roadnet.json", '{\n "intersections": [{"id": "a"}], "roads": []}', "CityFlow"),
        ("a.json", '{"version": 0.6, "elements": [\n{"type": "node", "id": 1}]}', "Overpass JSON"),
    ],
)
def test_known_formats_that_are_not_read_have_a_way_out(write, refusal, name, content, message):
    path = write(name, content)
    assert refusal(path) == refusal(path.parent)
    assert message in refusal(path)
    assert "; export " in refusal(path)


def test_a_packed_file_is_refused_long_before_it_is_unpacked(write, refusal, monkeypatch):
    monkeypatch.setattr(opening, "RATIO_APPLIES_FROM", 1 << 20)
    monkeypatch.setattr(opening, "MAX_BYTES", 10 << 20)
    rows = "".join(f"{n},{n * n},1\n" for n in range(10_000)).encode()
    path = write("edges.csv.gz", gzip.compress(EDGES.encode()) + gzip.compress(rows) * 200)
    assert "to judge by its first 4 MiB" in refusal(path)
    assert sum(map(len, opening.chunks(path, streamed=True))) == len(EDGES) + 200 * len(rows)


def test_running_out_of_memory_is_a_refusal(write, refusal, monkeypatch):
    def full(*_):
        raise MemoryError

    monkeypatch.setattr("rwjax.formats.tables.delimited.read_bytes", full)
    assert "above the limit of the memory" in refusal(write("edges.csv", EDGES))


def test_zstandard_with_a_long_window(write, weights_of):
    zstd = packer(".zst")
    packing = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    stream = packing.compress(b"from,to,volume\na,b,5\n") + packing.flush()
    assert weights_of(write("edges.csv.zst", stream)) == {"a-b": 5}
