"""Helpers that several test folders share."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ["models", "solvers", "rto", "case_studies", "cli"]


def shared_data(name):
    """The path of a third-party data file kept beside the checkout; skips the test without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data that is not part of the project")
    return path


def blocks(page, language):
    """A Markdown page's code blocks."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def arteo(*arguments, cwd=None):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "arteo.cli", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
