"""Copies of the small cases, and changes to them."""

import shutil
from pathlib import Path

CASES = Path(__file__).parent / "formats" / "cases"


def copy_of(name, folder):
    return shutil.copytree(CASES / name, folder, dirs_exist_ok=True)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def set_options(config, **options):
    """In a SUMO config."""
    given = "".join(f'<{name.replace("_", "-")} value="{v}"/>' for name, v in options.items())
    edit(config, "</configuration>", f"{given}</configuration>")


def module(name, **parameters):
    """Of a MATSim config."""
    given = "".join(f'<param name="{key}" value="{value}"/>' for key, value in parameters.items())
    return f'<module name="{name}">{given}</module>'
