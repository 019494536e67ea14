"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import runpy
import shlex
from itertools import takewhile

import pytest
import typer.main
from PIL import Image

from arteo.cli.app import app
from support import ROOT, blocks, compiled

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name)


@pages("python")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "simulators.md":
        pytest.importorskip("cantera")
        compiled.cooler_fmu(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pages("sh")
def test_the_commands_parse(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = list(takewhile(lambda word: word not in (">", "|", "&"), shlex.split(line, comments=True)))
        if words[:1] == ["arteo"]:
            commands[words[1]].make_context(words[1], words[2:])
        elif words[:1] == ["python"] and words[1].startswith("benchmarks/"):
            assert (ROOT / words[1]).exists()


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], anchor
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_no_page_holds_what_a_merge_left():
    assert [page.name for page in PAGES if re.search("^<{7}", page.read_text(encoding="utf-8"), re.M)] == []


def test_the_picture_shows_a_plant_that_nears_its_limit_and_keeps_it(tmp_path):
    script = runpy.run_path(str(ROOT / "benchmarks" / "picture.py"))
    run = script["run"]()
    temperature = script["true_temperature"](run.measured["feed"])
    assert script["LIMIT"] - 2 < temperature.iloc[-1] and temperature.max() <= script["LIMIT"]
    script["draw"](run, tmp_path / "drawn.png")
    with Image.open(tmp_path / "drawn.png") as drawn, Image.open(ROOT / "docs" / "learning.png") as shown:
        assert drawn.size == shown.size
