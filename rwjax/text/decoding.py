"""From bytes to text, whatever the encoding and the line ends."""

import codecs
import re
from pathlib import Path

from rwjax.errors import InputError
from rwjax.text.messages import at_line
from rwjax.text.opening import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 euc_jp gb18030 cp949 cp950"
# Bytes that Western European text has in cp1252: letters, and a few signs.
_WESTERN = re.compile(rb"[\0-\x7f\xc0-\xff\x80\x91-\x94\x96\x97\x9c\xa0\xa7\xaa\xb0\xb2\xb7\xba]*")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", start) else None


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)[0]


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with `\\n` line ends, and the code page if one had to be guessed.

    `encoding` serves only where the data is not Unicode, so that it can be given for a pair of
    files of which one is UTF-8.
    """
    marked, guessed = marked_encoding(data[:8]), None
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if not (marked or encoding) and (mended := _mend_utf8(data)):
            return decode(mended, path)
        chosen = marked or encoding or (guessed := _guess_code_page(data))
        try:
            text = data.decode(chosen)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(chosen, "replace").count("\n") + 1
            raise InputError(f"{at_line(path, line)}: the text is not valid {chosen}") from None
    # Ctrl-Z ends files from DOS programs.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"), guessed


def _mend_utf8(data: bytes) -> bytes | None:
    """UTF-8 into which an editor put a few cp1252 bytes. None if the bytes are not the few."""
    text = data.decode("utf-8", "surrogateescape")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    stray = len(text) - len(data.decode("utf-8", "ignore"))
    if 4 * stray > non_ascii:
        return None
    return re.sub(
        r"[\udc80-\udcff]+",
        lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        text,
    ).encode()


def _guess_code_page(data: bytes) -> str:
    # Digits and separators say nothing about the language, and would drown the few words.
    fields = re.split(rb"[,;\t\r\n]", data[max(0, _first_non_ascii(data) - 40) :][: 1 << 18])
    sample = b" ".join(field for field in fields[:-1] if not field.isascii()) or fields[-1]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Statistics misjudge a handful of Western names, whose accents stand alone among ASCII.
    if _WESTERN.fullmatch(sample) and sum(map(len, runs)) < 1.6 * len(runs):
        candidates = ["cp1252"]
    else:
        from charset_normalizer import from_bytes

        candidates = [m.encoding for m in from_bytes(sample, cp_isolation=_CODE_PAGES.split())]
    for encoding in [*candidates, "cp1252"]:
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def _first_non_ascii(data: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", data)
    return found.start() if found else 0


def text_start(start: bytes) -> str:
    """Enough of a decoding to recognise a file by."""
    text = start.decode(marked_encoding(start) or "utf-8", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
