"""A MATSim network again, with the attribute `partition` on every node and link.

A link belongs to the part of the node that it leads to, as in MATSim's distributed simulation.
"""

import gzip
import io
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.kinds import SIMULATOR_OF, Kind
from rwjax.formats.tables.ids import loose_form
from rwjax.graphs.network import Network, node_ids
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import listed, shown, warn
from rwjax.text.opening import PACKED_SUFFIXES, packer

# Only version 2 has attributes, and MATSim tells the version by this line.
_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<!DOCTYPE network SYSTEM "http://www.matsim.org/files/dtd/network_v2.dtd">'
)
_REQUIRED = {"link": {"id", "from", "to", "length", "freespeed", "capacity", "permlanes"}}
_ALLOWED = {
    "network": {"name"},
    "nodes": set(),
    "node": {"id", "x", "y", "z", "type", "origid"},
    "links": {"capperiod", "effectivecellsize", "effectivelanewidth"},
    "link": _REQUIRED["link"] | {"oneway", "origid", "type", "modes"},
}
_DEEPEST = 16  # each level indents all lines within it
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_IN_QUOTES = _IN_TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def check_matsim(network: Network, target: Path) -> None:
    if network.source is None or network.source.files_of != SIMULATOR_OF[Kind.MATSIM]:
        given = f", not {network.source.format}" if network.source else ""
        raise InputError(f"--matsim writes its input again, so it needs a MATSim network{given}")
    if target.suffix.lower() in (".lz4", ".zip"):
        endings = ", ".join(PACKED_SUFFIXES)
        raise InputError(f"cannot write {target}: the name of a packed file ends in {endings}")


def matsim_network(network: Network, labels: Int[np.ndarray, " nodes"], target: Path) -> bytes:
    """The content of `target`, compressed if its suffix says so."""
    check_matsim(network, target)
    assert network.source is not None
    parts = dict(zip(node_ids(network), labels.tolist(), strict=True))
    content = io.BytesIO()
    with _packing(content, target.suffix.lower()) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        try:
            _Copy(XmlFile(network.source.files[0]), parts, text.write).run()
        finally:
            text.detach()
    return content.getvalue()


def _packing(content: io.BytesIO, suffix: str) -> AbstractContextManager[Any]:
    if suffix == ".gz":  # with no date in it, so that a run repeats to the byte
        return gzip.GzipFile(fileobj=content, mode="wb", compresslevel=6, mtime=0)
    return packer(suffix).open(content, "wb") if suffix in PACKED_SUFFIXES else nullcontext(content)


class _Copy:
    """Writes each element as it is read, a line each, indented as MATSim does."""

    def __init__(self, xml: XmlFile, parts: dict[str, int], write: Callable[[str], object]) -> None:
        self.xml, self.parts, self.write = xml, parts, write
        self.loose_parts: dict[str, int] = {}
        self.block_depth = 0  # of the open <attributes>, if there is one
        self.is_replaced = False  # whether the open <attribute> is an older partition
        self.moved: dict[str, None] = {}
        self.first_fault = ""

    def run(self) -> None:
        self.write(_HEAD)
        self.xml.parse(self.start, self.end, self.text, comment=self.comment)
        self.write("\n")
        if self.moved:
            warn(
                f"{self.xml.path}: version 2 of MATSim's network has no place for "
                f"{listed(self.moved)} in a tag; the values are kept in <attributes> or a comment"
            )
        if self.first_fault:
            warn(f"{self.first_fault}, so MATSim will load neither this network nor its copy")

    def start(self, tag: str, attributes: Attributes) -> None:
        parents = self.xml.parents
        if len(parents) >= _DEEPEST:
            raise InputError(
                f"{self.xml.place}: the XML is nested above the limit of {_DEEPEST} levels; "
                "a MATSim network has 5"
            )
        if tag == "attributes":
            self.open_block(len(parents))
        elif tag == "attribute":
            self.is_replaced = attributes.get("name") == "partition" and len(parents) > 2
            if not self.is_replaced:
                attributes.setdefault("class", "java.lang.String")
                self.line(len(parents), f"<attribute{_written(attributes)}>")
        else:
            self.close_block()
            self.element(tag, attributes, len(parents))

    def element(self, tag: str, attributes: Attributes, depth: int) -> None:
        if tag not in _ALLOWED:
            self.note_fault(f"<{tag}> is no element of a network")
        elif lacking := _REQUIRED.get(tag, set()) - attributes.keys():
            self.note_fault(f"<{tag}> lacks {listed(sorted(lacking))}")
        attributes.pop("partition", None)
        allowed = _ALLOWED.get(tag, attributes.keys())
        moved = {
            name: attributes.pop(name)
            for name, value in list(attributes.items())
            if name not in allowed or (name == "oneway" and value != "1")
        }
        self.moved.update(dict.fromkeys(moved))
        self.line(depth, f"<{tag}{_written(attributes)}>")
        if tag in ("nodes", "links"):
            if moved:
                self.comment(_written(moved).replace("--", "-&#45;") + " ")
            return
        for name, value in moved.items():
            self.attribute(depth, name, "String", value.translate(_IN_TEXT))
        if tag in ("node", "link"):
            node = attributes.get("id" if tag == "node" else "to", "")
            self.attribute(depth, "partition", "Integer", str(self.part(node)))

    def end(self, tag: str) -> None:
        if tag == "attribute":
            self.write("" if self.is_replaced else "</attribute>")
            self.is_replaced = False
            return
        self.close_block()
        if tag != "attributes":
            self.line(len(self.xml.parents), f"</{tag}>")

    def text(self, content: str) -> None:
        if not self.is_replaced and (self.xml.parents[-1] == "attribute" or content.strip()):
            self.write(content.translate(_IN_TEXT))

    def comment(self, content: str) -> None:
        if self.xml.parents[-1:] == ["attribute"]:  # a new line would change its value
            self.write(f"<!--{content}-->")
        else:
            self.line(len(self.xml.parents), f"<!--{content}-->")

    def part(self, node: str) -> int:
        if node in self.parts:
            return self.parts[node]
        self.loose_parts = self.loose_parts or {loose_form(n): p for n, p in self.parts.items()}
        if loose_form(node) not in self.loose_parts:
            cause = f"node {shown(node)} has no part; the file has changed since it was read"
            raise InputError(f"{self.xml.place}: {cause}")
        return self.loose_parts[loose_form(node)]

    def attribute(self, depth: int, name: str, java_class: str, value: str) -> None:
        self.open_block(depth + 1)
        tag = f'<attribute name="{name}" class="java.lang.{java_class}">'
        self.line(depth + 2, f"{tag}{value}</attribute>")

    def open_block(self, depth: int) -> None:
        """New attributes and the file's own share one <attributes>."""
        if not self.block_depth:
            self.block_depth = depth
            self.line(depth, "<attributes>")

    def close_block(self) -> None:
        if self.block_depth:
            self.line(self.block_depth, "</attributes>")
            self.block_depth = 0

    def note_fault(self, cause: str) -> None:
        self.first_fault = self.first_fault or f"{self.xml.place}: {cause}"

    def line(self, depth: int, content: str) -> None:
        self.write("\n" + "\t" * depth + content)


def _written(attributes: Attributes) -> str:
    return "".join(f' {name}="{value.translate(_IN_QUOTES)}"' for name, value in attributes.items())
