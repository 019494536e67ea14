import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.closed_loop.parallel import Workers
from arteo.case_studies.plants.bids import study
from arteo.case_studies.plants.bids.bidder import Strategy
from arteo.cli.app import app
from support import shared_data


def run(*arguments):
    return CliRunner().invoke(app, ["run", *map(str, arguments)], catch_exceptions=False)


def rescored(data, folder):
    """Each campaign's totals, from the log and bids.csv alone."""
    ads = pd.read_csv(folder / "bids.csv").join(data, on="row")
    won = ads["bid"] >= ads["payprice"]
    ads = ads.assign(clicks=ads["click"] * won, spend=ads["payprice"] * won, ads=1)
    return ads.groupby(["seed", "campaign"])[["click", "payprice", "clicks", "spend", "bid", "ads"]].sum()


def test_the_files_agree_with_the_log(log, tmp_path):
    data = tmp_path / "<b>.tsv"
    log[:300].to_csv(data, sep="\t", index=False)
    assert run("bids", "--data", data, "--seed", 3, "--seeds", 2, "--out", tmp_path).exit_code == 0
    totals, steps = rescored(log, tmp_path), pd.read_csv(tmp_path / "steps.csv")
    assert totals.index.tolist() == [(seed, campaign) for seed in (3, 4) for campaign in range(1, 26)]
    assert steps[["clicks", "spend"]].to_numpy().tolist() == totals[["clicks", "spend"]].to_numpy().tolist()
    summary, runs = json.loads((tmp_path / "summary.json").read_text()), totals.groupby("seed").sum()
    assert (summary["format_version"], summary["synthetic"]) == (1, False)
    assert summary["click_share"] == pytest.approx((runs["clicks"] / runs["click"]).mean())
    missed = totals["clicks"] < 0.9 * totals["click"] / totals["payprice"] * totals["spend"]
    assert summary["roi_violations"] == missed.sum()
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;.tsv" in page
    assert "synthetic" not in page

    apart = study.run_bid_study(Strategy(), [4], data, workers=Workers(2))
    together = pd.read_csv(tmp_path / "bids.csv").query("seed == 4")
    assert apart.bids["bid"].tolist() == pytest.approx(together["bid"].tolist(), rel=1e-12)


def test_a_synthetic_run_says_so_and_outlives_a_failed_seed(log, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "synthetic_log", lambda seed: log[: 300 if seed else 10])
    result = run("bids", "--seeds", 2, "--formulation", "paper", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (result.exit_code, summary["seeds"], list(summary["failed"])) == (1, [1], ["0"])
    assert (summary["synthetic"], summary["formulation"]) == (True, "paper")
    assert "synthetic" in result.stdout
    assert "synthetic" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "line",
    [
        "bids --steps 5",
        "bids --inputs a.csv",
        "bids --seed-data a.csv",
        "bids --tag a=b",
        "bids --tag-file a.txt",
        "bids --algorithm safe-ucb",
        "bids --fouling",
        "bids --separator tab",
        "bids --formulation other",
        "motor --data a.csv",
        "motor --formulation paper",
    ],
)
def test_an_option_that_does_not_apply_is_refused_by_name(line, tmp_path):
    with pytest.raises(ValueError, match=line.split()[1]):
        run(*line.split(), "--out", tmp_path)
    assert not any(tmp_path.iterdir())


def test_the_log_is_not_overwritten(tmp_path):
    (data := tmp_path / "bids.csv").write_text("click\n")
    with pytest.raises(ValueError, match="would overwrite"):
        run("bids", "--data", data, "--out", tmp_path)


def test_on_ipinyou_it_wins_half_the_clicks_for_a_third_of_the_spend(tmp_path):
    data = shared_data("ipinyou/impressions.csv")
    assert run("bids", "--data", data, "--out", tmp_path).exit_code == 0
    totals = rescored(pd.read_csv(data), tmp_path)
    assert totals["ads"].tolist() == [157] * 25
    assert (totals["clicks"] / totals["spend"] >= 0.9 * totals["click"] / totals["payprice"]).all()
    assert (totals["bid"] <= 180 * totals["ads"]).all()
    assert totals["clicks"].sum() >= 0.5 * totals["click"].sum()
    assert totals["spend"].sum() <= 0.35 * totals["payprice"].sum()
