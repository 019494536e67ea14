"""The priors of `--ranges`: all that a case then knows of a curve is roughly where its values lie."""

from collections.abc import Sequence

from arteo.models import GaussianProcess

Range = tuple[float, float]

_WIDENING = 1.5  # an engineer knows a range less well than a simulation does


def prior_around(
    arguments: Sequence[Range], values: Range, noise: float, drift: float = 0.0
) -> GaussianProcess:
    """The prior from the true range of `values`, widened by a half about its middle."""
    low, high = values
    middle, reach = (low + high) / 2, _WIDENING * (high - low) / 2
    return GaussianProcess.from_ranges(arguments, (middle - reach, middle + reach), noise, drift=drift)
