"""One Kalman filter over a Gaussian process and the offsets of the unknowns that it serves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples, inverse_factor, pivoted_cholesky

# Centres that are nearly alike need a little noise of their own, as shares of the noise and of the prior.
_JITTER_OF_NOISE = 1e-4
_JITTER_OF_PRIOR = 1e-11
_NEW_GROUND = 10.0  # times that: a point of which the centres leave more unexplained becomes one of them
_ROUNDING = 1e-14


class Offsets(NamedTuple):
    covariance: np.ndarray  # of the offsets in some readings, and then of those that the filter holds
    sites: int


@dataclass(frozen=True, eq=False)
class Filter:
    """The curve is weights · features, with features = `whitening` × the kernel at the centres.

    `mean` and `covariance` hold the `sites` offsets first, then the weights, which start as N(0, I).
    """

    prior: Prior
    sites: int
    centres: np.ndarray
    whitening: np.ndarray  # lower triangular
    mean: np.ndarray
    covariance: np.ndarray
    drift_width: float  # what the readings' age adds to beta

    @classmethod
    def start(cls, prior: Prior, arguments: int, sites: int) -> Filter:
        no_centres = np.empty((0, arguments))
        return cls(prior, sites, no_centres, np.empty((0, 0)), np.zeros(sites), np.zeros((sites, sites)), 0.0)

    @classmethod
    def of(cls, prior: Prior, samples: Samples, now: float, offsets: Offsets) -> Filter:
        """All of these readings learned at once, each with the noise that its age at `now` gives it."""
        points, count = samples.points, len(samples)
        gram = prior.kernel(points, points)
        noise, drift_width = samples.aged(prior, now, gram)
        jitter = _jitter(prior, gram.diagonal())
        tolerance = _NEW_GROUND * jitter.min()
        rows, lower, _ = pivoted_cholesky(prior.kernel, points, prior.most_centres, tolerance, jitter)
        whitening = dtrtri(lower, lower=True)[0]
        features = gram[:, rows] @ whitening.T
        unexplained = np.maximum(gram.diagonal() - np.vecdot(features, features), 0.0)

        # The weights by least squares, with the offsets as correlated errors.
        decorrelating = inverse_factor(offsets.covariance[:count, :count], noise + unexplained)
        whitened = decorrelating @ np.column_stack([features, samples.values])
        triangle = np.linalg.qr(np.vstack([whitened, np.eye(len(rows), len(rows) + 1)])).R[: len(rows)]
        root = dtrtri(triangle[:, :-1])[0]
        weights = root @ triangle[:, -1]

        # The present offsets, from what the curve leaves of the readings.
        shared = offsets.covariance[:count, count:]
        gain = (decorrelating @ shared).T @ decorrelating
        mean = np.concatenate([gain @ (samples.values - features @ weights), weights])
        joint_root = np.vstack([-gain @ features @ root, root])
        covariance = joint_root @ joint_root.T
        covariance[: offsets.sites, : offsets.sites] += offsets.covariance[count:, count:] - gain @ shared
        return cls(prior, offsets.sites, points[rows], whitening, mean, covariance, drift_width)

    def features_at(self, point: np.ndarray) -> np.ndarray:
        """A trigger asks for the same one or two points many times."""
        key = point.tobytes()
        if key not in self._features_asked:
            if len(self._features_asked) > 2 * self.sites:
                self._features_asked.clear()
            self._features_asked[key] = self.whitening @ self.prior.kernel(point[None], self.centres)[0]
        return self._features_asked[key]

    @cached_property
    def _features_asked(self) -> dict[bytes, np.ndarray]:
        return {}

    def at(self, point: np.ndarray) -> tuple[float, float]:
        """The mean and variance of f(point)."""
        features = self.features_at(point)
        change, variance = self._along(features, self.prior.kernel.diagonal(point[None])[0])
        return self.prior.mean + change, variance

    def difference(self, point: np.ndarray, origin: np.ndarray) -> tuple[float, float]:
        """The mean and variance of f(point) − f(origin)."""
        if np.array_equal(point, origin):
            return 0.0, 0.0
        pair = np.array([point, origin])
        k = self.prior.kernel(pair, pair)
        prior_variance = k[0, 0] + k[1, 1] - 2 * k[0, 1]
        return self._along(self.features_at(point) - self.features_at(origin), prior_variance)

    def _along(self, features: np.ndarray, prior_variance: float) -> tuple[float, float]:
        weights = slice(self.sites, None)
        beyond_centres = max(prior_variance - features @ features, 0.0)
        variance = max(features @ self.covariance[weights, weights] @ features, 0.0)
        return float(features @ self.mean[weights]), float(variance + beyond_centres)

    def level_variance(self, site: int, point: np.ndarray, remaining: float) -> float:
        """Of f(point) plus the `remaining` share of a site's offset."""
        features = self.features_at(point)
        row = self._row(site, features, remaining)
        beyond_centres = self.prior.kernel.diagonal(point[None])[0] - features @ features
        return max(float(row @ self.covariance @ row), 0.0) + max(float(beyond_centres), 0.0)

    def _row(self, site: int, features: np.ndarray, remaining: float) -> np.ndarray:
        """What picks the curve at `features`, plus that share of a site's offset, from the state."""
        row = np.concatenate([np.zeros(self.sites), features])
        row[site] = remaining
        return row

    def faded(self, site: int, remaining: float, variance: float) -> Filter:
        """Time has passed. `variance` is the offset's in the long run."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[site] *= remaining
        covariance[site] *= remaining
        covariance[:, site] *= remaining
        covariance[site, site] += (1 - remaining**2) * variance
        return replace(self, mean=mean, covariance=covariance)

    def loosened(self, variance: float) -> Filter:
        """The curve has changed, by something as smooth as itself and of about this variance."""
        if not len(self.centres):
            return self
        forgotten = min(variance / float(self.prior.kernel.diagonal(self.centres).mean()), 1.0)
        scale = np.ones(len(self.mean))
        scale[self.sites :] = math.sqrt(1 - forgotten)
        return replace(self, covariance=scale[:, None] * self.covariance * scale + np.diag(1 - scale**2))

    def measured(
        self, site: int, point: np.ndarray, value: float, *, remaining: float, noise: float
    ) -> Filter:
        """After `value` = curve + `remaining` × offset + an error of variance `noise`."""
        wider, features, unexplained = self._covering(point)
        row = wider._row(site, features, remaining)
        shared = wider.covariance @ row
        variance = max(float(row @ shared), 0.0) + noise + unexplained
        error = value - self.prior.mean - row @ wider.mean
        gain = shared / math.sqrt(variance)
        covariance = wider.covariance - np.outer(gain, gain)
        return replace(wider, mean=wider.mean + shared * (error / variance), covariance=covariance)

    def _covering(self, point: np.ndarray) -> tuple[Filter, np.ndarray, float]:
        """A filter whose centres explain the curve at `point`, its features there, and what they leave."""
        features = self.features_at(point)
        prior_variance = self.prior.kernel.diagonal(point[None])
        unexplained = max(float(prior_variance[0] - features @ features), 0.0)
        jitter = float(_jitter(self.prior, prior_variance)[0])
        if unexplained <= _NEW_GROUND * jitter:
            return self, features, unexplained
        if len(self.centres) >= self.prior.most_centres:
            return self._thinned()._covering(point)

        count, size = len(self.centres), len(self.mean)
        length = math.sqrt(unexplained + jitter)
        whitening = np.zeros((count + 1, count + 1))
        whitening[:count, :count] = self.whitening
        whitening[count] = np.append(-features @ self.whitening, 1.0) / length
        covariance = np.zeros((size + 1, size + 1))
        covariance[:size, :size] = self.covariance
        covariance[size, size] = 1.0
        centres = np.vstack([self.centres, point])
        mean = np.append(self.mean, 0.0)
        wider = replace(self, centres=centres, whitening=whitening, mean=mean, covariance=covariance)
        return wider, np.append(features, unexplained / length), unexplained * jitter / length**2

    def _thinned(self) -> Filter:
        """Keeps all that is known at the newest eighth of the centres and at the most distinct others."""
        kernel, most_centres = self.prior.kernel, self.prior.most_centres
        eighth = most_centres // 8
        jitter = _jitter(self.prior, kernel.diagonal(self.centres))
        rows, _, _ = pivoted_cholesky(kernel, self.centres, most_centres - eighth, -np.inf, jitter, eighth)
        kept = np.sort(rows)
        values_from_weights = dtrtri(self.whitening, lower=True)[0][kept]
        rotation, upper = np.linalg.qr(values_from_weights.T)
        change = np.zeros((self.sites + len(kept), len(self.mean)))
        change[: self.sites, : self.sites] = np.eye(self.sites)
        change[self.sites :, self.sites :] = rotation.T
        whitening = dtrtri(upper.T, lower=True)[0]
        covariance = change @ self.covariance @ change.T
        symmetric = (covariance + covariance.T) / 2
        mean = change @ self.mean
        return replace(self, centres=self.centres[kept], whitening=whitening, mean=mean, covariance=symmetric)

    @cached_property
    def kernel_sum(self) -> KernelSum:
        """The curve without the offsets."""
        weights, covariance = self.mean[self.sites :], self.covariance[self.sites :, self.sites :]
        learned = np.eye(len(weights)) - covariance
        factor = _upper_root(learned[::-1, ::-1])[::-1, ::-1] @ self.whitening
        gain = max(-float(np.log(np.abs(np.diag(_upper_root(covariance)))).sum()), 0.0)
        norm = float(np.linalg.norm(weights))
        of_centres = weights @ self.whitening
        return KernelSum(self.prior, self.centres, of_centres, factor, gain, norm, self.drift_width)


def _jitter(prior: Prior, prior_variance: np.ndarray) -> np.ndarray:
    return np.maximum(_JITTER_OF_NOISE * prior.noise**2, _JITTER_OF_PRIOR * prior_variance)


def _upper_root(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular R with RᵀR = `matrix`, whose least eigenvalues may have been rounded below 0."""
    root, failed = dpotrf(matrix + _ROUNDING * np.eye(len(matrix)))
    if not failed:
        return root
    values, vectors = np.linalg.eigh(matrix)
    return np.linalg.qr(np.sqrt(np.maximum(values, _ROUNDING))[:, None] * vectors.T).R
