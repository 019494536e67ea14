"""Learns a tie's readings: first they are held against each other, and then against the belief."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arteo.rto.errors import listed
from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.watch.online import Circumstances, Finding, learn
from arteo.rto.learning.watch.redundancy import SET_ASIDE, SUSPECT, compared


def screened(belief: Belief, readings: Readings) -> tuple[Belief, np.ndarray]:
    """With these readings on record, and a mask of those that no other meter contradicts."""
    assert belief.metering
    before = belief.metering
    if readings.moment.since(before.moment) < 0:  # a late one has no others of its moment on record
        believed = before.standing.is_believed[readings.sites]
        is_first = believed & (before.counts[readings.sites] == 0)
        first = before.reading(readings.rows(np.flatnonzero(is_first)))
        after = replace(before, rows=first.rows, values=first.values, blurs=first.blurs)
    else:
        after = compared(before.reading(readings), belief.stated.kernel)
        believed = after.standing.is_believed[readings.sites]
    after = replace(after, counts=after.counts + after.among(readings.sites[believed]))
    return replace(belief, metering=after), believed


def learn_tied(
    belief: Belief, readings: Readings, circumstances: Circumstances
) -> tuple[Belief, list[Finding]]:
    """As `learn`. The findings are in each meter's own units."""
    before, (belief, believed) = belief, screened(belief, readings)
    assert belief.metering and belief.group
    metering, noises, findings = belief.metering, belief.group.noises, {}
    if not believed.all():
        held = readings.rows(np.flatnonzero(~believed))
        assessments = belief.assessed(held, circumstances.asked)[1].each()
        for site, assessment in zip(held.sites.tolist(), assessments, strict=True):
            flag = SUSPECT if metering.standing.suspect[site] else SET_ASIDE
            findings[site] = Finding(assessment, flag)
    if believed.any():
        kept = readings.rows(np.flatnonzero(believed))
        belief, found = learn(belief, kept, circumstances)
        findings |= dict(zip(kept.sites.tolist(), found, strict=True))
        flagged = metering.among(kept.sites[[bool(finding.flag) for finding in found]])
        still = metering.surprised & bool(before.above or before.below)
        belief = replace(belief, metering=replace(metering, surprised=flagged | still))

    in_order = [
        findings[site]._replace(assessment=findings[site].assessment.times(float(noises[site])))
        for site in readings.sites.tolist()
    ]
    if news := news_of(before, belief):
        in_order[0] = in_order[0]._replace(warning="; ".join(filter(None, [news, in_order[0].warning])))
    return belief, in_order


def news_of(before: Belief, after: Belief) -> str:
    """What has changed in the meters' standing, in words."""
    assert before.metering and after.metering and after.group and after.group.tie
    old, new, names = before.metering.standing, after.metering.standing, np.array(after.group.tie.names)
    news = [
        f"{name} disagrees with the other meters, and is set aside; have it checked"
        for name in names[new.set_aside & ~old.set_aside]
    ]
    if (new.suspect & ~old.suspect).any():
        news.append(
            f"{listed(names[new.suspect])} disagree, and nothing tells which is wrong; "
            "none of them is learned, and the limits hold whichever is right"
        )
    if (again := new.is_believed & ~old.is_believed).any():
        news.append(f"{listed(names[again])}: in agreement with the other meters again")
    return "; ".join(news)
