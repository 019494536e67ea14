"""Runs a benchmark's file as a module, for its quick test."""

import runpy
from types import SimpleNamespace

from support import ROOT


def benchmark(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py")))
