"""How much a search does. Budgets count steps, not seconds, so results repeat on any machine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

LARGE = 50_000  # nodes; beyond, each viewpoint costs so much that there are fewer
FEW_PARTS = 8


@dataclass(frozen=True)
class Effort:
    steps: float  # for a town; a step takes about 50 ns
    random_starts: int
    exact_starts: int
    policy_starts: int  # if a policy is given, or the shape is kept
    central_tokens: int  # for the exact optimum around the centroid
    population: tuple[int, ...]  # in each round

    def viewpoints(self, nodes: int) -> int:
        wanted = max(self.exact_starts, self.policy_starts)
        return max(min(wanted, wanted * LARGE // nodes), 1)

    def for_time(self, k: int) -> "Effort":
        """Fewer candidates for many parts: evening out all their times takes each much longer."""

        def fewer(count: int) -> int:
            return 2 * max(round(count * min(FEW_PARTS / k, 1) / 2), 1)

        population = tuple(map(fewer, self.population))
        starts = fewer(self.random_starts)
        return replace(self, random_starts=starts, exact_starts=0, population=population)


EFFORTS = {
    "fast": Effort(2.5e6, 7, 1, 0, 32, (6, 4, 2, 2)),
    "default": Effort(3.3e7, 24, 8, 8, 100, (20, 16, 12, 8, 8, 4, 4, 4)),
    "high": Effort(3.3e8, 96, 32, 32, 256, (64, 64, 48, 48, 32, 32, 24, 24, 16, 16, 8, 8, 8, 8)),
}


@dataclass(frozen=True)
class Tactics:
    """How the search spends its steps on one objective."""

    growth: Callable[[int, int], float]  # of the steps, with the numbers of nodes and of parts
    grain: int  # see `shrink`
    sharpness: tuple[int, int, int]  # in the first round, towards the last, and in the last
    polish_share: float  # of the steps
    polish_sharpness: int  # in the first half of the polish
    floor: float  # under each link's weight, as a share of the mean; see `tidiness`

    def budget(self, effort: Effort, nodes: int, k: int) -> int:
        return int(effort.steps * self.growth(nodes, k) * min(max(nodes, 30) / 300, 1))


def _growth_for_cut(nodes: int, k: int) -> float:
    return (nodes / 2000 * k / 6) ** 0.3


def _growth_for_time(nodes: int, k: int) -> float:
    """About a second for a town. A city with many parts has the most to gain, and gets more."""
    town = 0.9 * min(k / 32, 1) ** 0.3
    city = 2.6 * (min(nodes, 30_000) / 12_000) ** 0.8 * (k / 32) ** (0.55 if k < 32 else 0.12)
    return max(town, city)


FOR_CUT = Tactics(_growth_for_cut, 60, (3, 7, 12), 0.02, 5, 0.05)
FOR_TIME = Tactics(_growth_for_time, 120, (4, 7, 9), 0.06, 7, 0.2)
