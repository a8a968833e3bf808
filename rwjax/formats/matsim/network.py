"""MATSim networks, versions 1 and 2."""

from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, distinct_nodes, end_names, link_ends
from rwjax.formats.readers.xml_records import Records, check_node_tags
from rwjax.geometry.systems import PLANAR
from rwjax.text.markup import Attributes, XmlFile

SYSTEM_ATTRIBUTE = "coordinateReferenceSystem"


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    check_node_tags(file.path, rb"<node\s")
    xml = XmlFile(file.path)
    node_records, link_records = Records(xml, "node", are_nodes=True), Records(xml, "link")
    network: Attributes = {}
    owner, name = network, ""  # of <link><attributes><attribute name="volume">

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal owner, name
        if tag == "attribute":
            name = attributes.get("name", "")
            if name in ("id", "from", "to") or name in owner:
                name = ""
        elif tag == "link":
            if attributes.get("modes") == "":  # only a link that does not say is for cars
                attributes["modes"] = "none"
            link_records.add(owner := attributes)
        elif tag == "node":
            node_records.add(attributes)
            owner = {}
        elif tag == "links":
            network["capperiod"] = attributes.get("capperiod", "")
        elif tag == "attributes" and xml.parents[-1] == "network":
            owner = network

    def text(content: str) -> None:
        if name and xml.parents[-1] == "attribute":
            owner[name] = owner.get(name, "") + content

    xml.parse(start, text=text)
    points, links = node_records.table(), link_records.table()
    stated = network.get(SYSTEM_ATTRIBUTE, "").strip()
    crs = PLANAR if stated == "Atlantis" else stated or None  # MATSim's name for nowhere
    declared = Nodes(node_records.required("id"), node_records.coordinates(), crs)
    nodes = distinct_nodes(declared, points)
    names = end_names(link_records.required("from"), link_records.required("to"))
    ends = link_ends(names, nodes, links)
    return RawNetwork("MATSim", nodes, ends, links, kind=Kind.MATSIM, stated=network)
