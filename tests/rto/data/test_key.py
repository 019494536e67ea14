"""Names in a key above the table, and names that are only positions."""

import pytest

from arteo.rto.data import ReadOptions, TableError, read_table

KW, SUPPLY = "PLANT.CH1.KW", "PLANT.CH1.SUPPLYT"


def report(month, points, entry='"{}:","{}","","15 minutes"', name="Point_{}", gap='""\n'):
    """A building controller's trend report. `points` maps each tag to its first value."""
    names = [name.format(i + 1) for i in range(len(points))]
    key = "".join(entry.format(*pair) + "\n" for pair in zip(names, points, strict=True)) if entry else ""
    rows = "".join(
        f"{month}/14/2022,00:{15 * i:02}:00," + ",".join(str(first + i) for first in points.values()) + "\n"
        for i in range(3)
    )
    title = '"Key   Name:Suffix   Trend Definitions Used"\n'
    return (
        f'{title}{key}"Time Interval:","15 Minutes"\n{gap}<>Date,Time,{",".join(names)}\n{rows}" ** End **"\n'
    )


MAY, JUNE = {KW: 310, SUPPLY: 44}, {SUPPLY: 45, KW: 350}


@pytest.fixture
def joined(tmp_path):
    def read(*texts, **options):
        paths = [tmp_path / f"part{i}.csv" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_table(paths, ReadOptions(**options)).frame

    return read


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"gap": ""},
        {"entry": "{},{}", "name": "Pen {}"},
        {"entry": "{} Name:,{}", "name": "Pen {}"},
        {"entry": "{} = {}", "name": "Tag{}"},
        {"entry": "# {}: {}", "name": "Channel {:02}"},
        {"entry": "{},{},degF,", "name": "CH{}", "gap": ",,,\n"},
    ],
    ids=str,
)
def test_reports_whose_keys_differ_in_order_join_by_tag(joined, form):
    frame = joined(report(5, MAY, **form), report(6, JUNE, **form))
    assert frame.to_dict("list") == {KW: [310, 311, 312, 350, 351, 352], SUPPLY: [44, 45, 46, 45, 46, 47]}


def test_a_key_may_be_long(read):
    frame = read(report(5, {f"AHU{i}.SAT": i for i in range(400)})).frame
    assert frame.shape == (3, 400) and frame["AHU399.SAT"].tolist() == [399, 400, 401]


def test_a_key_keeps_the_unit_and_serves_a_workbook(read):
    table = read([["Channel 1", "Oven"], [], ["Time", "Channel 1 (°C)", "b"], ["2024-01-13 00:00", 180, 2]])
    assert list(table.frame) == ["Oven (°C)", "b"] and table.units == {"Oven (°C)": "°C"}


@pytest.mark.parametrize(
    "details",
    ["CH1:,Enabled\nCH2:,Enabled", "CH1,degC\nCH2,10 V", "CH1,Oven\nCH1,Type K", "CH1:,,,5 minutes"],
)
def test_a_channels_settings_are_no_names(read, details):
    assert list(read(f"{details}\n\nTime,CH1,CH2\n2024-01-13 00:00,1,2\n").frame) == ["CH1", "CH2"]


def test_a_tag_keeps_its_own_name_and_a_changed_description_is_told(joined, caplog):
    assert list(joined(report(5, MAY, name="TI{}"), report(6, MAY, name="TI{}"))) == ["TI1", "TI2"]
    assert "described" not in caplog.text
    joined(report(5, MAY, name="TI{}"), report(6, JUNE, name="TI{}"))
    assert f"'TI1' is described as '{KW}' in" in caplog.text


def test_two_reports_in_one_file_must_have_one_key(read):
    assert read(report(5, MAY) + report(6, MAY)).frame[KW].tolist() == [310, 311, 312] * 2
    with pytest.raises(TableError, match="row 12 starts a second table with another key"):
        read(report(5, MAY) + report(6, JUNE))


@pytest.mark.parametrize("name", ["Point_{}", "Channel {} (V)", "Unnamed: {}", "Column{}"])
def test_positions_are_joined_only_on_the_users_word(joined, name):
    texts = report(5, MAY, entry="", name=name), report(6, JUNE, entry="", name=name)
    with pytest.raises(TableError, match="only a position.*--trust-positions"):
        joined(*texts)
    assert joined(*texts, trust_positions=True)[name.format(1)].tolist() == [310, 311, 312, 45, 46, 47]
    assert joined(*texts, number_duplicates=True).shape == (6, 4)


@pytest.mark.parametrize("text", ["t,,b\n2024-01-1{},1,2\n", "Value 1,Value 2\n{},2\n"])
def test_a_column_without_a_name_and_a_table_without_dates_are_no_exception(joined, text):
    with pytest.raises(TableError, match="only a position"):
        joined(text.format(3), text.format(4))


@pytest.mark.parametrize("name", ["x{}", "TI 10{}", "CH{} kW", "Pump {}", "PT{}", "PT-10{}", "P{}"])
def test_a_numbered_tag_is_no_position(joined, name):
    assert joined(report(5, MAY, entry="", name=name), report(6, MAY, entry="", name=name)).shape == (6, 2)


def test_a_footer_with_a_colon_does_not_hide_the_column_of_clock_times(read):
    frame = read("Date,Time,a\n2024-01-13,08:00,1\n2024-01-14,09:00,2\nPrinted by: shift 2\n").frame
    assert list(frame.index.hour) == [8, 9]


def test_a_key_may_spell_a_position_another_way(read):
    assert list(read(report(5, MAY).replace('"Point_1:"', '"POINT 1"')).frame) == [KW, SUPPLY]


def test_a_status_column_follows_its_tag_to_the_new_name(read):
    header = "Time,Point_1,Point_2,Point_1 Status,Point_2 Status"
    frame = read(f"Point_1:,kW 7\nPoint_2:,TI 3\n\n{header}\n2024-01-13 00:00,1,2,OK,Bad\n").frame
    assert frame.count().to_dict() == {"kW 7": 1, "TI 3": 0}
