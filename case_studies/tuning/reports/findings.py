"""The results in words, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable

from arteo.case_studies.reports.page import shown
from arteo.case_studies.reports.units import Units, with_unit
from arteo.case_studies.tuning.offline import Tuning, steps_of
from arteo.case_studies.tuning.online.study import OnlineStudy
from arteo.case_studies.tuning.trials import Bench, Trial
from arteo.rto.errors import listed

Rows = list[tuple[str, str]]
_METHODS = {"grid": "Grid", "bayes": "Bayesian optimization"}


def headline(tuning: Tuning) -> Rows:
    trials, recommended = tuning.trials, tuning.recommended
    size = f"{len(trials)} × {len(tuning.bench.seeds)} × {steps_of(trials)}"
    rows = [("Values of z × seeds × steps", size), ("Without exploration", _result(tuning, 0.0))]
    for method, z in tuning.best.items():
        rows.append((_METHODS[method], "every z is ruled out" if z is None else _result(tuning, z)))
    advice = "none: every z is ruled out" if recommended is None else f"{recommended:g}"
    if recommended == 0:
        advice += " (do not explore)"
    elif 0 in tuning.within_noise:
        advice += " (not shown to beat z = 0)"
    rows.append(("Recommended z", advice))
    if len(trials) - len(tuning.faults) > 1:
        rows.append(("Noise", _noise(tuning)))
    return rows + [("Warning", text) for text in warnings(tuning)]


def _result(tuning: Tuning, z: float) -> str:
    regret = with_unit(tuning.trials[z].regret, Units.of(tuning.bench.case).regret)
    text = f"z = {z:g}, mean cumulative regret {regret}"
    if z in tuning.faults:
        return f"{text}, ruled out"
    change = tuning.against_none(z)
    return text if z == 0 or math.isnan(change.mean) else f"{text} ({signed(*change)} against z = 0)"


def signed(mean: float, half_width: float) -> str:
    if math.isnan(mean):
        return shown(mean)
    return "+" * (mean >= 0) + shown(mean) + ("" if math.isnan(half_width) else f" ± {shown(half_width)}")


def _noise(tuning: Tuning) -> str:
    allowed = [z for z in sorted(tuning.trials) if z not in tuning.faults]
    alike, seeds = tuning.within_noise, len(tuning.bench.seeds)
    if seeds < 2:
        return "one seed cannot tell a difference from noise; use --seeds"
    if len(alike) == len(allowed):
        return f"all differences are within the noise of {seeds} seeds, so the choice of z is not established"
    if len(alike) == 1:
        return f"z = {alike[0]:g} beats every other by more than the seeds' noise"
    worse = [z for z in allowed if z not in alike]
    return f"z = {_some(alike)} lie within the seeds' noise of the best; z = {_some(worse)} do not"


def _some(weights: Iterable[float]) -> str:
    return listed(f"{z:g}" for z in weights)


def warnings(tuning: Tuning) -> list[str]:
    trials, z, faults = tuning.trials, tuning.recommended, tuning.faults
    found = [f"z = {weight:g} is ruled out: {fault}" for weight, fault in list(faults.items())[:6]]
    if len(faults) > 6:
        found.append(f"{len(faults) - 6} more z are ruled out; see trials.csv")
    if any(trial.count("violations") for trial in (*trials.values(), *tuning.constant.trials.values())):
        found.append(
            "a broken limit means that a band was wrong, which no z mends: check the priors and beta"
        )
    if not any(trial.count("explored") for trial in trials.values()):
        found.append("no step explored, so z had no effect: the plant's rule never applied to these inputs")
    if z is not None:
        found += _caveats(trials[z], f"at z = {z:g}")
        if z == max(trials) > 0 and len(tuning.within_noise) < len(trials) - len(faults):
            found.append("the recommended z is the largest tried; --grid can go higher")
    return found + _width(tuning.bench)


def _caveats(trial: Trial, where: str) -> list[str]:
    texts = {"no_safe_point": "found no safe point", "unscored": "have no regret, and count as 0"}
    return [
        f"{where}, {count} step(s) {text}" for what, text in texts.items() if (count := trial.count(what))
    ]


def _width(bench: Bench) -> list[str]:
    beta = bench.settings.beta
    return [] if beta is None else [f"the confidence width is fixed at {beta:g}, which carries no guarantee"]


def online_headline(study: OnlineStudy) -> Rows:
    runs, change = study.runs, study.against_fixed()
    rounds = max(len(run.rounds) for run in runs.values())
    rows = [
        ("Seeds × steps", f"{len(study.bench.seeds)} × {steps_of({0: study.online})}"),
        ("Rounds in a run", f"{rounds}, one after each {study.every} steps"),
        ("First z", f"{study.first:g}"),
        ("Last z, by seed", _some(run.weights[-1] for run in runs.values())),
        (
            "Steps over a limit (true values)",
            _both(study.online.count("violations"), study.fixed.count("violations")),
        ),
        (
            "Mean cumulative regret",
            _both(study.online.regret, study.fixed.regret, Units.of(study.bench.case).regret),
        ),
    ]
    if change:
        verdict = (
            "beyond the seeds' noise" if abs(change.mean) > change.half_width else "within the seeds' noise"
        )
        if math.isnan(change.half_width):
            verdict = "but one seed cannot tell a difference from noise"
        rows.append(("Online less fixed", f"{signed(*change)}, {verdict}"))
    return rows + [("Warning", text) for text in online_warnings(study)]


def _both(online: float, fixed: float, unit: str = "") -> str:
    return f"{with_unit(online, unit)} online, {with_unit(fixed, unit)} with z fixed"


def online_warnings(study: OnlineStudy) -> list[str]:
    found = []
    for where, trial in (("online", study.online), ("with z fixed", study.fixed)):
        found += [f"{where}, {trial.fault}"] * bool(trial.fault) + _caveats(trial, where)
    if errors := [r.error for run in study.runs.values() for r in run.rounds if r.error]:
        found.append(f"{len(errors)} round(s) came to nothing, the first because {errors[0]}")
    return found + _width(study.bench)
