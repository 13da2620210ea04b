"""The fit of each trace that a result has used."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.results._result import Result, fit_steps_s


class TraceFit(NamedTuple):
    """One window, in metres. A prediction that the result does not hold is None."""

    time_s: Float[np.ndarray, " time"]
    """The time after the predicted arrival."""
    observed_m: Float[np.ndarray, " time"]
    common_m: Float[np.ndarray, " time"] | None
    """The prediction of the one source that all stations share."""
    own_m: Float[np.ndarray, " time"] | None
    """SCARDEC's prediction with a moment-rate function that was fitted to this trace alone."""

    @property
    def gain(self) -> float | None:
        """The factor by which the common prediction would best fit the record."""
        if self.common_m is None or not self.common_m.any():
            return None
        return float(self.observed_m @ self.common_m / (self.common_m @ self.common_m))

    @property
    def peak_m(self) -> float:
        """The largest displacement of the record and of its predictions."""
        return max(float(np.abs(one).max()) for one in self[1:] if one is not None) or 1.0


def trace_fits(result: Result) -> list[TraceFit]:
    """The fits in the order of `result.used`."""
    arrays, fits = result.arrays, []
    of_common_function = iter(arrays.get("common_predicted_m", ()))
    for row, (trace, step_s) in enumerate(zip(result.used, fit_steps_s(result), strict=True)):
        count = np.isfinite(arrays["observed_m"][row]).sum()
        observed_m, predicted_m = (
            arrays[key][row, :count].astype(float) for key in ("observed_m", "predicted_m")
        )
        time_s = arrays["fit_start_s"][row] - trace["arrival_s"] + step_s * np.arange(count)
        if trace.get("method", result.method) != "scardec":
            fits.append(TraceFit(time_s, observed_m, predicted_m, None))
        else:
            common_m = next((one[:count].astype(float) for one in of_common_function), None)
            fits.append(TraceFit(time_s, observed_m, common_m, predicted_m))
    return fits
