"""The events of a run in several files, in other forms, and as queue work."""

import gzip
import json
import random

import pytest

from rwjax import InputError, InputWarning, read_network
from rwjax.formats.detection import InputFile
from rwjax.formats.matsim import network as matsim
from rwjax.formats.matsim.events import read_events
from rwjax.formats.raw import ReadOptions
from rwjax.formats.scenario import Settings, TrafficFiles
from rwjax.text.opening import packer

LINKS = 6  # in a ring; link n leads to node n
NETWORK = "<network><nodes>{}</nodes><links>{}</links></network>".format(
    "".join(f'<node id="n{n}" x="{n}00" y="{n % 2}00"/>' for n in range(LINKS)),
    "".join(f'<link id="{n}" from="n{(n - 1) % LINKS}" to="n{n}"/>' for n in range(LINKS)),
)


def event(time, kind, link=None, vehicle="v", person=None):
    values = {"time": time, "type": kind, "link": link, "vehicle": vehicle, "person": person}
    return {name: value for name, value in values.items() if value is not None}


def xml(events):
    tags = (" ".join(f'{name}="{value}"' for name, value in e.items()) for e in events)
    return "<events>\n" + "".join(f"<event {tag}/>\n" for tag in tags) + "</events>\n"


def random_run(seed, trips=3, vehicles=12):
    """Events by vehicle, and the visits (link, from, until). Some visits take no time."""
    rng, events, visits = random.Random(seed), [], []
    for number in range(vehicles):
        time, who = rng.randrange(60), {"vehicle": f"v{number}", "person": f"p{number}"}
        link = rng.randrange(LINKS)
        for _ in range(trips):
            first = link
            route = [(first + n) % LINKS for n in range(rng.randint(1, 5))]
            for link in route:
                until = time + rng.choice([0, 1, 1, 7, 30])
                begins = "vehicle enters traffic" if link == first else "entered link"
                ends = "vehicle leaves traffic" if link == route[-1] else "left link"
                events += [event(time, begins, link, **who), event(until, ends, link, **who)]
                visits.append((link, time, until))
                time = until
            events.append(event(time, "PersonLeavesVehicle", link, **who))
            events.append(event(time, "arrival", link, None, who["person"]))
            time += rng.choice([0, 100])
    return events, visits


def brute_force(visits):
    """For each link: its vehicles, their seconds, and its queue work."""
    stays = [[range(a, b) for on, a, b in visits if on == link] for link in range(LINKS)]
    return (
        [len(on) for on in stays],
        [sum(map(len, on)) for on in stays],
        [len(set().union(*on)) + 6 * len(on) for on in stays],
    )


def by_time(events):
    return sorted(events, key=lambda e: e["time"])


@pytest.fixture
def traffic(write):
    def traffic(*contents):
        raw = matsim.read(InputFile(write("network.xml", NETWORK)), ReadOptions())
        files = [InputFile(write(f"events.{n}.xml", text)) for n, text in enumerate(contents)]
        return read_events(
            TrafficFiles(tuple(files), Settings()), raw, ReadOptions(simulator="matsim")
        )

    return traffic


def sums(traffic):
    return tuple(found.values.tolist() for found in (traffic, traffic.work, traffic.queue_work))


@pytest.mark.parametrize("order", [by_time, list])
@pytest.mark.parametrize("writer_of_entries", ["owner", "upstream"])
@pytest.mark.parametrize("parts", [1, 2, 3])
def test_the_files_of_a_run_give_the_sums_of_brute_force(traffic, parts, writer_of_entries, order):
    def part(e):
        is_upstream = writer_of_entries == "upstream" and e["type"] == "entered link"
        return (e["link"] - is_upstream) % LINKS * parts // LINKS

    for seed in range(8):
        events, visits = random_run(seed)
        found = traffic(*(xml(order(e for e in events if part(e) == p)) for p in range(parts)))
        assert sums(found) == brute_force(visits)
        times = [e["time"] for e in events]
        assert found.duration == max(times) - min(times)


def test_a_crossing_that_both_parts_write_counts_once(traffic):
    crossing = event(5, "entered link", 1)
    first = [event(0, "vehicle enters traffic", 0), event(5, "left link", 0), crossing]
    second = [crossing, event(25, "vehicle leaves traffic", 1)]
    assert sums(traffic(xml(second), xml(first))) == brute_force([(0, 0, 5), (1, 5, 25)])


@pytest.mark.parametrize("vehicle", ["v", "p"])
@pytest.mark.parametrize("ends", ["arrival", "PersonLeavesVehicle", "arrival PersonLeavesVehicle"])
def test_parked_time_is_no_work_without_events_for_leaving_traffic(traffic, ends, vehicle):
    events = []
    for time, link in ((0, 0), (30_000, 1)):
        events += [event(time, "PersonEntersVehicle", None, "v", "p")] * (vehicle == "v")
        events += [event(time + 1, "left link", link, vehicle)]
        events += [event(time + 1, "entered link", link + 1, vehicle)]
        for kind in ends.split():
            known = (link + 1, None) if kind == "arrival" else (None, vehicle)
            events.append(event(time + 101, kind, *known, "p"))
    assert sums(traffic(xml(events))) == brute_force([(1, 1, 101), (2, 30_001, 30_101)])


@pytest.mark.parametrize("start", ["vehicle enters traffic", "entered link"])
def test_a_passenger_who_gets_off_does_not_stop_the_bus(traffic, start):
    events = [
        event(0, "PersonEntersVehicle", None, "bus", "driver"),
        event(0, start, 0, "bus", "driver"),
        event(5, "PersonEntersVehicle", None, "bus", "rider"),
        event(9, "PersonLeavesVehicle", None, "bus", "rider"),
        event(9, "arrival", 0, None, "rider"),
        event(40, "PersonLeavesVehicle", None, "bus", "driver"),
    ]
    assert sums(traffic(xml(events))) == brute_force([(0, 0, 40)])


def test_a_stuck_vehicle_keeps_its_link_occupied_until_it_is_aborted(traffic):
    events = [event(0, "entered link", 0), event(10, "left link", 0), event(10, "entered link", 1)]
    _, seconds, queue = sums(traffic(xml([*events, event(500, "vehicle aborts", 1)])))
    assert (seconds[:2], queue[:2]) == ([10, 0], [16, 496])


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n\r\n"), ("utf-16", "\r")]
)
def test_json_lines_read_as_xml_does(traffic, encoding, line_end):
    events, visits = random_run(0, trips=9)
    text = line_end.join(map(json.dumps, by_time(events)))
    assert sums(traffic(gzip.compress(text.encode(encoding)))) == brute_force(visits)
    with pytest.raises(InputError, match=r"line \d+: .* is no event in JSON"):
        traffic(text[:-9].encode(encoding))


@pytest.mark.parametrize("form", [xml, lambda events: "\n".join(map(json.dumps, events))])
def test_an_unfinished_zstandard_stream_is_read_to_its_last_whole_event(traffic, form):
    events = [event(0, "entered link", 0), event(3725, "left link", 0), event(3726, "left link", 1)]
    text, packing = form(events).encode(), packer(".zst").ZstdCompressor()
    stream = packing.compress(text[: text.index(b"3726") + 4], packing.FLUSH_BLOCK)
    with pytest.warns(InputWarning, match=r"events.0.xml.*last event at 3725 s \(1:02:05\)"):
        assert sums(traffic(stream)) == brute_force([(0, 0, 3725)])


def test_beams_table_of_events_is_refused_by_name(write):
    table = write("0.events.csv", "person,time,type,links,linkTravelTime\n,5,PathTraversal,1,2\n")
    with pytest.raises(InputError, match="BEAM"):
        read_network(write("network.xml", NETWORK), weights=table)
