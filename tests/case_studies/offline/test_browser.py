"""Names from a file stay text, in a real browser and in written tables."""

import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.rto.data import read_table
from support.histories import plant_file, records

NAMES = ["<script>document.title='ran'</script>", "=1+1"]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)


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


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_a_browser_shows_the_names_as_text(out, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium on PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        browser,
        *FLAGS.split(),
        *as_root,
        f"--user-data-dir={tmp_path}",
        (out / "report.html").as_uri(),
    ]
    page = Page(
        subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    )
    assert "script" not in page.tags and page.tags.count("img") >= 2
    assert all(name in page.text for name in NAMES)


def test_a_spreadsheet_finds_no_formula_and_our_reader_finds_the_names(out):
    [path] = out.glob("*.csv")
    with path.open(encoding="utf-8", newline="") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)
    assert set(NAMES) <= set(read_table(path).frame)
