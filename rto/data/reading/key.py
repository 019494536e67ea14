"""Names that are only positions, such as Point_1, and the key above a table that says what they stand for."""

import re
from collections import Counter
from collections.abc import Mapping

from arteo.rto.data.names import fold
from arteo.rto.data.reading.cells import is_status, is_unit, is_value
from arteo.rto.data.reading.preamble import Row, extent

_POSITION = (
    r"point|pen|ch|chan|channel|col|column|field|series|trace|trend|curve|value|unnamed"
    r"|kanal|spalte|kurve|wert|"
)
# These may be a site's own names, so they give way only to a key.
_PERHAPS_POSITION = r"tag|var|variable|item|signal|sensor|input|ai|p"
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def is_position(name: str, stems: str = _POSITION) -> bool:
    """Whether another export could give this name to another tag."""
    return bool(re.fullmatch(rf"({stems})\d{{1,3}}", _bare(name)))


def entry(row: Row) -> tuple[str, str] | None:
    """A folded label and its text, from two cells or from one like "Pen 1 = FI 101"."""
    cells = re.split("[:=]", row[0], maxsplit=1) if extent(row) == 1 else row[:2]
    if len(cells) < 2:
        return None
    label, text = _bare(cells[0].rstrip(":= ")).removesuffix("name"), cells[1].strip()
    if not text or is_status(text) or is_value(text) or is_unit(text.lstrip("+-0123456789., ")):
        return None
    return label, text


def find_key(above: list[Row], names: Row) -> dict[str, str]:
    """What the rows above the names say that each column is."""
    entries = set(filter(None, map(entry, above)))
    # Settings stand in such rows too: several for one column, or the same for several.
    labels, texts = Counter(label for label, _ in entries), Counter(text for _, text in entries)
    said = {label: text for label, text in entries if labels[label] == texts[text] == 1}
    return {name: said[_bare(name)] for name in names if _bare(name) and _bare(name) in said}


def by_key(name: str, key: Mapping[str, str]) -> str:
    """A tag that has a name of its own keeps it, and the key only describes it."""
    # What follows the position stays, as in "Point_1 (kW)" and "Point_1 Status".
    start = re.match(r"\D*\d+", name)
    if start is None or not is_position(start[0], f"{_POSITION}|{_PERHAPS_POSITION}"):
        return name
    text = key.get(start[0]) or (key.get(name) if _bare(name) == _bare(start[0]) else None)
    return text + name[start.end() :] if text else name


def contradicts(row: Row, key: Mapping[str, str]) -> bool:
    if not key:
        return False
    label, text = entry(row) or ("", "")
    return any(_bare(name) == label and fold(said) != fold(text) for name, said in key.items())


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(_UNIT.sub("", name)))
