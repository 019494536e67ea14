"""The examples of the first release's manual run unchanged. The files in examples/ are never edited."""

import shlex
from itertools import takewhile
from pathlib import Path

import pytest
import typer.main

from arteo.cli.app import app
from support import ROOT, blocks

RELEASED = sorted(Path(__file__).with_name("examples").glob("*.md"))
MANUAL = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def pages(language):
    return pytest.mark.parametrize("page", [p for p in RELEASED if blocks(p, language)], ids=lambda p: p.name)


def code(page):
    return "".join(blocks(page, "python"))


@pages("python")
def test_the_examples_run(page, tmp_path, monkeypatch):
    if any(code(page) in code(current) for current in MANUAL):
        pytest.skip("the manual holds it word for word, so test_docs.py runs it")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pages("sh")
def test_the_commands_parse(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = list(takewhile(lambda word: word != ">", shlex.split(line, comments=True)))
        if words[:1] == ["arteo"]:
            commands[words[1]].make_context(words[1], words[2:])
