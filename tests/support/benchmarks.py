"""Runs a benchmark's file as a module, for its quick test."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

FOLDER = Path(__file__).parents[2] / "benchmarks"


def benchmark(name):
    with patch.object(sys, "path", [str(FOLDER), *sys.path]):  # where a script finds its neighbours
        return SimpleNamespace(**runpy.run_path(str(FOLDER / f"{name}.py")))
