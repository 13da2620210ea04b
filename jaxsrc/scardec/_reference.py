"""The SCARDEC misfit in plain NumPy and float64: the readable twin of the fast path.

It starts from the same table of elementary seismograms, and shares no other code with it.
"""

import jax
import numpy as np
from scipy import fft, linalg, optimize

from jaxsrc.scardec import _objective as constants
from jaxsrc.scardec._problem import tabulated

_EQUALITY_WEIGHT = 1e4


def nnls_on_design(kernel, data, penalty_rows, price):
    """Lawson and Hanson's solver on the convolution matrix. Returns `solve(total)`."""
    n = penalty_rows.shape[1]
    design = np.vstack([linalg.toeplitz(kernel, np.zeros(n)), penalty_rows])
    # A price on the sum is a shift of the data, along a direction in the penalty's rows.
    shifted = np.concatenate([data, np.zeros(len(penalty_rows))])
    shifted[-n:] -= price / penalty_rows[-1, -1]
    return _solver(design, shifted)


def nnls_on_factor(kernel, data, penalty_rows, price):
    """The same on the Cholesky factor of the normal equations, which is square and so faster."""
    design = linalg.toeplitz(kernel, np.zeros(penalty_rows.shape[1]))
    factor, _ = linalg.lapack.dpotrf(design.T @ design + penalty_rows.T @ penalty_rows)
    return _solver(factor, linalg.lapack.dtrtrs(factor, design.T @ data - price, trans=1)[0])


def _solver(matrix, target):
    def solve(total=None):
        if total is None:
            return optimize.nnls(matrix, target)[0]
        row = np.full((1, matrix.shape[1]), _EQUALITY_WEIGHT)
        return optimize.nnls(np.vstack([row, matrix]), np.append(_EQUALITY_WEIGHT * total, target))[
            0
        ]

    return solve


def landweber(iterations):
    """The paper's solver: gradient steps by FFT, each followed by a projection."""

    def prepare(kernel, data, penalty_rows, price):
        n, size = (
            penalty_rows.shape[1],
            fft.next_fast_len(kernel.size + penalty_rows.shape[1], True),
        )
        spectrum, penalty = fft.rfft(kernel, size), penalty_rows.T @ penalty_rows
        step = 1 / (np.abs(spectrum).max() ** 2 + np.abs(penalty).sum(axis=1).max())

        def solve(total=None):
            x = np.zeros(n)
            for _ in range(iterations):
                residual = data - fft.irfft(spectrum * fft.rfft(x, size), size)[: data.size]
                descent = fft.irfft(spectrum.conj() * fft.rfft(residual, size), size)[:n]
                x = x + step * (descent - penalty @ x - price)
                if total is not None:
                    x -= ((np.cumsum(np.sort(x)[::-1]) - total) / np.arange(1, n + 1)).max()
                x = np.maximum(x, 0)
            return x

        return solve

    return prepare


def radiation(source, azimuth_deg, is_sh):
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
    """`Reference(problem)(source)` gives the misfit and the moment in N·m."""

    def __init__(self, problem, solver=nnls_on_factor):
        table, count = jax.device_get(tabulated(problem)[0]), len(problem.ids)
        self.solver = solver
        self.samples = np.asarray(problem._samples)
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
        roughness, damping = constants.PENALTY
        self.penalties = [
            np.vstack([roughness * np.diff(np.eye(n + 4)[:, 2:-2], 2, axis=0), damping * np.eye(n)])
            for n in table.allowed.sum(axis=0)[:count]
        ]

    def kernels(self, source):
        position = np.interp(source[3], self.depths, np.arange(self.depths.size))
        left = min(int(position), self.depths.size - 3)
        a, b, c, d = self.greens[left - 1 : left + 3]
        t = position - left
        spline = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        rows = np.einsum("et,etl->tl", radiation(source, self.azimuth, self.is_sh), spline)
        return [row[:size][::-1] for row, size in zip(rows, self.samples, strict=True)]

    def __call__(self, source):
        kernels = self.kernels(np.asarray(source, float))
        norms = np.array(
            [np.sqrt(kernel @ kernel + constants.NODAL_FLOOR**2) for kernel in kernels]
        )
        kernels = [kernel / norm for kernel, norm in zip(kernels, norms, strict=True)]
        solvers = [
            self.solver(*parts, constants.MOMENT_PRICE)
            for parts in zip(kernels, self.data, self.penalties, strict=True)
        ]
        scale = norms * self.gain

        enough = self.is_sh.sum() >= constants.LEAST_SH_FOR_MOMENT
        first_pass = np.flatnonzero(self.is_sh | (not enough))
        moments = np.sort([solvers[i]().sum() / scale[i] for i in first_pass])
        ranks = np.arange(moments.size) - (moments.size - 1) / 2
        central = np.maximum(1 - np.abs(ranks) / max(moments.size / 4, 1), 0)
        moment = max(np.average(moments, weights=central), constants.LEAST_MOMENT)

        residual, functions = np.zeros(len(kernels)), np.zeros((len(kernels), len(self.overlap)))
        for i, (kernel, data) in enumerate(zip(kernels, self.data, strict=True)):
            x = solvers[i](moment * scale[i])
            residual[i] = ((np.convolve(kernel, x)[: data.size] - data) ** 2).sum()
            functions[i, : x.size] = x / (moment * scale[i])

        terms, weights = [], []
        for wave, a, weight in ((~self.is_sh, 2.0, 1.0), (self.is_sh, 1.0, 0.5)):
            if wave.any():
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
        return np.average(terms, weights=weights), moment * self.moment_unit_nm
