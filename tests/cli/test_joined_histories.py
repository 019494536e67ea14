"""Each command that takes a history does with its pieces what it does with the whole."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from support.histories import plant_file, records

PIECES = ["late.csv", "early.csv", "product.xlsx"]


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("inspect --csv", None),
        ("fit --output product --of feed --json", None),
        ("advise plant.py --input cap=70 --json", "--history"),
        ("replay plant.py --input cap=70 --every 20", "--history"),
    ],
)
def test_pieces_give_what_the_whole_gives(tmp_path, monkeypatch, command, option):
    monkeypatch.chdir(tmp_path)
    plant_file(tmp_path)
    whole = records(count=40).round(6)
    rest = whole.drop(columns="product")
    rest.join(whole["product"]).to_csv("whole.csv")
    rest[:25].to_csv("early.csv")
    rest[25:].to_csv("late.csv", sep=";", decimal=",")
    with pd.ExcelWriter("product.xlsx") as book:
        whole["product"][:10].to_excel(book, sheet_name="first")
        whole["product"][10:].to_excel(book, sheet_name="second")

    def output(files):
        given = [word for file in files for word in (option, file) if word]
        result = CliRunner().invoke(app, [*command.split(), *given], catch_exceptions=False)
        assert result.exit_code == 0
        return [line for line in result.stdout.splitlines() if "seconds" not in line]

    assert output(PIECES) == output(["whole.csv"])
