"""Finds a text file's encoding."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

_BLOCK = 1 << 20
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Windows saves. Left free, the detector picks rare DOS and Mac pages on so little text.
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256"]
_CODE_PAGES += ["cp932", "cp949", "cp950", "gb18030"]


def detect_encoding(path: Path, given: str | None, notes: Notes) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise TableError(f"--encoding {given!r} is not known; try utf-8, utf-16 or cp1252") from None
        return given
    with path.open("rb") as stream:
        start = stream.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if re.search(rb"[\x00-\x08]", start):
        raise TableError(
            "this is neither text nor an xlsx workbook: it holds NUL or control bytes; save it as CSV or xlsx"
        )
    return "utf-8" if _is_utf8(path) else _guess_code_page(_foreign_words(path), notes)


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        yield from iter(partial(stream.read, _BLOCK), b"")


def _is_utf8(path: Path) -> bool:
    try:
        for _ in codecs.iterdecode(_blocks(path), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _foreign_words(path: Path) -> list[bytes]:
    """Some distinct cells that are not ASCII."""
    block = next((block for block in _blocks(path) if not block.isascii()), b"")
    cells = re.split(rb"[\r\n\t,;\"]+", block)
    return list(dict.fromkeys(cell[:1000] for cell in cells if not cell.isascii()))[:200]


def _guess_code_page(words: list[bytes], notes: Notes) -> str:
    # Text in a code page is seldom valid UTF-8 by chance.
    if any(re.search("[À-ɏ°µ²³]", word.decode("utf-8", "replace")) for word in words):
        raise TableError(
            "the text mixes UTF-8 with other bytes; save it again as UTF-8. "
            "--encoding latin-1 reads its numbers as it is, but garbles some letters"
        )
    sample = b" ".join(words)
    # Western text has an accent or a degree sign here and there: too little for statistics to go on.
    fitting = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        scores = {m.encoding: (m.chaos, -m.coherence) for m in from_bytes(sample, cp_isolation=_CODE_PAGES)}
        fitting = [encoding for encoding, score in scores.items() if score == min(scores.values())]
    examples = {encoding: words[0].decode(encoding, "replace")[:40] for encoding in fitting}
    if len(fitting) != 1:
        choices = "".join(f"; {encoding} gives {text!r}" for encoding, text in examples.items())
        raise TableError(
            f"the text is not UTF-8 and its code page is unclear: name it with --encoding{choices}"
        )
    encoding = fitting[0]
    notes.warn(
        f"not UTF-8; taken as {encoding}, which gives {examples[encoding]!r}. If wrong, set --encoding"
    )
    return encoding
