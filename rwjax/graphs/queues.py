"""Queue work: what a link costs a queue simulation such as MATSim's.

It is the seconds in which any vehicle is on the link, plus a cost for each vehicle that it moves.
"""

import numpy as np
from jaxtyping import Float

MOVE_SECONDS = 6.0  # moving a vehicle costs as much as this many steps of an occupied link
PERIOD = 900.0  # seconds, within which traffic is taken to be steady

PerLink = Float[np.ndarray, " links"]


def expected_queue_work(
    vehicles: PerLink,
    seconds: PerLink,
    headways: PerLink,
    departures: Float[np.ndarray, " periods"],
) -> PerLink:
    """For vehicles that come at random, at a rate that follows the `departures` of each period.

    `seconds` is the time of all vehicles while they do not wait. A link lets one vehicle out in
    each of its `headways`, and those that a period has no room for wait into the next.
    """
    occupied, backlog = np.zeros((2, len(vehicles)))
    for share in departures / departures.sum():
        backlog += share * vehicles * headways / PERIOD
        load = np.minimum(backlog, 1)
        backlog -= load
        nobody_waits = (1 - load) * np.exp(load)  # in a queue with steady service (M/D/1)
        nobody_drives = np.exp(-share * seconds / PERIOD)
        occupied += PERIOD * (1 - nobody_waits * nobody_drives)
    return occupied + PERIOD * backlog + MOVE_SECONDS * vehicles
