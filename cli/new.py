"""`arteo new`: a plant file to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer


def new(file: Annotated[Path, typer.Argument(metavar="FILE", help="The .py file to create.")]) -> None:
    """Write a commented starter: a problem, and a simulated plant to run it on."""
    if file.suffix != ".py":
        raise ValueError(f"a plant file's name ends in .py, and {file} does not")
    text = files("arteo.case_studies.plants").joinpath("starter.py").read_text(encoding="utf-8")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError as error:
        raise ValueError(f"{error.filename} exists already, and is left as it is") from None
    typer.echo(f"Wrote {file}. Try it with: arteo run {file}")
