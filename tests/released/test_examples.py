"""The examples of both released manuals run unchanged. The files in each examples/ are never edited."""

import shlex
from itertools import takewhile
from pathlib import Path

import pytest
import typer.main

from arteo.cli.app import app
from support import ROOT, blocks

RELEASED = sorted(Path(__file__).parent.glob("version_*/examples/*.md"))
MANUAL = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def pages(language):
    found = [page for page in RELEASED if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: f"{page.parents[1].name}-{page.name}")


def code(page):
    return "".join(blocks(page, "python"))


@pages("python")
def test_the_examples_run(page, tmp_path, monkeypatch):
    if any(code(page) in code(current) for current in MANUAL):
        pytest.skip("the manual holds it word for word, so test_docs.py runs it")
    if any(code(page) in code(later) for later in RELEASED[RELEASED.index(page) + 1 :]):
        pytest.skip("a later release holds it word for word")
    monkeypatch.chdir(tmp_path)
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
