"""The files in which GMNS and DTALite say how a network and its demand are meant."""

from dataclasses import dataclass
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.finding.folder import Folder, Search
from rwjax.formats.scenario import Settings
from rwjax.formats.tables.delimited import read_table
from rwjax.text.decoding import read_text


@dataclass(frozen=True)
class GmnsSettings(Settings):
    zones: Path | None = None  # a table that says where they are, for nodes that do not


def read_settings(folder: Folder) -> GmnsSettings:
    locations = folder.path / "input_activity_location.csv"
    return GmnsSettings(zones=locations if locations.is_file() else None)


def crs_beside(links: Path, search: Search) -> str | None:
    """A table cannot state its system. GMNS has config.csv for it, and a GIS writes a .prj."""
    config, prj = links.parent / "config.csv", links.parent / f"{links.name.partition('.')[0]}.prj"
    try:
        if config.is_file():
            table = read_table(config, ("crs", "dataset_name"))
            if (column := table.find(["crs"])) is not None:
                return next((cell for cell in table.cells(column) if cell.strip("-")), None)
        return read_text(prj) if prj.is_file() else None
    except (InputError, OSError) as error:
        search.note(f"{error}; no coordinate system was taken from it")
        return None
