"""Queue work: what a link costs a queue simulation such as MATSim's.

It is the seconds in which any vehicle is on the link, plus a cost for each vehicle that it moves.
"""

MOVE_SECONDS = 6.0  # moving a vehicle costs as much as this many steps of an occupied link
