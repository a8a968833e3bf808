"""MATSim's queue work, estimated where there are no events to tell it."""

import numpy as np
from jaxtyping import Float

from rwjax.formats.kinds import SIMULATOR_OF
from rwjax.formats.matsim.config import parse_clock
from rwjax.formats.raw import RawNetwork, Traffic, Work
from rwjax.formats.traffic.times import driving_times
from rwjax.graphs.assignment import PERIOD, expected_queue_work

_USUAL_DAY = 14 * 3600  # a day's traffic is about as dense as if it were even over this time
LONGEST_RUN = 7 * 86_400


def estimate_queue_work(
    raw: RawNetwork,
    traffic: Traffic,
    departures: Float[np.ndarray, " periods"] | None = None,
    capacity_factor: float = 1.0,
) -> Work | None:
    """None where times are unknown, or in an unknown unit, as in all but a simulator's network."""
    if raw.kind not in SIMULATOR_OF:
        return None
    vehicles = traffic.values
    if traffic.work:
        seconds = traffic.work.values
    elif free := driving_times(raw.links, np.stack([vehicles > 0] * 2, axis=1)):
        seconds = vehicles * free[0][:, 0]
    else:
        return None
    if departures is not None and departures.any():
        departures, spread = np.trim_zeros(departures), "as the plans depart"
    else:
        duration = min(traffic.duration or _USUAL_DAY, LONGEST_RUN)
        departures = np.ones(max(1, round(duration / PERIOD)))
        spread = f"evenly over {len(departures) * PERIOD / 3600:g} hours"
    # A vehicle leaves at the first whole second after it has reached the link's end.
    seconds = seconds + vehicles / 2
    values = expected_queue_work(vehicles, seconds, _headways(raw) / capacity_factor, departures)
    return Work(values, f"queue work, estimated for that traffic, spread {spread}")


def _headways(raw: RawNetwork) -> Float[np.ndarray, " links"]:
    """Seconds between the vehicles that leave a link at its capacity. 0 if it states none."""
    headways, column = np.zeros(len(raw.ends)), raw.links.named("capacity")
    if column is None:
        return headways
    cells = raw.links.cells(column)
    limited = np.array(["inf" not in cell.lower() for cell in cells])
    capacity = raw.links.without(np.flatnonzero(~limited)).numbers(column, blanks=True)
    period = parse_clock(raw.stated.get("capperiod", ""), "capperiod", str(raw.links.path))
    headways[limited] = (period or 3600) / np.where(capacity > 0, capacity, np.inf)
    return headways
