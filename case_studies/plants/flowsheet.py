"""An IDAES flowsheet as a grey box: an ester is saponified, and a membrane returns what has not reacted.

    feed → mixer → heated reactor → membrane → product
             ↑_________________________|

The rate constant is the unknown. It depends on two states, and both limits lie behind it, around the recycle.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.network import Arc

from arteo.case_studies.case import PlantError
from arteo.case_studies.plants import flowsheet_plant as true
from arteo.models import GaussianProcess
from arteo.rto import Problem

STEPS = 15
START = {"feed": 0.4e-3, "duty": 4e3}
UNITS = {
    "feed": "m³/s",
    "duty": "W",
    "feed_temperature": "K",
    "rate_constant": "m³/(mol·s)",
    "ester": "mol/m³",
    "hot": "K",
    "objective": "$/h",
}

# From ranges alone: where the reactor runs, and that the rate may fall well short of the handbook's.
PRIOR = GaussianProcess.from_ranges(arguments=[(300, 315), (0.4e-3, 2.2e-3)], values=(-0.1, 0.02), noise=5e-4)


def flowsheet() -> pyo.ConcreteModel:
    """With rough first values. IDAES's initializers are not run, since they need its own solver binaries."""
    try:
        from idaes.core import FlowsheetBlock
        from idaes.models import unit_models as units
        from idaes.models.properties.examples.saponification_reactions import (
            SaponificationReactionParameterBlock,
        )
        from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
    except ImportError:
        raise PlantError('the flowsheet case needs IDAES: pip install ".[idaes]" in a clone') from None

    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.liquid = SaponificationParameterBlock()
    fs.reactions = SaponificationReactionParameterBlock(property_package=fs.liquid)
    fs.mixer = units.Mixer(
        property_package=fs.liquid,
        inlet_list=["feed", "recycle"],
        momentum_mixing_type=units.MomentumMixingType.none,
    )
    fs.reactor = units.CSTR(
        property_package=fs.liquid,
        reaction_package=fs.reactions,
        has_heat_transfer=True,
        has_heat_of_reaction=True,
    )
    fs.membrane = units.Separator(
        property_package=fs.liquid,
        outlet_list=["recycle", "product"],
        split_basis=units.SplittingType.componentFlow,
    )
    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.reactor.inlet)
    fs.reacted = Arc(source=fs.reactor.outlet, destination=fs.membrane.inlet)
    fs.returned = Arc(source=fs.membrane.recycle, destination=fs.mixer.recycle)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    for variable in m.component_data_objects(pyo.Var):
        first_values = {"flow_vol": START["feed"], "temperature": 305.0}
        variable.value = first_values.get(variable.local_name, variable.value)
    fs.mixer.feed.temperature.fix(true.FEED_TEMPERATURE)
    fs.mixer.feed.pressure.fix(101325)
    fs.mixer.outlet.pressure.fix(101325)
    fs.reactor.volume.fix(true.VOLUME)
    for species, concentration in true.FEED.items():
        fs.mixer.feed.conc_mol_comp[0, species].fix(concentration)
        fs.membrane.split_fraction[0, "recycle", species].fix(true.RETURNED[species])
    return m


def problem() -> Problem:
    m = flowsheet()
    fs = m.fs
    feed, duty = fs.mixer.feed.flow_vol[0], fs.reactor.heat_duty[0]
    feed.bounds, duty.bounds = true.FEEDS, true.DUTIES
    inputs = {"feed_temperature": fs.mixer.feed.temperature}
    problem = Problem(m, decisions={"feed": feed, "duty": duty}, inputs=inputs, units=UNITS)

    # The handbook's Arrhenius law becomes the nominal model, and the unknown takes its place.
    reaction, inside = fs.reactor.control_volume.reactions[0], fs.reactor.outlet
    _, handbook = reaction.arrhenius_eqn.expr.args
    of = [inside.temperature[0], inside.flow_vol[0]]
    rate_constant = problem.unknown("rate_constant", of=of, prior=PRIOR, nominal=handbook)
    reaction.arrhenius_eqn.set_value(reaction.k_rxn == rate_constant)

    product = fs.membrane.product
    ethanol = product.flow_vol[0] * product.conc_mol_comp[0, "Ethanol"]
    problem.maximize(true.profit(feed, duty, ethanol))
    problem.limit("ester", product.conc_mol_comp[0, "EthylAcetate"] <= true.MOST_ESTER)
    problem.limit("hot", inside.temperature[0] <= true.HOTTEST)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    return {"exploration": "auto"}


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    return {"rate_constant": true.steady_state(**point).rate_constant}


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    rows = [{"feed": 0.35e-3, "duty": 2e3}, {"feed": 0.35e-3, "duty": 5e3}, START]
    return pd.DataFrame(rows).assign(feed_temperature=true.FEED_TEMPERATURE)


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    swing = np.sin(np.arange(steps) / 3 + rng.uniform(0, 2 * np.pi))
    return pd.DataFrame({"feed_temperature": true.FEED_TEMPERATURE + swing})


def optimum(inputs: Mapping[str, float], time: float) -> dict[str, float]:
    return true.best_setpoints(inputs["feed_temperature"])


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """The gain counts from the last seed row's setpoints, at the last trigger's feed temperature."""
    percents = []
    for last in steps.groupby("seed").last().itertuples():
        at = last.feed_temperature
        setpoints = (START, {"feed": last.feed, "duty": last.duty}, true.best_setpoints(at))
        first, reached, best = (true.steady_state(**own, feed_temperature=at).profit for own in setpoints)
        percents.append(100 * (reached - first) / (best - first))
    return {
        "median_percent_of_possible_gain": float(np.median(percents)),
        "lowest_percent_of_possible_gain": min(percents),
    }
