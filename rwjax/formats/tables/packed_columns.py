"""A large table's cells in little more memory than its text."""

from collections.abc import Iterator

_JOINT = "\r"  # decoded text has none


class PackedColumns:
    """A string of Python's takes 60 bytes, so a column's cells stay joined until they are used."""

    def __init__(self, width: int) -> None:
        self._joined: list[list[str]] = [[] for _ in range(width)]

    def add(self, cells: list[str]) -> None:
        """Whole rows, one after the other."""
        width = len(self._joined)
        for column, pieces in enumerate(self._joined if cells else ()):
            pieces.append(_JOINT.join(cells[column::width]))

    def pieces(self, column: int) -> Iterator[list[str]]:
        return (joined.split(_JOINT) for joined in self._joined[column])

    def cells(self, column: int) -> list[str]:
        pieces = self._joined[column]
        return _JOINT.join(pieces).split(_JOINT) if pieces else []
