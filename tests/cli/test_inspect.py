import dataclasses
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from arteo import rto
from arteo.cli.app import app
from arteo.rto.data import ReadOptions
from support import arteo

EXPORT = "Zeit;[bold]Flow;=1+1\n;m3/h;°C\n01.02.2024 08:00;1,5;Bad\n01.02.2024 08:05;2,5;-4\n"


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT, "utf-16")
    return path


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False).stdout


def test_the_summary_says_how_the_file_was_read_and_what_each_tag_holds(export):
    output = inspect(export, "--date-order", "dmy")
    for fact in ("utf-16", "semicolon", "decimal comma", "day first", "from 2024-02-01T08:00:00", "0:05:00"):
        assert fact in output
    assert [line.split() for line in output.splitlines()[-2:]] == [
        ["[bold]Flow", "m3/h", "2", "0", "1.5", "2", "2.5"],
        ["=1+1", "°C", "1", "1", "-4", "-4", "-4", "Bad", "×1"],
    ]


def test_csv_prints_the_clean_table_of_the_chosen_rows(export):
    output = inspect(export, "--csv", "--date-order", "mdy", "--where", "[bold]flow > 2")
    assert output == "time,[bold]Flow,'=1+1\n2024-01-02T08:05:00,2.5,-4.0\n"


def test_a_filter_that_keeps_nothing_says_so(export):
    assert "keeps 0 of 2 rows" in inspect(export, "--date-order", "dmy", "--where", "=1+1 > 0")


def test_control_characters_do_not_reach_the_terminal(tmp_path):
    (tmp_path / "a.csv").write_text("\x1b[2Ja,b\n1,2\n")
    assert "\\x1b[2Ja" in inspect(tmp_path / "a.csv")


def test_an_ambiguous_file_gives_one_line_and_exit_code_2(export):
    result = arteo("inspect", export)
    assert (result.returncode, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    assert "export.csv" in line and "'01.02.2024'" in line and "--date-order dmy" in line


def test_every_reader_option_is_on_the_command_line():
    text = inspect("--help")
    for field in dataclasses.fields(ReadOptions):
        assert "--" + field.name.replace("_", "-").removesuffix("s") in text


def test_a_table_is_read_without_the_controllers_libraries(export):
    code = (
        "import sys; from arteo.cli.app import app; app(sys.argv[1:], standalone_mode=False); "
        "print({'pyomo', 'scipy', 'casadi', 'sklearn', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "inspect", export, "--date-order", "dmy"]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace").stdout
    assert output.startswith("2 rows") and output.endswith("set()\n")


def test_every_name_of_rto_is_there_when_it_is_asked_for():
    assert [getattr(rto, name).__name__ for name in rto.__all__] == rto.__all__
    assert set(rto.__all__) <= set(dir(rto)) and not hasattr(rto, "Controler")


def test_the_command_loads_without_pandas():
    code = "import sys, arteo.cli.inspect; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
