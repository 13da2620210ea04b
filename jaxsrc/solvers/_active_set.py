"""One small non-negative quadratic program on the host, without importing `scipy.optimize`."""

import numpy as np
from jaxtyping import Float

_PATIENCE = 3


def positive_solution(
    gram: Float[np.ndarray, "n n"], rhs: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """The x ≥ 0 that minimises x·Hx/2 - b·x, by block principal pivoting (Júdice & Pires 1994).

    All infeasible unknowns change sides at once while that lessens their number, and else the
    last one alone, which cannot cycle.
    """
    free, fewest, patience = rhs > 0, rhs.size + 1, _PATIENCE
    tolerance = 1e-10 * np.abs(rhs).max()
    for _ in range(50 * rhs.size):
        x = np.zeros_like(rhs)
        x[free] = np.linalg.solve(gram[np.ix_(free, free)], rhs[free])
        wrong = np.flatnonzero(np.where(free, x < 0, gram @ x - rhs < -tolerance))
        if not wrong.size:
            break
        patience = _PATIENCE if wrong.size < fewest else patience - 1
        fewest = min(fewest, wrong.size)
        free[wrong if patience >= 0 else wrong[-1:]] ^= True
    return np.maximum(x, 0)
