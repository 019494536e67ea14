"""The options of every command that takes a table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, get_type_hints

import typer

Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="CONDITION", help='Keep rows that meet, say, "Tons > 50". Repeatable.'),
]
Tags = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="NAME=COLUMN", help="The column for a name of the problem. Repeatable."),
]
TagFile = Annotated[Path | None, typer.Option("--tag-file", help="A file with a NAME=COLUMN on each line.")]

# Field of ReadOptions: type, metavar, help.
_OPTIONS: dict[str, tuple[type, str | None, str]] = {
    "encoding": (str, "NAME", "Text encoding, like utf-8, utf-16 or cp1250."),
    "separator": (str, "CHARACTER", "What parts the cells: a character, tab, space or none."),
    "sheet": (list[str], "NAME", "A sheet to read, if not all that hold data. Repeatable."),
    "header_row": (int, "N", "The row with the column names, counted from 1."),
    "decimal": (str, "MARK", "The decimal mark: . or ,"),
    "missing": (list[str], "NUMBER", "A number that means no value, like -9999, or huge. Repeatable."),
    "layout": (str, "wide|long|plain", "A column for each tag, a row for each value, or no times."),
    "time_column": (str, "COLUMN", "The column with the times or dates."),
    "time_format": (str, "FORMAT", "The times' form in strptime codes, like '%Y%m%d %H%M'."),
    "date_order": (str, "dmy|mdy|ymd", "The order of day, month and year in dates like 01/02/24."),
    "swap_dates": (bool, None, "Whether a spreadsheet swapped day and month in its date cells."),
    "timezone": (str, "ZONE", "The zone of times without an offset, like Europe/Madrid or +01:00."),
    "tag_column": (str, "COLUMN", "The long layout's column of tag names."),
    "value_column": (str, "COLUMN", "The long layout's column of values."),
    "quality_column": (str, "COLUMN", "The column of quality flags."),
    "good_quality": (list[str], "FLAG", "A quality flag that means good. Repeatable."),
    "duplicate_times": (str, "first|last|mean", "What to keep where a tag has several values at one time."),
    "number_duplicates": (bool, None, "Tell columns of the same name apart by #1, #2, ..."),
    "trust_positions": (bool, None, "Join tables on names like Channel 1, as each is the same tag in all."),
    "ragged_rows": (str, "skip|pad", "Leave out rows of the wrong length, or fill up short ones."),
    "text_columns": (list[str], "COLUMN", "Keep this column as text. Repeatable."),
    "keep_text": (bool, None, "Keep every column that holds any text as text."),
}
_FLAGS = {"swap_dates": "--swap-dates/--no-swap-dates", "text_columns": "--text-column"}


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options. It receives them as a ReadOptions in its parameter `options`.

    That parameter's annotation may be a string naming a type imported only for type checking.
    """
    scope = command.__globals__
    own = [
        parameter.replace(annotation=_resolve(parameter.annotation, scope))
        for parameter in inspect.signature(command).parameters.values()
        if parameter.name != "options"
    ]
    parameters = own + [_parameter(field, *details) for field, details in _OPTIONS.items()]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from arteo.rto.data import ReadOptions

        given = {field: arguments.pop(f"read_{field}") for field in _OPTIONS}
        options = ReadOptions(**{field: value for field, value in given.items() if value is not None})
        command(**arguments, options=options)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _resolve(annotation: object, scope: dict[str, object]) -> object:
    holder = SimpleNamespace(__annotations__={"it": annotation})
    return get_type_hints(holder, scope, include_extras=True)["it"]


def _parameter(field: str, kind: type, metavar: str | None, text: str) -> inspect.Parameter:
    option = typer.Option(
        _FLAGS.get(field, "--" + field.replace("_", "-")), metavar=metavar, help=text, show_default=False
    )
    # The prefix keeps these apart from the command's own parameters.
    return inspect.Parameter(
        f"read_{field}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
