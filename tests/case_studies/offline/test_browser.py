"""Names from a file stay text, in a real browser and in written tables."""

import csv

import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.rto.data import read_table
from support import browser
from support.histories import plant_file, records

NAMES = ["<script>document.title='ran'</script>", "=1+1"]


@pytest.fixture(scope="module", params=["fit", "replay"])
def out(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    records(count=12).rename(columns=dict(zip(("heat", "product"), NAMES, strict=True))).to_csv(
        folder / "h.csv"
    )
    plant = plant_file(folder)
    plant.write_text(plant.read_text().replace('"heat"', repr(NAMES[0])).replace('"product"', repr(NAMES[1])))
    arguments = {
        "fit": [folder / "h.csv", "--output", NAMES[0], "--of", NAMES[1]],
        "replay": [plant, "--history", folder / "h.csv"],
    }[request.param]
    CliRunner().invoke(
        app, [request.param, *map(str, arguments), "--out", folder / "out"], catch_exceptions=False
    )
    return folder / "out"


def test_a_browser_shows_the_names_as_text(out, tmp_path):
    page = browser.opened((out / "report.html").as_uri(), tmp_path)
    assert "script" not in page.tags and page.tags.count("img") >= 2
    assert all(name in page.text for name in NAMES)


def test_a_spreadsheet_finds_no_formula_and_our_reader_finds_the_names(out):
    [path] = out.glob("*.csv")
    with path.open(encoding="utf-8", newline="") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)
    assert set(NAMES) <= set(read_table(path).frame)
