import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.plants.bids.features import Features
from arteo.case_studies.plants.bids.log import read_log, synthetic_log
from arteo.case_studies.plants.bids.market import balanced, deal
from arteo.rto.data import ReadOptions, TableError

HEADER = (
    "click,payprice,bidprice,slotprice,advertiser,adexchange,slotwidth,slotheight,"
    "slotvisibility,slotformat,useragent,creative,usertag"
)
ROWS = [
    '0,55,241,50,3427,3,1000,90,0,0,windows_ie,7323,"100,110"',
    "1,96,300,0,3386,null,728,90,FirstView,Na,mac_safari,12e45,110",
    "0,20,294,20,3427,3,1000,90,0,0,windows_ie,7323,null",
]


def saved(tmp_path, *rows):
    path = tmp_path / "log.csv"
    path.write_text("\n".join([HEADER, *rows]) + "\n")
    return path


@pytest.mark.parametrize("separator", [",", "\t"])
def test_columns_are_found_by_name_in_any_order(tmp_path, separator):
    frame = pd.read_csv(saved(tmp_path, *ROWS), dtype=str, keep_default_na=False)
    frame = frame.assign(timestamp="20130606000104828", IP="118.81.189.*").rename(columns=str.title)
    frame.iloc[:, ::-1].to_csv(tmp_path / "other.txt", sep=separator, index=False)
    log = read_log(tmp_path / "other.txt")
    assert log["payprice"].to_dict() == {0: 55, 1: 96, 2: 20}
    assert log["click"].tolist() == [0, 1, 0]
    assert log["usertag"].tolist() == ["100,110", "110", "null"]
    assert log["creative"].tolist() == ["7323", "12e45", "7323"]


def test_a_row_of_empty_cells_keeps_its_place(tmp_path):
    log = read_log(saved(tmp_path, ROWS[0], "," * 12, ROWS[1], "", ROWS[2]))
    assert log["payprice"].to_dict() == {0: 55, 2: 96, 3: 20}


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2,55", "click in data row 3 .* must be 0 or 1"),
        ("yes,55", "click in data row 3 .* 'yes'"),
        ("0,", "payprice in data row 3 .* missing"),
        ("0,-5", "payprice in data row 3 .* must be a price"),
    ],
)
def test_a_bad_outcome_is_refused_with_its_row(tmp_path, start, message):
    with pytest.raises(TableError, match=message):
        read_log(saved(tmp_path, *ROWS, start + ROWS[0].removeprefix("0,55")))


@pytest.mark.parametrize("name", ["payprice", "usertag"])
def test_a_missing_column_is_named(tmp_path, name):
    path = saved(tmp_path, *ROWS)
    path.write_text(path.read_text().replace(name, "other"))
    with pytest.raises(TableError, match=f"no column is called '{name}'"):
        read_log(path)


@pytest.mark.parametrize("options", [ReadOptions(ragged_rows="skip"), ReadOptions(layout="long")])
def test_options_that_would_move_rows_are_refused(tmp_path, options):
    with pytest.raises(TableError, match="does not apply to bids"):
        read_log(saved(tmp_path, *ROWS), options)


def test_features_mark_labels_and_tags(tmp_path):
    log = read_log(saved(tmp_path, *ROWS))
    features = Features.common_in(log)
    matrix = features(log)
    marks = dict(zip(features.indicators, matrix.T.tolist(), strict=False))
    assert {value: marks[label, value] for label, value in marks if label == "usertag"} == {
        "110": [1, 1, 0],
        "100": [1, 0, 0],
    }
    assert marks["slot", "1000x90"] == [1, 0, 1]
    assert matrix[:, -1] == pytest.approx(2 * np.log([3.5, 1, 2]))


def test_features_need_no_outcome(log):
    blind = log.drop(columns=["click", "payprice"])
    assert np.array_equal(Features.common_in(blind)(blind), Features.common_in(log)(log))


def test_a_sample_is_balanced_and_dealt_once(log):
    sample = balanced(log, 3)
    assert sample["click"].sum() == log["click"].sum() == len(sample) / 2
    market = deal(sample, Features.common_in(log))
    assert (len(market.seeds), len(market.campaigns)) == (30, 25)
    rows = np.concatenate([ads.rows for ads in [market.seeds, *market.campaigns]])
    assert len(sample) - 25 < len(set(rows)) == len(rows)
    for ads in market.campaigns:
        own = log.loc[ads.rows]
        assert ads.threshold == pytest.approx(0.9 * own["click"].sum() / own["payprice"].sum())


def test_a_long_log_is_sampled_and_a_short_one_refused():
    log = synthetic_log(0)
    assert len(balanced(log, 0)) == 30 + 25 * 160
    with pytest.raises(ValueError, match="at least 28 of each"):
        balanced(log[:50], 0)


def test_the_synthetic_market_follows_its_seed(log):
    assert synthetic_log(7, 1500).equals(log)
    assert not synthetic_log(8, 1500).equals(log)
