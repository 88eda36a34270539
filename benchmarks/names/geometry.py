"""The functions of matrices, fields and gauges."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from harness import Array, by_eigh
from pyriemann.geometry import ajd, base, distance, geodesic, mean, median, tangentspace, test
from scipy import ndimage
from statsmodels.stats.correlation_tools import corr_nearest

import spdreg
from names.inputs import Case, Inputs
from spdreg import field, gauge

ROWS, COLUMNS = np.tril_indices(3)  # the order "dipy"


def _pyriemann(ours: Callable[..., Any], theirs: Callable[..., Any], *given: Any) -> Case:
    return Case(partial(ours, *given), "pyRiemann", partial(theirs, *given))


def _log_gradient(covs: Array, cotangent: Array) -> Array:
    return np.asarray(base.ddlogm(cotangent, covs))


def matrices(data: Inputs) -> dict[str, Case]:
    covs, others = data.covs, np.roll(data.covs, 1, axis=0)
    center, few = spdreg.mean(covs), covs[:16]
    vectors, features = spdreg.log_map(covs, center), spdreg.tangent_space(covs, center)
    floor = np.median(np.linalg.eigvalsh(center))
    indefinite = covs - 2 * np.linalg.eigvalsh(covs)[:, :1, None] * np.eye(len(center))
    stressed = np.corrcoef(data.returns[:, :30].T)
    stressed[0, 1:] = stressed[1:, 0] = 0.7
    cases = {
        name: _pyriemann(getattr(spdreg, name), getattr(base, name), covs)
        for name in ("sqrtm", "invsqrtm", "logm")
    }
    cases |= {
        "expm": _pyriemann(spdreg.expm, base.expm, spdreg.logm(covs)),
        "powm": _pyriemann(spdreg.powm, base.powm, covs, 0.3),
        "distance": _pyriemann(spdreg.distance, distance.distance_riemann, covs, others),
        "pairwise_distance": _pyriemann(spdreg.pairwise_distance, distance.pairwise_distance, few),
        "geodesic": _pyriemann(spdreg.geodesic, geodesic.geodesic, covs, others, 0.3),
        "transport": _pyriemann(spdreg.transport, tangentspace.transport, vectors, center, covs[0]),
        "tangent_space": _pyriemann(spdreg.tangent_space, tangentspace.tangent_space, covs, center),
        "untangent_space": _pyriemann(
            spdreg.untangent_space, tangentspace.untangent_space, features, center
        ),
        "log_map": _pyriemann(
            spdreg.log_map, partial(tangentspace.log_map_riemann, C12=True), covs, center
        ),
        "exp_map": _pyriemann(
            spdreg.exp_map, partial(tangentspace.exp_map_riemann, Cm12=True), vectors, center
        ),
        "sdiv": _pyriemann(
            spdreg.sdiv, partial(distance.distance_logdet, squared=True), covs, others
        ),
        "mean": _pyriemann(spdreg.mean, mean.mean_riemann, covs),
    }
    # pyRiemann's own rules stop these further from the answer than ours.
    early = {
        "karcher_fp": _pyriemann(spdreg.karcher_fp, mean.mean_logdet, covs),
        "median": _pyriemann(spdreg.median, median.median_riemann, few),
        "power_mean": _pyriemann(spdreg.power_mean, mean.mean_power, few, 0.5),
    }
    cases |= {name: case._replace(tolerance=1e-2) for name, case in early.items()}
    other_method = {
        "joint_diagonalize": _pyriemann(spdreg.joint_diagonalize, ajd.ajd_pham, few[:, :16, :16]),
        "nearest_spd": _pyriemann(spdreg.nearest_spd, base.nearest_sym_pos_def, indefinite),
        "is_spd": _pyriemann(spdreg.is_spd, test.is_sym_pos_def, covs),
    }
    cases |= {name: case._replace(tolerance=None) for name, case in other_method.items()}
    return cases | {
        "sqrt_cccp": Case(
            partial(spdreg.sqrt_cccp, covs), "SciPy", partial(scipy.linalg.sqrtm, covs)
        ),
        "clamp_eigenvalues": Case(
            partial(spdreg.clamp_eigenvalues, covs, floor),
            "NumPy",
            partial(by_eigh, covs, partial(np.maximum, floor)),
        ),
        "nearest_correlation": Case(
            partial(spdreg.nearest_correlation, stressed),
            "statsmodels",
            partial(corr_nearest, stressed, 1e-8, 3),
            1e-3,
        ),
        "vjp": Case(
            lambda: spdreg.vjp(spdreg.logm, covs)[1](others)[0],
            "pyRiemann",
            partial(_log_gradient, covs, others),
        ),
    }


def _through_logarithms(tensors: Array, average: Callable[[Array], Array]) -> Array:
    logs = by_eigh(tensors, np.log).reshape(*tensors.shape[:3], 9)
    means = np.stack([average(logs[..., k]) for k in range(9)], axis=-1)
    means /= average(np.ones(tensors.shape[:3]))[..., None]
    return by_eigh(means.reshape(*means.shape[:-1], 3, 3), np.exp)


def fields(data: Inputs) -> dict[str, Case]:
    tensors, six = data.tensors, data.tensors[..., ROWS, COLUMNS].copy()
    shares = np.random.default_rng(0).random((3, tensors.size // 9))
    points = shares * (np.array(tensors.shape[:3])[:, None] - 1)
    blur = partial(ndimage.gaussian_filter, sigma=1, mode="constant", truncate=3)
    interpolate = partial(ndimage.map_coordinates, coordinates=points, order=1)
    return {
        "field.smooth": Case(
            partial(field.smooth, tensors, 1), "SciPy", partial(_through_logarithms, tensors, blur)
        ),
        "field.resample": Case(
            partial(field.resample, tensors, points),
            "SciPy",
            partial(_through_logarithms, tensors, interpolate),
        ),
        "field.from_components": Case(
            partial(field.from_components, six, "dipy"),
            "NumPy",
            lambda: six[..., [[0, 1, 3], [1, 2, 4], [3, 4, 5]]],
        ),
        "field.to_components": Case(
            partial(field.to_components, tensors, "dipy"),
            "NumPy",
            lambda: tensors[..., ROWS, COLUMNS],
        ),
    }


def gauges(data: Inputs) -> dict[str, Case]:
    x, weights = data.returns, np.linspace(2, 1, data.returns.shape[1])
    formulas = {
        "Schatten": (gauge.Schatten(3), lambda: np.linalg.norm(x, 3, axis=1)),
        "KyFan": (gauge.KyFan(2), lambda: np.partition(abs(x), -2)[:, -2:].sum(axis=1)),
        "SortedL1": (gauge.SortedL1(weights), lambda: np.sort(abs(x)) @ weights[::-1]),
    }
    return {
        f"gauge.{name}": Case(partial(norm, x), "NumPy", formula)
        for name, (norm, formula) in formulas.items()
    }
