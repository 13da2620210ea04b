"""The joint source as the data sets see it: the dip–moment plane, and other tensors.

For a double couple, the `non_double_couple` share is what the long periods prefer on the answer's
principal axes. It is `needed` if it gains as much as one parameter would by chance once in 100.
"""

import numpy as np
from jaxtyping import Float

from jaxsrc.keys import NonDoubleCouple
from jaxsrc.methods.joint._fitter import Fitter
from jaxsrc.posterior import Errors, costs, likeliest_mw, stack_terms
from jaxsrc.source import moment_tensor, scalar_moment, tensor_elements, tensor_matrix

_MIDDLE_EIGENVALUES = np.linspace(-0.5, 0.5, 101)
"""Over the largest: from one compensated linear vector dipole to the other."""
_NEEDED_COST, _INTERVAL_COST = 3.32, 1.92
"""Half of χ² for one parameter at 99 % and at 95 %."""


def dip_moment_plane(
    fitter: Fitter, errors: Errors, best: Float[np.ndarray, "8"]
) -> dict[str, np.ndarray]:
    """Each set's cost by dip and magnitude, with the rest of the source held."""
    dips, sizes = best[1] + np.linspace(-20, 20, 81), best[4] + np.linspace(-0.4, 0.4, 81)
    dips = dips[(dips > 0) & (dips < 100)]
    rows = np.tile(best, (dips.size, 1))
    rows[:, 1] = dips
    terms = fitter.terms(rows)
    each = np.array([costs(errors, terms, np.full(dips.size, mw)) for mw in sizes])
    return {
        "plane_dip": dips,
        "plane_mw": sizes,
        "plane_cost": np.moveaxis(each, -1, 0).astype("f4"),
    }


def non_double_couple(
    fitter: Fitter, errors: Errors, best: Float[np.ndarray, "8"]
) -> NonDoubleCouple:
    """What the long periods make of other eigenvalues on the best source's principal axes."""
    axes, middle = np.linalg.eigh(tensor_matrix(moment_tensor(best[:3])))[1], _MIDDLE_EIGENVALUES
    values = np.column_stack([-1 - np.minimum(middle, 0), middle, 1 - np.maximum(middle, 0)])
    tensors = tensor_elements((axes * values[:, None]) @ axes.T)
    rows = np.column_stack([tensors, np.tile(best[3:], (middle.size, 1))])
    long = [number for number, data in enumerate(fitter.sets) if data.highest_hz]
    terms = stack_terms([fitter.sets[number].misfit(rows) for number in long])
    own = errors._replace(
        **{key: getattr(errors, key)[long] for key in ("weight", "least_misfit", "mw", "floor")}
    )
    mw = likeliest_mw(own, terms) if np.isfinite(own.mw).any() else rows[:, -4]
    cost = np.asarray(costs(own, terms, mw)).sum(axis=1)
    shares, gain = 2 * np.abs(middle), cost[middle.size // 2] - cost.min()
    likely = shares[cost <= cost.min() + _INTERVAL_COST]
    return {
        "share": shares[cost.argmin()],
        "interval_95": [likely.min(), likely.max()],
        "needed": bool(gain > _NEEDED_COST),
        "unit_tensor": (tensors[cost.argmin()] / scalar_moment(tensors[cost.argmin()])).tolist(),
    }
