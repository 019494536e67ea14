"""Refuses a `pyomo.dae` model that is not algebraic yet."""

from pyomo.core.base.block import BlockData
from pyomo.dae import DerivativeVar, Integral

from arteo.rto.errors import UsageError, listed


def check_discretized(model: BlockData) -> None:
    """A derivative has no equation until then, and an integral is one trapezoid over the whole domain."""
    for component in model.component_objects((DerivativeVar, Integral), active=True):
        if isinstance(component, Integral):
            domains = [component.get_continuousset()]
        else:
            domains = component.get_continuousset_list()
        names = dict.fromkeys(domain.name for domain in domains if not domain.get_discretization_info())
        if names:
            raise UsageError(
                f"{component.name} is taken over {listed(names)}, which is not discretized; first apply a "
                'transformation such as pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=10)'
            )
