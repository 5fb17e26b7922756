"""Decode the text files that users bring."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from common.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950")
_SAMPLE_BYTES = 65_536
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]|\0+")
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    """The file's content. One past the limit is refused before it is read."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            # A pipe has no size. Pieces, because one large read would reserve the whole limit at once.
            pieces, size = [], 0
            while not too_large and (piece := file.read(1 << 20)):
                pieces.append(piece)
                size += len(piece)
                too_large = size > max_bytes
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path.") from None
    if too_large:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes. Check that it is the right file.")
    return b"".join(pieces)


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text, without a byte-order mark and with Unix line ends."""
    return decode(read_bytes(path, max_bytes=max_bytes), path, encoding)[0]


def decode(raw: bytes, source: object, encoding: str | None = None, expected: Sequence[str] = ()) -> tuple[str, str]:
    """The text and its encoding. Words that are `expected` in the text settle which legacy code page it uses."""
    encoding = encoding or _unicode_form(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}: {encoding!r} is no text encoding. Give a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{source}: not valid {encoding} text. Save it again as UTF-8.") from None
        text, encoding = _decode_legacy(raw, expected)
    # Joined files carry a mark at each seam; DOS programs and loggers pad the end.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    head = text[:_SAMPLE_BYTES]
    if "\0" in head and len(_CONTROL.findall(head)) > len(head) / 50:
        raise InputError(f"{source}: not a text file. Check that it is the right file, or save it again as UTF-8.")
    text = text.replace("\0", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding or "utf-8"


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of digits and Latin letters.
    head = raw[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(raw: bytes, expected: Sequence[str]) -> tuple[str, str]:
    sample = raw[:_SAMPLE_BYTES].decode(errors="surrogateescape")
    strays = len(_UNDECODED.findall(sample))
    if sum(not char.isascii() for char in sample) > 2 * strays:
        # UTF-8 into which another program has written a few letters of its own.
        text = raw.decode(errors="surrogateescape")
        return _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text), "utf-8"
    page = _code_page(raw[:_SAMPLE_BYTES], expected)
    return raw.removeprefix(codecs.BOM_UTF8).decode(page, errors="replace"), page


def _code_page(sample: bytes, expected: Sequence[str]) -> str:
    """The likeliest legacy code page. All agree on digits, so a wrong one can garble a name but never a number."""
    words = [word.casefold() for word in expected if not word.isascii()]
    for page in (*_ALPHABETS, *_OTHER_SCRIPTS) if words else ():
        text = sample.decode(page, errors="replace").casefold()
        if all(word in text for word in words):
            return page
    for page in ("cp1252", "cp850", "mac_roman"):
        if re.search(re.escape("°".encode(page)) + rb"[CF]\b", sample):
            return page
    # Statistics tell scripts apart well, but on a few accented letters they do worse than assuming Western Europe.
    if re.search(rb"[\x80-\xff]{4}", sample):
        try:
            from charset_normalizer import from_bytes
        except ImportError:
            return "cp1252"
        lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        if best := from_bytes(lines, cp_isolation=[*_OTHER_SCRIPTS, "cp1250", "cp1252"]).best():
            return best.encoding
    return "cp1252"
