import openpyxl
import pytest

from arteo.rto.data import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Saves text, bytes or a workbook's rows, and reads the file with the given options."""

    def save_and_read(content, **options):
        path = tmp_path / "export"
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options))

    return save_and_read
