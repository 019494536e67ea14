"""What `arteo fit` says of a lag."""

from __future__ import annotations

import pandas as pd

from arteo.case_studies.offline.forward import Fit
from arteo.case_studies.offline.lags import Estimate


def lag_rows(fit: Fit) -> list[tuple[str, str]]:
    finding, unit = fit.finding, " h" if _is_dated(fit) else ""
    if finding is None:
        return []
    if finding.lag and finding.delay:
        rows = [("Lag", _with_interval(finding.lag, unit)), ("Delay", _with_interval(finding.delay, unit))]
    elif finding.outcome == "none":
        rows = [("Lag", f"none: {fit.output} follows its arguments within a row")]
    else:
        rows = [("Lag", f"cannot tell: {finding.reason}")]
    if fit.dynamics and fit.dynamics != finding.dynamics:
        rows.append(
            ("Lag and delay used", "{:g}{unit} and {:g}{unit}, as given".format(*fit.dynamics, unit=unit))
        )
    return rows


def lag_verdict(fit: Fit) -> list[str]:
    dynamics = fit.dynamics or (fit.finding and fit.finding.dynamics)
    if not dynamics:
        return []
    unit = "hours, as a controller counts datetimes" if _is_dated(fit) else "the unit of the column `time`"
    used = (
        "The curve is the steady one, learned through that lag."
        if fit.dynamics
        else "This fit does not use it."
    )
    return [
        f"{fit.output} lags its arguments. {used} The prior's file holds no lag, so state it: "
        f"problem.unknown(..., lag={dynamics.lag:.3g}, delay={dynamics.delay:.3g}). Both are in {unit}."
    ]


def _is_dated(fit: Fit) -> bool:
    return isinstance(fit.data.index, pd.DatetimeIndex)


def _with_interval(estimate: Estimate, unit: str) -> str:
    return f"{estimate.value:.3g}{unit} (95 % interval {estimate.lower:.3g} to {estimate.upper:.3g})"
