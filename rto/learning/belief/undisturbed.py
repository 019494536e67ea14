"""The estimator for a curve that is read with independent errors. The guarantee is proved for this one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from arteo.models import Posterior
from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.band import Band, Width
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.problem.times import Jump, Moment


@dataclass(frozen=True, eq=False)
class Undisturbed:
    posterior: Posterior
    noises: np.ndarray  # of each site's meter

    @property
    def prior(self) -> Prior:
        return self.posterior.prior

    @property
    def kernel_sum(self) -> KernelSum:
        return self.posterior.kernel_sum

    @property
    def samples(self) -> Samples:
        return self.posterior.samples

    @property
    def box(self) -> np.ndarray:
        return self.posterior.box

    def beta(self, delta: float) -> float:
        return self.kernel_sum.width(delta)

    def at(self, moment: Moment) -> Undisturbed:
        return self if math.isnan(moment.time) else self._with(self.posterior.at(moment.time))

    def band(self, site: int, width: Width) -> Band:
        noise = float(self.noises[site])
        return Band(self.kernel_sum, width, scatter=noise, noise=noise)

    def assessed(self, readings: Readings, asked: Moment, width: Width) -> tuple[Undisturbed, Assessment]:
        curve = self.kernel_sum
        mean, std = curve(readings.points)
        drifted = curve.drift_width * std
        if self.prior.drift:
            drifted += self.prior.drift_at(readings.points) * (readings.moment.time - readings.times)
        noises = np.hypot(self.noises[readings.sites], readings.blurs)
        return self, Assessment(readings.values - mean, std, width.beta, drifted, noises)

    def absorbing(self, readings: Readings, blur: np.ndarray | float) -> Undisturbed:
        variances = self.noises[readings.sites] ** 2 + readings.blurs**2 + blur**2
        times = readings.times if self.prior.drift else np.zeros(len(variances))
        samples = Samples(readings.points, readings.values - self.prior.mean, variances, times)
        return self._with(self.posterior.absorbing(samples))

    def loosened(self, std: float) -> Undisturbed:
        return self._with(self.posterior.loosened(std))

    def under(self, prior: Prior) -> Undisturbed:
        return self._with(self.posterior.under(prior))

    def after(self, jump: Jump) -> Undisturbed:
        if not self.prior.drift:
            return self
        samples = replace(self.samples, times=jump.times(self.samples.times))
        return self._with(replace(self.posterior, samples=samples).at(jump.now.time))

    def state(self) -> dict[str, np.ndarray]:
        return self.posterior.state()

    def restored(self, state: dict[str, np.ndarray]) -> Undisturbed:
        return self._with(self.posterior.restored(state))

    def _with(self, posterior: Posterior) -> Undisturbed:
        return self if posterior is self.posterior else Undisturbed(posterior, self.noises)
