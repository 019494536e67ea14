"""What was planned and forecast, against what happened."""

from __future__ import annotations

import numpy as np

from arteo.case_studies.closed_loop.study import Study
from arteo.case_studies.reports.page import BLUE, ORANGE, Section, legend, panels
from arteo.case_studies.reports.units import Units

_MOST_PANELS = 12


def plan_section(study: Study, units: Units) -> list[Section]:
    """Of the first run. The plans that are drawn lie end to end, so that each shows whole."""
    run = study.runs[0]
    if not run.plans:
        return []
    lines = {step: {**plan.setpoints, **plan.forecasts} for step, plan in run.plans.items()}
    happened = run.steps.set_index("step")
    names = [name for name in lines[1] if name in happened][:_MOST_PANELS]
    if not names:
        return []
    figure, axes = panels(len(names), min(len(names), 2), 2.2)
    for axis, name in zip(axes, names, strict=True):
        axis.step(happened.index, happened[name], where="mid", color=BLUE, linewidth=1, label="what happened")
        length = len(lines[1][name])
        for step in list(lines)[::length]:
            label = "planned or forecast at the dot" if step == 1 else None
            ahead, values = step + np.arange(length), lines[step][name]
            axis.step(
                ahead, values, "--o", where="mid", color=ORANGE, markevery=[0], linewidth=1, label=label
            )
        axis.set(xlabel="step", ylabel=units.label(name))
    legend(axes[0])
    text = (
        f"The run with seed {run.seed}. A new plan is made at every step, and only its first step is applied."
    )
    return [Section("Plans and what happened", text, figure)]
