"""Streaming XML with line numbers. No entity is expanded and no DTD is fetched."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from xml.parsers import expat

from rwjax.errors import InputError
from rwjax.text.decoding import marked_encoding
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.opening import check_unpacking, chunks, files_read

Attributes = dict[str, str]

_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_NO_END = expat.errors.codes[expat.errors.XML_ERROR_NO_ELEMENTS]
_PIECE = 1 << 18  # bytes
_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)


class XmlFile:
    """One pass over a file. Handlers can ask for `line`, `place` and `parents` as it goes.

    A file that is `streamed` may have any size, as its reader keeps only sums. What `unwanted`
    matches, which must be whole elements, may be left out to save the parser's time.
    """

    def __init__(
        self, path: Path, *, streamed: bool = False, unwanted: re.Pattern[bytes] | None = None
    ) -> None:
        self.path, self._streamed, self._unwanted = path, streamed, unwanted
        self.parents: list[str] = []  # the elements around the current one
        # Expat opens nothing by itself: only an ExternalEntityRefHandler could, and none is set.
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.specified_attributes = True
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.SkippedEntityHandler = self._refuse_entity

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber

    @property
    def place(self) -> str:
        return at_line(self.path, self.line)

    def require(self, tag: str, attributes: Attributes, *names: str) -> None:
        for name in names:
            if not attributes.get(name):
                raise InputError(f"{self.place}: <{tag}> lacks the attribute {name!r}")

    def parse(
        self,
        start: Callable[[str, Attributes], object],
        end: Callable[[str], object] | None = None,
        text: Callable[[str], object] | None = None,
        *,
        comment: Callable[[str], object] | None = None,
        may_be_unclosed: bool = False,
        only_start: bool = False,
    ) -> None:
        """Call the handlers. With `may_be_unclosed`, a missing last tag is only a warning.

        With `only_start`, no more is read than it takes to recognise a file.
        """
        self._set_handlers(start, end)
        self.parser.CharacterDataHandler = text
        self.parser.CommentHandler = comment
        for piece in self._pieces(_PIECE, only_start):
            self._feed(piece)
        self._finish(may_be_unclosed)
        if self.parents:
            warn(unclosed_message(self.path, self.parents[0]))

    def elements(self, piece_size: int) -> Iterator[tuple[int, Attributes]]:
        """Each element's line and attributes, for a reader that goes through files side by side.

        If the last tag is missing, `parents` still holds the root afterwards.
        """
        found: list[tuple[int, Attributes]] = []
        parser = self.parser
        self._set_handlers(lambda _, values: found.append((parser.CurrentLineNumber, values)), None)
        for piece in self._pieces(piece_size):
            self._feed(piece)
            yield from found
            found.clear()
        self._finish(may_be_unclosed=True)
        yield from found

    def _set_handlers(
        self, start: Callable[[str, Attributes], object], end: Callable[[str], object] | None
    ) -> None:
        parents = self.parents

        def opened(tag: str, attributes: Attributes) -> None:
            start(tag, attributes)
            parents.append(tag)

        def closed(tag: str) -> None:
            parents.pop()
            if end:
                end(tag)

        self.parser.StartElementHandler = opened
        # The same as `parents.pop()`, but callable with a tag and without a Python frame.
        pop = partial(next, iter(parents.pop, None))
        self.parser.EndElementHandler = closed if end else pop

    def _feed(self, piece: bytes | str) -> None:
        try:
            self.parser.Parse(piece, False)
        except expat.ExpatError as error:
            cause = f"the XML is malformed: {expat.ErrorString(error.code)}"
            raise InputError(f"{at_line(self.path, error.lineno)}: {cause}") from None

    def _finish(self, may_be_unclosed: bool) -> None:
        try:
            self.parser.Parse(b"", True)
        except expat.ExpatError as error:
            if not (may_be_unclosed and error.code == _NO_END and len(self.parents) == 1):
                inside = f" inside <{self.parents[-1]}>" if self.parents else ""
                place = at_line(self.path, error.lineno)
                raise InputError(f"{place}: the file is cut off{inside}") from None

    def _pieces(self, size: int, only_start: bool = False) -> Iterator[bytes] | Iterator[str]:
        """UTF-8 as it is. Python decodes the rest, as Expat knows no multi-byte code page."""
        if not (only_start or self._streamed):
            check_unpacking(self.path)
        rest = chunks(self.path, size, streamed=self._streamed or only_start)
        rest = islice(rest, 32) if only_start else rest
        first = next(rest, b"")
        declared = _DECLARED.match(first)
        encoding = marked_encoding(first) or (declared[1].decode() if declared else "utf-8")
        pieces = chain([first], rest)
        if encoding.lower() != "utf-8":
            return self._decoded(pieces, encoding)
        return map(partial(self._unwanted.sub, _line_ends), pieces) if self._unwanted else pieces

    def _decoded(self, pieces: Iterator[bytes], encoding: str) -> Iterator[str]:
        try:
            b"<".decode(encoding, "ignore")  # refuses codecs that are not for text, such as zlib
            yield from codecs.iterdecode(pieces, encoding)
        except (LookupError, UnicodeError):
            raise InputError(f"{self.path}: the text is not valid {shown(encoding)}") from None

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"{self.place}: the XML entity {shown(name)} is refused; none is expanded")


def unclosed_message(path: Path, root: str) -> str:
    return (
        f"{path} lacks its closing tag </{root}>, as after an interrupted simulation; what it "
        "holds was read"
    )


def _line_ends(elements: re.Match[bytes]) -> bytes:
    """What stands in for elements that are left out, so that lines keep their numbers."""
    text = elements[0]
    if text.count(b"<") != text.count(b">"):  # damaged, which is for the parser to say
        return text
    return b"\n" * (text.count(b"\n") or text.count(b"\r"))


def count_tags(path: Path, pattern: re.Pattern[bytes]) -> int:
    """How many tags outside comments match. Many times quicker than parsing, and only for UTF-8."""
    count, carried = 0, b""
    for piece in chunks(path, _PIECE):
        text = _COMMENT.sub(b"", carried + piece)
        before, opening, comment = text.partition(b"<!--")
        if opening:  # it ends in a later piece
            text, carried = before, opening + comment[-2:]
        else:
            text, opening, last_tag = text.rpartition(b"<")
            carried = opening + last_tag[:_PIECE]
        count += len(pattern.findall(text))
    return count + len(pattern.findall(carried))


class _EnoughError(Exception):
    """Ends a pass early."""


def read_start(
    path: Path,
    is_enough: Callable[[str, Attributes], object],
    text: Callable[[str], object] | None = None,
) -> None:
    """Pass the first elements to a handler, until it has seen enough to judge the file."""
    has_root = False

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal has_root
        has_root = True
        if is_enough(tag, attributes):
            raise _EnoughError

    try:
        with files_read():  # a glance, even if it reaches the end
            XmlFile(path).parse(start, text=text, only_start=True)
    except _EnoughError:
        pass
    except InputError:
        if not has_root:  # past the root, the fault is for the format's reader to judge
            check_unpacking(path)
            raise


def first_tags(path: Path, count: int) -> list[str]:
    """The names of the first elements, the root's first, without their namespace prefix."""
    tags: list[str] = []

    def note(tag: str, _: Attributes) -> bool:
        tags.append(tag.rpartition(":")[2])
        return len(tags) == count

    read_start(path, note)
    return tags
