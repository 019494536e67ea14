"""The file that docs/guides/your-plant.md builds runs as a study."""

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from support import ROOT, blocks


def test_the_heater_is_pushed_up_to_its_limit_and_not_beyond(tmp_path):
    steps = blocks(ROOT / "docs" / "guides" / "your-plant.md", "python")[:3]
    (tmp_path / "heater.py").write_text("\n".join(steps), encoding="utf-8")
    study = run_study(load_case(tmp_path / "heater.py"), Settings(), [0])
    temperature = study.steps["temperature_true"]
    # While the inlet still reaches new values, a prior from ranges may show no feed to be safe.
    statuses = study.steps["status"]
    assert (statuses == "no_safe_point").sum() <= 3 and (statuses.tail(25) == "optimal").all()
    assert not study.summary["cautious"]
    assert temperature.min() >= 90 and temperature.tail(10).max() < 94
