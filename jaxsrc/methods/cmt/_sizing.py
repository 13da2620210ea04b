"""The size of the earthquake at the hypocentre, from which the band and the grids follow."""

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration
from jaxsrc.centroid import DEVIATORIC, Observations, TensorFit, scan_time_shift
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.records import Ledger, Trace, require_enough
from jaxsrc.results import Grader
from jaxsrc.source import (
    half_duration_s,
    moment_magnitude,
    scalar_moment,
    seismic_moment,
    triangle_spectrum,
)

SHIFTS = 24
_MOST_RESIZINGS, _SETTLED_MW, _LARGEST_MW = 10, 0.01, 9.0
_LEAST_SEEN = 0.5
"""If the band sees less than this share of the moment, Mw is over 0.2 too small."""
_EARLIEST_S, _LATEST_HALVES, _LATEST_S = -5.0, 3.0, 15.0
"""Time shifts allow for a wrong origin time, and for a source three times as slow as usual."""


def iterate_magnitude(
    observations: Observations, design: Float[np.ndarray, "5 trace time"], magnitude: float
) -> tuple[float, Float[np.ndarray, " shift"], TensorFit]:
    """The magnitude whose usual duration gives it back, the time shifts for it, and its fit.

    A great earthquake is long for this band, which makes the first magnitude too small.
    """
    for _ in range(_MOST_RESIZINGS):
        half = half_duration_s(seismic_moment(magnitude))
        shifts = np.linspace(_EARLIEST_S, _LATEST_HALVES * half + _LATEST_S, SHIFTS)
        fit = scan_time_shift(observations, design, shifts, lambda _: half)[1]  # noqa: B023
        found = min(float(moment_magnitude(scalar_moment(fit.tensor_nm))), _LARGEST_MW)
        if abs(found - magnitude) < _SETTLED_MW:
            break
        magnitude = found
    return magnitude, shifts, fit


def as_complex(observations: Observations, series: np.ndarray) -> np.ndarray:
    real, imaginary = np.split(observations.measure(series), 2, axis=-1)
    return np.asarray(real + 1j * imaginary)


def first_magnitude(observations: Observations, design: Float[np.ndarray, "5 trace time"]) -> float:
    """From the median over the traces of each element, fitted alone at the hypocentre."""
    spectra = as_complex(observations, design)
    # The modulus, because the unknown time shift turns the phase.
    products = np.abs((spectra.conj() * as_complex(observations, observations.data_m)).sum(axis=-1))
    elements = np.median(products / np.maximum((np.abs(spectra) ** 2).sum(axis=-1), 1e-300), axis=1)
    return float(moment_magnitude(scalar_moment(elements @ DEVIATORIC) * MOMENT_UNIT_NM))


def reject_misfit_traces(
    traces: list[Trace],
    observations: Observations,
    predicted: np.ndarray,
    ledger: Ledger,
    known: Calibration,
) -> list[Trace]:
    """Without traces, such as reversed ones, that would outweigh the rest."""
    left, own = (
        (observations.measure(u) ** 2).sum(axis=1)
        for u in (observations.data_m - predicted, observations.data_m)
    )
    bad = (left > known.outlier_factor * np.median(left)) & (
        left > known.cmt_outlier_residual * own
    )
    for index in np.flatnonzero(bad):
        ledger.reject(
            traces[index].channels,
            f"no source explains it (residual {left[index] / own[index]:.2f})",
        )
    kept = [trace for trace, dropped in zip(traces, bad, strict=True) if not dropped]
    require_enough(kept, ledger, "the CMT")
    return kept


def grade_duration(
    grader: Grader, lasts_s: float, band_hz: tuple[float, float], assumed_half_s: float
) -> None:
    """A slow source radiates little in the band, and passes for a small and short one."""
    middle_hz = np.sqrt(np.prod(band_hz))
    true, assumed = (abs(triangle_spectrum(middle_hz, 0, x)) for x in (lasts_s / 2, assumed_half_s))
    if true < _LEAST_SEEN * assumed:
        grader.note(
            "D",
            f"The source lasts about {lasts_s:.0f} s, so these periods see under half of its "
            "moment. Use jaxsrc solve or jaxsrc wphase.",
        )
