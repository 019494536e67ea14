import base64
import io
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.offline import fit_report
from arteo.case_studies.offline.lagged_fit import fit_history
from arteo.case_studies.reports import study as report
from arteo.case_studies.reports.page import Section, legend, panels, write_page
from arteo.rto.data import read_table
from arteo.rto.data.selection import Selection

REFERENCES = [100.0] * 3 + [140.0] * 4 + [260.0] * 2


@pytest.fixture(scope="module")
def motors():
    return run_study(
        load_case("motor", risk=0.05), Settings(inputs=pd.DataFrame({"reference": REFERENCES})), [0]
    )


def test_the_motors_state_their_gain_over_the_best_fixed_torques(motors):
    targets, results = np.minimum(REFERENCES, 225.6), motors.summary["results"]
    least = min(np.abs(targets - current).sum() for current in range(226))
    assert results["mean_regret_with_the_best_fixed_torques"] == pytest.approx(least)
    gained = 100 * (1 - motors.summary["mean_regret"] / least)
    assert results["percent_gained_over_the_best_fixed_torques"] == pytest.approx(gained) and gained > 50


def test_every_axis_and_figure_has_its_unit(motors, monkeypatch, tmp_path):
    sections = {}
    monkeypatch.setattr(
        report, "write_page", lambda path, title, all: sections.update({s.title: s for s in all})
    )
    report.write_report(motors, tmp_path / "report.html")
    labels = {axis.get_ylabel() for s in sections.values() if s.figure for axis in s.figure.axes}
    assert [label for label in labels if not re.search(r"\((A|A²|N·m|%)\)$", label)] == []
    assert sections["Limits"].figure.axes[0].get_ylabel() == "margin to\nmax_current (A)"
    assert sections["Limits"].table.iloc[0, -1].endswith(" A² per A")
    summary = dict(sections["Summary"].table.to_numpy())
    assert summary["Mean cumulative regret"].endswith(" A") and "leave out" in sections["Summary"].text


def test_the_chillers_say_what_their_saving_leaves_out():
    rows = dict(report.headline(run_study(load_case("chillers"), Settings(steps=26), [0])))
    assert re.search(r"the first day.*% is saved.* 0 of 2 later hours", rows["These leave out"])


def test_a_phone_gets_the_panels_below_each_other_with_text_that_it_can_read(tmp_path):
    figure, axes = panels(4, 2)
    for i in range(3):
        axes[0].plot([0, i], label=f"a long name {i}")
    legend(axes[0])
    write_page(tmp_path / "page.html", "", [Section("", figure=figure)])
    found = re.search(r'<source media="\(max-width[^>]*base64,([^"]+)', (tmp_path / "page.html").read_text())
    width, height = Image.open(io.BytesIO(base64.b64decode(found[1]))).size
    on_a_phone = 355 / figure.get_figwidth() / 72 * axes[0].xaxis.label.get_fontsize()  # pixels
    assert height > 2 * width and on_a_phone > 12
    assert [axis.get_position().y0 for axis in axes] == sorted(
        (axis.get_position().y0 for axis in axes), reverse=True
    )
    assert axes[0].get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_a_fit_has_the_units_that_its_table_states(tmp_path):
    loads = np.random.default_rng(0).uniform(10, 50, 60)
    rows = [f"{load:.2f},{2 * load + np.sin(7 * load):.2f}" for load in loads]
    (tmp_path / "log.csv").write_text("\n".join(["load,JI101", "t/h,kW", *rows]))
    selection = Selection(tags={"power": "JI101"}, steady=False)
    fit = fit_history(read_table(tmp_path / "log.csv"), "power", ["load"], selection)
    assert fit.units == {"power": "kW", "load": "t/h"}
    assert dict(fit_report.headline(fit))["Forward error"].endswith(" kW")
