"""Published plants with 4 to 20 decisions, by the names under which a study finds them."""

from arteo.case_studies.plants.published.cec2006 import G04, G07, G19
from arteo.case_studies.plants.published.dispatch import DISPATCH
from arteo.case_studies.plants.published.gas_lift import wells
from arteo.case_studies.plants.published.photobioreactor import photobioreactor
from arteo.case_studies.plants.published.side_impact import SIDE_IMPACT
from arteo.case_studies.plants.published.structures import CANTILEVER, SPEED_REDUCER

PLANTS = {
    "photo4": photobioreactor(periods=2),
    "g04": G04,
    "wells6": wells(6, most_gas=25),
    "photo10": photobioreactor(periods=5),
    "wells20": wells(20, most_gas=81),
    "dispatch6": DISPATCH,
    "impact7": SIDE_IMPACT,
    "g19": G19,
    # No constant of arteo was chosen on these.
    "beam5": CANTILEVER,
    "gearbox7": SPEED_REDUCER,
    "g07": G07,
}
