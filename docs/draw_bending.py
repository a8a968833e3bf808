"""Draws the picture of docs/bending.md, from a generated town: python docs/draw_bending.py"""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

import rwjax
from rwjax.formats.writing.map import draw_partition
from rwjax.graphs.cities import generate_city

town, options = generate_city(700, seed=3), {"method": "policy", "refine": False}
straight = rwjax.partition(town, 6, **options)
bent = rwjax.partition(town, 6, bend=True, centres=1, **options)
panels = {
    f"Straight cuts: normalized cut {straight.normalized_cut:.3f}": (town, straight, True),
    "Straight cuts of the bent plane": (replace(town, xy=bent.xy), bent, True),
    f"The same on the map: {bent.normalized_cut:.3f}": (town, bent, False),
}

figure = Figure(figsize=(13, 4.6))
for column, (title, (network, parts, has_lines)) in enumerate(panels.items()):
    axes = figure.add_axes((column / 3 + 0.005, 0.01, 0.32, 0.9))
    draw_partition(axes, network, parts.labels, parts.layout if has_lines else None)
    figure.text((column + 0.5) / 3, 0.94, title, ha="center", size=13)
figure.savefig(Path(__file__).with_name("images") / "bending.png", dpi=110)
