"""Finds a text file's encoding."""

import codecs
import re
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
        raise TableError("this is neither text nor an xlsx workbook; save it as CSV or xlsx")
    block = _first_block_not_utf8(path)
    return "utf-8" if block is None else _guess_code_page(block, notes)


def _first_block_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK):
            try:
                decoder.decode(block, final=len(block) < _BLOCK)
            except UnicodeDecodeError:
                return block
    return None


def _guess_code_page(block: bytes, notes: Notes) -> str:
    words = dict.fromkeys(word for word in re.split(rb"[\r\n\t,;\"]+", block) if not word.isascii())
    sample = b" ".join(words)[:20_000]
    # Western text has an accent or a degree sign here and there: too little for statistics to go on.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise TableError("the text is not UTF-8 and its code page is unclear; name it with --encoding")
        encoding = best.encoding
    example = next(iter(words), b"").decode(encoding, "replace")[:40]
    notes.warn(f"not UTF-8; taken as {encoding}, which gives {example!r}. If that is wrong, set --encoding")
    return encoding
