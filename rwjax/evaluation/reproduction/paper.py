"""The figures of Jiang et al., "RIDGECUT", KDD 2026 (arXiv 2505.13986, CC BY)."""

from itertools import product
from typing import NamedTuple

from rwjax.config.sections import GraphKind

WEBS: tuple[GraphKind, ...] = ("planted", "random")
KINDS: tuple[GraphKind, ...] = (*WEBS, "districts")
PARTS = (4, 6)


class Case(NamedTuple):
    """A column of the paper's tables."""

    kind: GraphKind
    size: int
    k: int

    def __str__(self) -> str:
        return f"{'city' if self.kind == 'districts' else self.kind} {self.size}, k={self.k}"


def _figures(
    kinds: tuple[GraphKind, ...], sizes: tuple[int, ...], rows: dict[str, str]
) -> dict[tuple[str, Case], float]:
    """In a row the kind changes slowest, then k, then the size."""
    cases = [Case(kind, size, k) for kind, k, size in product(kinds, PARTS, sizes)]
    return {
        (method, case): float(figure)
        for method, row in rows.items()
        for case, figure in zip(cases, row.split(), strict=True)
    }


# For random webs of size 100 at k = 4, the paper's ablation table repeats the baselines with
# other figures than its main table. These are the main table's.
_OVERALL = {
    "metis": ".069 .036 .097 .053  .065 .033 .094 .049  .245 .162 .383 .304",
    "spectral": ".065 .036 .099 .053  .079 .041 .101 .053  .384 .218 .652 .843",
    "bruteforce": ".070 .036 .106 .054  .070 .036 .107 .054  .361 .237 .615 .457",
    "random": ".076 .040 .144 .074  .080 .041 .142 .072  .209 .095 .512 .341",
    "neurocut": ".059 .032 .086 .046  .064 .033 .093 .049  .192 .078 .348 .226",
    "clusternet": ".078 .043 .106 .070  .093 .043 .120 .083  .507 .261 .837 .747",
    "ridgecut": ".042 .021 .062 .032  .057 .029 .081 .041  .174 .060 .317 .182",
    "unrefined": ".042 .021 .062 .032  .057 .029 .081 .041  .209 .071 .419 .271",
    "same-reward": ".063 .276 .065 .032  .159 .044 .091 .046  .646 .473 .792 .612",
    "end-to-end": ".105 .053 .123 .063  .112 .055 .131 .069  .683 .478 .783 .678",
    "not-frozen": ".046 .023 .065 .033  .057 .029 .082 .041  .175 .060 .328 .187",
}
_CITIES = {
    "dmon": ".998 1 1 1",
    "mincutpool": ".549 .365 .864 .634",
    "ortho": ".924 .892 .997 .982",
    "gps": ".696 .521 .821 .711",
    "plain-transformer": ".186 .122 .360 .225",
    "unaware": ".169 .075 .374 .193",
}
_AT_200 = {
    "metis": ".019 .027  .016 .024  .048 .086",
    "bruteforce": ".018 .028  .018 .028  .175 .311",
    "random": ".021 .037  .021 .037  .512 .212",
    "ridgecut": ".013 .017  .016 .022  .023 .085",
}
_TRANSFER = {"transfer": ".052 .013 .066 .017  .061 .016 .087 .022  .158 .023 .323 .085"}

NORMALIZED_CUTS = (
    _figures(KINDS, (50, 100), _OVERALL)
    | _figures(("districts",), (50, 100), _CITIES)
    | _figures(KINDS, (200,), _AT_200)
    | _figures(KINDS, (50, 200), _TRANSFER)
)
SHAPES = {
    "metis": {"ringness": 0.871, "wedgeness": 0.587},
    "spectral": {"ringness": 0.776, "wedgeness": 0.810},
    "neurocut": {"ringness": 0.840, "wedgeness": 0.621},
    "clusternet": {"ringness": 0.854, "wedgeness": 0.820},
    "ridgecut": {"ringness": 0.929, "wedgeness": 0.876},
}
MILLISECONDS = {
    "metis": {50: 73, 100: 62, 200: 77},
    "spectral": {50: 11, 100: 34, 200: 507},
    "neurocut": {50: 845, 100: 1596, 200: 2512},
    "clusternet": {50: 140, 100: 145, 200: 140},
    "ridgecut": {50: 50, 100: 73, 200: 261},
}
PRUNED_CUTS = {
    500: 0.007205,
    350: 0.007088,
    250: 0.006927,
    150: 0.009035,
    100: 0.009090,
    50: 0.009899,
    20: 0.010406,
}
