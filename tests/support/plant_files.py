"""Plant files as a user would have them."""

from pathlib import Path

from arteo.case_studies.case import load_case


def heaters_file(folder, more=""):
    """The heaters' file with `more` at its end."""
    path = folder / "heaters.py"
    path.write_text(Path(__file__).with_name("heaters.py").read_text() + "\n" + more)
    return path


def heaters(folder, more=""):
    return load_case(heaters_file(folder, more))


def on_seed(seed, statement):
    """Text for `more` that runs `statement` in the run with this seed."""
    return f"""
import os
_seeds = seeds
def seeds(rng):
    if rng.bit_generator.seed_seq.entropy == {seed}:
        {statement}
    return _seeds(rng)
"""
