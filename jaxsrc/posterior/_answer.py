"""What a result takes from a posterior's samples: its source, its intervals and its modes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import ModelError
from jaxsrc.keys import ErrorBudget, PosteriorDetails, TensorDetails, Uncertainty
from jaxsrc.posterior._density import Posterior, at_likeliest_mw, posterior_space, with_tensor
from jaxsrc.posterior._sampling import Sampled, first_proposal, sample
from jaxsrc.solvers import Mixture
from jaxsrc.source import (
    central_source,
    clvd_share,
    estimate,
    intervals,
    lune_tensor,
    modes_of,
    rival,
    spread_of,
    unwrap_sources,
)

_STRONG_EVIDENCE = 3.0
"""The logarithm of a Bayes factor of 20 (Kass & Raftery 1995)."""


class Answer(NamedTuple):
    row: Float[np.ndarray, " column"]
    """The middle of the chief mode, with the magnitude that is likeliest there."""
    samples: Float[np.ndarray, "sample column"]
    """On the nodal plane of `row`."""
    lune: int
    details: PosteriorDetails

    @property
    def unit_tensor(self) -> Float[np.ndarray, "6"]:
        return np.asarray(lune_tensor(self.row[:3], self.row[self.row.size - self.lune :]))

    @property
    def source(self) -> Float[np.ndarray, " k"]:
        """The mechanism and the depth, as SCARDEC's misfit takes them."""
        return np.append(self.unit_tensor, self.row[3]) if self.lune else self.row[:4]

    def moved_to(self, row: Float[np.ndarray, " column"]) -> "Answer":
        return self._replace(row=row, samples=unwrap_sources(self.samples, row[:3]))

    def arrays(self) -> dict[str, np.ndarray]:
        more = {"lune_samples": self.samples[:, -self.lune :]} if self.lune else {}
        return {key: x.astype("f4") for key, x in (more | {"samples": self.samples[:, :5]}).items()}

    def uncertainty(
        self, residual: float, unmodelled: ModelError, **more: Float[np.ndarray, " sample"]
    ) -> Uncertainty:
        """`unmodelled` is the calibrated part of the errors that the posterior holds."""
        five, plane = self.samples[:, :5], self.row[:3]
        whole = np.square(spread_of(five, plane))
        own = np.minimum(np.square(unmodelled), 0.99 * whole)
        added, rest = np.sqrt([own, whole - own]).tolist()
        return {
            "intervals": intervals(five, **more),
            "budget": ErrorBudget(residual=residual, unmodelled=added, rest=rest),
            "rival": rival(five, plane),
        }


def tensor_details(
    posterior: Posterior, sampled: Sampled, rng: np.random.Generator
) -> TensorDetails:
    """The double couples are sampled too, under the same likelihood, for their evidence."""
    space, couples = posterior_space(posterior), with_tensor(posterior, "double-couple")
    lune, middle = (
        x[..., -space.lune :] for x in (sampled.samples, central_source(sampled.samples))
    )
    start = first_proposal(
        posterior_space(couples), sampled.samples[:, : -space.lune], np.zeros(len(lune)), rng
    )
    log_factor = sampled.log_evidence - sample(couples, start, rng).log_evidence
    return {
        "kind": space.tensor,
        "lune_longitude": estimate(middle[0], lune[:, 0]),
        "lune_latitude": estimate(middle[1], lune[:, 1]) if space.lune > 1 else None,
        "clvd_share": estimate(clvd_share(middle[0]), clvd_share(lune[:, 0])),
        "log_bayes_factor": log_factor,
        "needed": log_factor > _STRONG_EVIDENCE,
    }


def answer_of(posterior: Posterior, proposal: Mixture, rng: np.random.Generator) -> Answer:
    sampled = sample(posterior, proposal, rng)
    row, lune = (
        at_likeliest_mw(posterior, central_source(sampled.samples)),
        posterior_space(posterior).lune,
    )
    details: PosteriorDetails = {
        "effective_samples": sampled.effective,
        "evaluations": sampled.evaluations,
        "modes": modes_of(sampled.samples),
        "tensor": tensor_details(posterior, sampled, rng) if lune else None,
    }
    return Answer(row, unwrap_sources(sampled.samples, row[:3]), lune, details)
