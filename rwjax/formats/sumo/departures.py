"""How many vehicles SUMO inserts for a <vehicle> or a <flow>. Times are in milliseconds."""

import math

from rwjax.errors import InputError
from rwjax.formats.sumo.config import SumoConfig
from rwjax.text.markup import Attributes
from rwjax.text.numerals import DAY, SECOND, parse_amount, parse_time

_WITHOUT_TIME = ("triggered", "containerTriggered", "split", "begin", "now")
_HOURLY = ("vehsPerHour", "personsPerHour", "containersPerHour", "perHour")
_THOUSAND = 1000  # SUMO's resolution for a scale


def departure(attributes: Attributes, name: str, place: str) -> int | None:
    """None where no time is given, or a word stands for it."""
    text = attributes.get(name, "begin")
    return None if text in _WITHOUT_TIME else parse_time(text, name, place)


def last_step(config: SumoConfig) -> float:
    return math.inf if config.end is None else _step_from(config.end, config) - config.step


def copies(scale: float, built: int) -> int:
    """Of one vehicle, after SUMO has built `built` others. Fractions are spread evenly."""
    position = int((built + 1) / scale) if scale > 1 else built
    share = int(scale % 1 * _THOUSAND + 0.5)
    return int(scale) + (position * share % _THOUSAND < share)


def flow_size(flow: Attributes, scale: float, config: SumoConfig, place: str) -> float | None:
    """Whole vehicles, or for a random flow their expected number. None if SUMO never loads it."""

    def amount(name: str) -> float:
        return parse_amount(flow[name], name, place)

    number = int(amount("number")) if "number" in flow else None
    hourly = next((amount(name) for name in _HOURLY if name in flow), None)
    if 0 in (number, hourly):
        return None
    begin = departure(flow, "begin", place)
    begin = config.begin if begin is None else begin
    end = parse_time(flow["end"], "end", place) if "end" in flow else config.end
    has_rate = hourly is not None or "period" in flow or "probability" in flow
    if end is None and not (number and has_rate):
        end = begin + DAY
    if not scale or (end is not None and end < begin):
        return 0

    period = flow.get("period", "")
    if "probability" in flow or period.startswith("exp("):
        rate = parse_amount(period[4:-1], "period", place) if period else amount("probability")
        until = min(math.inf if end is None else end, last_step(config) + config.step)
        expected = rate * max(0, until - max(begin, config.begin)) / SECOND if rate else 0
        return scale * min(expected, number or math.inf)

    if hourly:
        spacing = int(min(3600 * SECOND / hourly, 2**63) + 0.5)
        if not spacing and number is None:
            cause = f"a rate of {hourly:g} vehicles an hour is more than SUMO can insert"
            raise InputError(f"{place}: {cause}, which is one in each millisecond")
    elif period:
        spacing = parse_time(period, "period", place)
    else:
        spacing = (end - begin) // number if number and end is not None else 0
    if number is None:
        if spacing <= 0 or end is None:
            raise InputError(f"{place}: the flow has no number, rate or positive period")
        number = -((begin - end) // spacing)
    return _evenly_spaced(number, begin, end, max(spacing, 0), scale, config)


def _evenly_spaced(
    number: int, begin: int, end: int | None, spacing: int, scale: float, config: SumoConfig
) -> int | None:
    """The scale changes the number and the spacing, but not for those before the run begins."""
    early = 0
    if begin < config.begin:
        early = -((begin - config.begin) // spacing) if spacing else number
    if early >= number:
        return None
    first = begin + early * spacing
    last = min(last_step(config), math.inf if end is None else _step_from(end, config))
    if first > last:
        return 0
    wanted = max(0, int(number * scale + 0.5) - early)
    spacing = int(min(spacing / scale, 2**63))
    return min(wanted, int(last - first) // spacing + 1) if spacing and last < math.inf else wanted


def _step_from(time: int, config: SumoConfig) -> int:
    """The first step at or after this time."""
    return config.begin - (config.begin - max(time, config.begin)) // config.step * config.step
