"""The SCARDEC misfit in plain NumPy and float64: the readable twin of the fast path.

It starts from the same table of elementary seismograms, and shares no other code with it.
"""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg, optimize

from jaxsrc.core import LEAST_MOMENT, LEAST_SH_FOR_MOMENT, NODAL_FLOOR, MisfitTable

_EQUALITY_WEIGHT = 1e4
Solve = Callable[[float | None], Float[np.ndarray, " n"]]
"""From the sum that the unknowns must have, if any, to the unknowns."""


def nnls_on_factor(
    kernel: Float[np.ndarray, " time"],
    data: Float[np.ndarray, " time"],
    penalty_rows: Float[np.ndarray, "row n"],
) -> Solve:
    """Lawson and Hanson's solver, on the Cholesky factor of the normal equations."""
    design = linalg.toeplitz(kernel, np.zeros(penalty_rows.shape[1]))
    factor, _ = linalg.lapack.dpotrf(design.T @ design + penalty_rows.T @ penalty_rows)
    return nnls_solver(factor, linalg.lapack.dtrtrs(factor, design.T @ data, trans=1)[0])


def nnls_solver(matrix: Float[np.ndarray, "row n"], target: Float[np.ndarray, " row"]) -> Solve:
    def solve(total: float | None) -> Float[np.ndarray, " n"]:
        if total is None:
            return optimize.nnls(matrix, target)[0]
        row = np.full((1, matrix.shape[1]), _EQUALITY_WEIGHT)
        return optimize.nnls(np.vstack([row, matrix]), np.append(_EQUALITY_WEIGHT * total, target))[
            0
        ]

    return solve


def radiation(
    source: Float[np.ndarray, "4"],
    azimuth_deg: Float[np.ndarray, " trace"],
    is_sh: Bool[np.ndarray, " trace"],
) -> Float[np.ndarray, "3 trace"]:
    """The weights of the three elementary traces (Aki & Richards, box 4.4)."""
    dip, rake = np.radians(source[1:3])
    phi = np.radians(source[0] - azimuth_deg)
    strike_slip, dip_slip = np.cos(rake), np.sin(rake)
    xx = -(
        np.sin(dip) * strike_slip * np.sin(2 * phi) + np.sin(2 * dip) * dip_slip * np.sin(phi) ** 2
    )
    xy = (
        np.sin(dip) * strike_slip * np.cos(2 * phi)
        + np.sin(2 * dip) * dip_slip * np.sin(2 * phi) / 2
    )
    xz = -(np.cos(dip) * strike_slip * np.cos(phi) + np.cos(2 * dip) * dip_slip * np.sin(phi))
    yz = -(np.cos(dip) * strike_slip * np.sin(phi) - np.cos(2 * dip) * dip_slip * np.cos(phi))
    zz = np.full_like(phi, np.sin(2 * dip) * dip_slip)
    return np.where(is_sh, [xy, 0 * zz, -yz], [xx, zz, -xz])


class Reference:
    """`Reference(table)(source)` gives the misfit and the moment in N·m."""

    def __init__(self, given: MisfitTable, solver: Callable[..., Solve] = nnls_on_factor) -> None:
        table, self.solver = jax.device_get(given), solver
        count = np.flatnonzero(table.weights)[-1] + 1
        self.samples = len(table.data) - (table.data[::-1, :count] != 0).argmax(axis=0)
        self.greens = np.ascontiguousarray(np.moveaxis(table.greens[..., :count], -1, 2), float)
        self.data = [
            table.data[:size, i][::-1].astype(float) for i, size in enumerate(self.samples)
        ]
        self.gain, self.azimuth, self.weights = (
            np.asarray(array[:count], float)
            for array in (table.gain, table.azimuth_deg, table.weights)
        )
        self.is_sh, self.depths, self.overlap = (
            table.is_sh[:count],
            table.depth_km.astype(float),
            table.overlap.astype(float),
        )
        self.moment_unit_nm = float(table.moment_unit_nm)
        roughness, damping = table.penalty.astype(float)
        self.penalties = [
            np.vstack([roughness * np.diff(np.eye(n + 4)[:, 2:-2], 2, axis=0), damping * np.eye(n)])
            for n in table.allowed.sum(axis=0)[:count]
        ]

    def kernels(self, source: Float[np.ndarray, "4"]) -> list[Float[np.ndarray, " time"]]:
        position = np.interp(source[3], self.depths, np.arange(self.depths.size))
        left = min(int(position), self.depths.size - 3)
        a, b, c, d = self.greens[left - 1 : left + 3]
        t = position - left
        spline = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        rows = np.einsum("et,etl->tl", radiation(source, self.azimuth, self.is_sh), spline)
        return [row[:size][::-1] for row, size in zip(rows, self.samples, strict=True)]

    def __call__(self, source: Float[np.ndarray, "4"]) -> tuple[float, float]:
        kernels = self.kernels(np.asarray(source, float))
        norms = np.array([np.sqrt(kernel @ kernel + NODAL_FLOOR**2) for kernel in kernels])
        kernels = [kernel / norm for kernel, norm in zip(kernels, norms, strict=True)]
        solvers = [
            self.solver(*parts) for parts in zip(kernels, self.data, self.penalties, strict=True)
        ]
        scale = norms * self.gain

        used = self.weights > 0
        enough = (used & self.is_sh).sum() >= LEAST_SH_FOR_MOMENT
        first_pass = np.flatnonzero(used & (self.is_sh | (not enough)))
        moments = np.sort([solvers[i](None).sum() / scale[i] for i in first_pass])
        ranks = np.arange(moments.size) - (moments.size - 1) / 2
        central = np.maximum(1 - np.abs(ranks) / max(moments.size / 4, 1), 0)
        moment = max(np.average(moments, weights=central), LEAST_MOMENT)

        residual, functions = np.zeros(len(kernels)), np.zeros((len(kernels), len(self.overlap)))
        for i, (kernel, data) in enumerate(zip(kernels, self.data, strict=True)):
            x = solvers[i](moment * scale[i])
            residual[i] = ((np.convolve(kernel, x)[: data.size] - data) ** 2).sum()
            functions[i, : x.size] = x / (moment * scale[i])

        terms, weights = [], []
        for wave, a, weight in ((~self.is_sh, 2.0, 1.0), (self.is_sh, 1.0, 0.5)):
            if (wave & used).any():
                share = self.weights[wave] / self.weights[wave].sum()
                mean = share @ functions[wave]
                apart = functions[wave] - mean
                unlike = (
                    share
                    @ ((apart @ self.overlap) * apart).sum(axis=1)
                    / (mean @ self.overlap @ mean)
                )
                terms.append(share @ residual[wave] * (1 + a * unlike))
                weights.append(weight)
        return float(np.average(terms, weights=weights)), moment * self.moment_unit_nm
