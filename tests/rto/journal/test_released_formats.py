import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from arteo.rto.journal import read_journal
from arteo.rto.journal.audit import read_audit
from arteo.rto.service.writing.hold import Hold
from support import motors

MEASURED = """SELECT json_extract(body, '$.point."torque[1]"'), json_extract(body, '$.values.current_1')
FROM records WHERE kind IN ('seed', 'observation') ORDER BY id"""


@pytest.mark.parametrize("change", ["", "DELETE FROM snapshot"])
def test_a_version_1_journal_opens_whole_and_runs_on(change, tmp_path):
    path = tmp_path / "j"
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript(Path(__file__).with_name("version_1.sql").read_text(encoding="utf-8") + change)
        torques, currents = np.transpose(stored.execute(MEASURED).fetchall())
    assert read_journal(path)["current_1"].tolist() == pytest.approx(currents.tolist())

    grid = pd.DataFrame({"torque[1]": [0, 15, 38.0]})
    exact = GaussianProcessRegressor(1000**2 * RBF(215), alpha=1.0, optimizer=None)
    mean, std = exact.fit(torques[:, None], currents).predict(grid.to_numpy(), return_std=True)
    with motors.controller(seeds=None, journal=path) as resumed:
        assert resumed.history["reference"].tolist() == [150] * 4 + [260] * 4 + [90] * 4
        assert resumed.predict("current_1", grid).to_numpy() == pytest.approx(np.c_[mean, std], abs=0.01)
        [decision] = motors.run(resumed, [90])
    assert decision.explored and motors.total(decision) == pytest.approx(90, abs=2)
    assert len(read_journal(path)) == 15


@pytest.mark.parametrize("change", ["", "DELETE FROM snapshot; DELETE FROM digest"])
def test_a_version_2_journal_opens_with_its_retraction_renaming_and_hold(change, tmp_path):
    path = tmp_path / "j"
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript(Path(__file__).with_name("version_2.sql").read_text(encoding="utf-8") + change)
    rows = read_journal(path)
    assert len(rows) == 13 and rows["current_1"].tolist() == pytest.approx(rows["torque[1]"] / 0.165, abs=4)
    assert "a loose wire" in [row["detail"] for row in read_audit(path)]

    grid = pd.DataFrame({"torque[1]": [0, 15, 38.0]})
    exact = GaussianProcessRegressor(1000**2 * RBF(215), alpha=1.0, optimizer=None)
    expected = exact.fit(rows[["torque[1]"]], rows["current_1"]).predict(grid, return_std=True)
    with motors.controller(seeds=None, journal=path) as resumed:
        assert pytest.approx(np.array(expected), abs=0.01) == resumed.predict("current_1", grid).to_numpy().T
        assert (resumed.state.step, Hold(resumed.audit).status.state) == (11, "overridden")
