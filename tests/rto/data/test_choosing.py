"""Choosing columns by name and rows by condition."""

from math import nan

import pandas as pd
import pytest

from arteo.rto.data import TableError, map_tags, parse_tags, rows_where

FRAME = pd.DataFrame(
    {
        "Torque [1]": [1.0, 2.0, nan],
        "Motor Current (A)": [3.0, 1.0, 5.0],
        "=1+1": [6.0, 7.0, 8.0],
        "<script>": [0.0, 1.0, 1.0],
        "State": ["Running", "off", ""],
    },
    index=pd.date_range("2024-01-13", periods=3, tz="Europe/Madrid"),
)


def test_names_are_matched_by_tag_or_by_themselves():
    tags = parse_tags(["X[1, 2] = motor current(a)", "y[k=1]==1+1"])
    mapped = map_tags(FRAME, ["x[1,2]", "torque[1]"], tags, optional=["absent", "y[k=1]"])
    expected = FRAME[["Motor Current (A)", "Torque [1]", "=1+1"]]
    pd.testing.assert_frame_equal(mapped, expected.set_axis(["x[1,2]", "torque[1]", "y[k=1]"], axis=1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_pairs_override_a_tag_file(tmp_path, encoding):
    (tmp_path / "tags").write_text("# the chiller\n\nt = Température\r\nload=Tons\n", encoding)
    assert parse_tags(["Load=kW"], tmp_path / "tags") == {"t": "Température", "Load": "kW"}


def test_names_that_differ_only_in_case_do_not_share_a_column():
    frame = pd.DataFrame({"T": [1], "t": [2]})
    assert map_tags(frame, ["t", "T"]).iloc[0].tolist() == [2, 1]
    with pytest.raises(TableError, match="no column for 't'"):
        map_tags(frame[["T"]], ["t", "T"])


@pytest.mark.parametrize(
    ("names", "pairs", "cause"),
    [
        (["current"], [], r"--tag \"current=COLUMN\"; did you mean 'Motor Current \(A\)'"),
        (["x"], ["x=Torgue [1]"], r"did you mean 'Torque \[1\]'"),
        (["speed"], ["sped=State"], "did you mean 'speed'"),
        (["x"], ["x"], "NAME=COLUMN"),
        (["x"], ["x=State", "X==1+1"], "two columns"),
        (["flow"], [], "could be 'Flow' or 'FLOW'"),
    ],
)
def test_a_name_that_cannot_be_matched(names, pairs, cause):
    with pytest.raises(TableError, match=cause):
        map_tags(FRAME.assign(Flow=1, FLOW=2), names, parse_tags(pairs))


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ([], [True, True, True]),
        ("torque[1] >= 2", [False, True, False]),
        (["torque[1] != 2"], [True, False, False]),
        (["<script> > -1e-3", "=1+1<=7"], [True, True, False]),
        (["Motor Current (A) > Torque [1]"], [True, False, False]),
        (["state == 'running'"], [True, False, False]),
        (["state != running"], [False, True, False]),
        (["time < 2024-01-14"], [True, False, False]),
    ],
)
def test_conditions(conditions, expected):
    assert rows_where(FRAME, conditions).tolist() == expected


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("torque[1]", "COLUMN OPERATOR VALUE"),
        ("torque[1] > 1,5", "neither a number"),
        ("torque[1] > len('a')", "neither a number"),
        ("torque[1] > 1 and state == off", "one comparison at a time"),
        ("torque > 1", "did you mean"),
        ("state > 1", "holds text"),
        ("time > 01/02/2024", "ISO"),
    ],
)
def test_a_condition_that_cannot_be_applied(condition, cause):
    with pytest.raises(TableError, match=cause):
        rows_where(FRAME, [condition])
