"""The runs behind the pictures of docs/concepts.md show what the page says of them."""

import runpy

import pytest
from PIL import Image

from support import ROOT


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return runpy.run_path(str(ROOT / "benchmarks" / "concept_pictures.py"))


def test_the_plant_is_over_its_limit_only_while_it_retreats(script):
    record = script["retreating_run"]()
    over = record["temperature"] > script["LIMIT"]
    assert list(record.index[over]) == [script["WATER_WARMS_AT"], script["WATER_WARMS_AT"] + 1]
    assert not record["safe"][over].any() and record["safe"].iloc[-1]


def test_a_picture_is_drawn_as_the_page_shows_it(script, tmp_path):
    script["draw"]("back-off", tmp_path)
    shown = ROOT / "docs" / "concepts" / "back-off.png"
    with Image.open(tmp_path / "back-off.png") as drawn, Image.open(shown) as committed:
        assert drawn.size == committed.size
