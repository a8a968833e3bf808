import gzip
from xml.etree import ElementTree

import numpy as np
import pytest

from rwjax import InputError, InputWarning, read_network
from rwjax.formats.matsim.writing import check_matsim, matsim_network
from rwjax.text.opening import read_bytes

ROAD = 'length="1" freespeed="1" capacity="1" permlanes="1"'
VERSION_2 = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network name="a &quot;town&quot;&#10;">
<attributes><attribute name="partition" class="java.lang.String">the town's</attribute></attributes>
<!-- from a survey -->
<nodes><node id="ä" x="0" y="0" z="3"/><node id="b&amp;c" x="900" y="0"><attributes>
<attribute name="partition" class="java.lang.Integer">7</attribute>
<attribute name="note" class="java.lang.String"> <![CDATA[<1>]]>&#13;
</attribute></attributes></node><node id="alone" x="5" y="500"></node></nodes>
<links capperiod="12:00:00"><link id="1" from="ä" to="b&amp;c" {ROAD}><attributes/></link>
<link id="2" from="b&amp;c" to="ä" {ROAD}/><link id="loop" from="ä" to="ä" {ROAD}/></links>
</network>
""".encode("latin-1")
VERSION_1 = f"""<!DOCTYPE network SYSTEM "network_v1.dtd">
<network type="roads"><nodes><node id="a" x="0" y="0"/><node id="b" x="900" y="0"/></nodes>
<links capDivider="12"><link id="1" from="a" to="b" {ROAD} volume="40" oneway="1"/>
</links></network>
"""


def parted(path, labels, name="parted.xml"):
    target = path.with_name(name)
    target.write_bytes(matsim_network(read_network(path, weights="none"), np.array(labels), target))
    return target


def attributes(element):
    return [(a.get("name"), a.get("class"), a.text) for a in element.findall("attributes/*")]


def part(number):
    return "partition", "java.lang.Integer", str(number)


def test_nodes_and_links_get_their_part_and_keep_all_else(write):
    target = parted(write("network.xml", VERSION_2), [0, 1, 2])
    before, after = ElementTree.fromstring(VERSION_2), ElementTree.parse(target).getroot()
    found = {e.get("id"): attributes(e) for e in after.iter() if e.tag in ("node", "link")}
    note = "note", "java.lang.String", " <1>\r\n"
    assert found == {
        "ä": [part(0)],
        "b&c": [part(1), note],
        "alone": [part(2)],
        "1": [part(1)],
        "2": [part(0)],
        "loop": [part(0)],
    }
    assert attributes(after) == attributes(before)
    for tag in ("network", "nodes", "node", "links", "link"):
        assert [e.attrib for e in after.iter(tag)] == [e.attrib for e in before.iter(tag)]
    assert len(after.findall(".//attributes")) == 7
    assert "<!-- from a survey -->" in target.read_text("utf-8")
    assert parted(target, [0, 1, 2], "again.xml").read_bytes() == target.read_bytes()


def test_version_1_becomes_version_2(write):
    with pytest.warns(InputWarning, match="no place for 'type', 'capDivider', 'volume'"):
        target = parted(write("network.xml", VERSION_1), [0, 1])
    text, root = target.read_text(), ElementTree.parse(target).getroot()
    assert "network_v2.dtd" in text and '<!-- capDivider="12" -->' in text
    assert [child.tag for child in root] == ["attributes", "nodes", "links"]
    assert attributes(root) == [("type", "java.lang.String", "roads")]
    assert attributes(root.find("links/link")) == [("volume", "java.lang.String", "40"), part(1)]
    assert "volume" not in root.find("links/link").attrib
    assert read_network(target).weights.tolist() == [40]


@pytest.mark.parametrize(("suffix", "magic"), [(".gz", b"\x1f\x8b"), (".ZST", b"\x28\xb5\x2f\xfd")])
def test_the_suffix_chooses_the_compression(write, suffix, magic):
    path = write("network.xml.gz", gzip.compress(VERSION_2))
    packed = parted(path, [0, 1, 1], f"packed.xml{suffix}")
    assert packed.read_bytes().startswith(magic)
    assert read_bytes(packed) == parted(path, [0, 1, 1]).read_bytes()


def test_what_cannot_be_written_or_loaded_is_named(write, tmp_path):
    with pytest.raises(InputError, match="needs a MATSim network, not table"):
        check_matsim(read_network(write("t/edges.csv", "source,target\na,b\n")), tmp_path / "p.xml")
    path = write("network.xml", VERSION_2.replace(b' capacity="1"', b"", 1))
    with pytest.raises(InputError, match=r"ends in \.gz"):
        check_matsim(read_network(path), tmp_path / "p.xml.lz4")
    with pytest.warns(InputWarning, match="line 10: <link> lacks 'capacity'"):
        parted(path, [0, 1, 1])
    network = read_network(path)
    path.write_bytes(VERSION_2.replace(b"alone", b"new"))
    with pytest.raises(InputError, match="'new' has no part; the file has changed"):
        matsim_network(network, np.array([0, 1, 1]), tmp_path / "p.xml")


def test_xml_that_is_nested_deeply_is_refused(write):
    deep = VERSION_1.replace("</links>", "<a>" * 20_000 + "</a>" * 20_000 + "</links>")
    with pytest.raises(InputError, match="line 4: the XML is nested above the limit of 16"):
        parted(write("deep.xml", deep), [0, 1])
