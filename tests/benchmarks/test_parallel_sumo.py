from dataclasses import replace
from importlib.util import find_spec
from xml.etree import ElementTree

import numpy as np
import pytest

import rwjax

if not (find_spec("libsumo") and find_spec("sumo")):
    pytest.skip("SUMO is not installed", allow_module_level=True)

from benchmarks.parallel_sumo.lockstep import run_side_by_side
from benchmarks.parallel_sumo.scenario import generated_town


def test_a_parallel_run_keeps_its_vehicles_and_their_trip_times(tmp_path):
    town = generated_town(tmp_path, end=400, junctions=40)
    # Without dawdling and a spread of speeds, only the borders can change a trip.
    routes = ElementTree.parse(town.routes)
    routes.getroot().insert(
        0, ElementTree.Element("vType", id="DEFAULT_VEHTYPE", sigma="0", speedDev="0")
    )
    routes.write(town.routes)
    network = rwjax.read_network(town.net, weights="none")
    strips = np.argsort(np.argsort(network.xy[:, 0])) * 3 // network.num_nodes

    part_of = dict(zip(network.ids, strips.tolist(), strict=True))
    serial, parallel = run_side_by_side(town, [None, part_of], seed=1)
    assert parallel.counts["hand-overs"] > parallel.arrivals > 15
    assert parallel.lost_or_doubled == serial.lost_or_doubled == 0
    assert parallel.arrivals == pytest.approx(serial.arrivals, rel=0.02)
    assert parallel.mean_trip_time == pytest.approx(serial.mean_trip_time, rel=0.02)
    assert 0 < parallel.speedup <= 3

    first, *_ = parallel.logs
    assert (
        replace(parallel, logs=[first, *parallel.logs]).lost_or_doubled >= len(first.arrivals) > 0
    )
    assert replace(parallel, logs=parallel.logs[1:]).lost_or_doubled >= len(first.arrivals)
