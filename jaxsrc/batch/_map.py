"""Working through the shards of a map, here or on a cluster."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.batch import _cluster
from jaxsrc.bodywaves import notes_of
from jaxsrc.foundations import InputError, stage, track
from jaxsrc.keys import MapAbout, MapSummary
from jaxsrc.methods import joint, scardec
from jaxsrc.methods.scardec import Candidates, evaluate_shard, fingerprint
from jaxsrc.output import MapFolder, write_misfits, write_posterior
from jaxsrc.posterior import Posterior, candidates_at, posterior_space, sample, tensor_details
from jaxsrc.results import event_record, run_record
from jaxsrc.settings import Freeing, Mapping
from jaxsrc.solvers import Mixture, fall_backs


class _Work(NamedTuple):
    function: Callable[..., np.ndarray]
    """Takes what is `shared`, the candidates and the number of a shard."""
    shared: tuple[Any, ...]
    write: Callable[..., Any]
    about: MapAbout


def draw_shard(
    posterior: Posterior, proposal: Mixture, candidates: Candidates, shard: int
) -> Float[np.ndarray, "variable candidate"]:
    """As `DrawnShard` reads it. Each shard is an importance sample of its own."""
    rng, rows = np.random.default_rng([candidates.seed, 2, shard]), candidates.rows(shard)
    points = rng.permutation(proposal.draw(rows.stop - rows.start, rng))
    found = candidates_at(posterior, points, rng)
    log_weight = found.log_target - proposal.log_density(points)
    values = [found.misfit, found.likeliest_mw, found.log_density, log_weight, *found.rows.T]
    return np.array(values, "f4")


def _drawing(
    posterior: Posterior, start: Mixture, candidates: Candidates, about: MapAbout
) -> _Work:
    """The proposal is fitted as for a result, and then held."""
    sampled = sample(posterior, start, rng := np.random.default_rng(candidates.seed))
    tensor = tensor_details(posterior, sampled, rng) if posterior_space(posterior).lune else None

    def write(*arguments: Any) -> tuple[MapSummary, Any]:
        summary, figure = write_posterior(candidates, posterior.columns, *arguments)
        if tensor:
            summary["log_bayes_factor"] = tensor["log_bayes_factor"]
        return summary, figure

    return _Work(draw_shard, (posterior, sampled.proposal), write, about)


def _of_scardec(
    problem: scardec.Problem, candidates: Candidates, options: Freeing, is_local: bool
) -> _Work:
    """With the same traces and weights as in `invert`."""
    searched, notes = scardec.search(problem, options.seed), notes_of(problem)
    used, ledger = searched.used_traces(problem)
    rejected, warnings = ledger.rejections_and_warnings(used)
    about: MapAbout = {
        "method": "scardec",
        "event": event_record(notes.event),
        "run": run_record(notes.settings, notes.calibration, **vars(options)),
        "used": used,
        "rejected": rejected,
        "warnings": warnings,
    }
    if candidates.layout == "posterior":
        found = scardec.posterior_after(problem, searched, options)
        return _drawing(found.posterior, found.proposal, candidates, about)
    misfit = searched.evaluate if is_local else jax.device_get(searched.table)
    return _Work(evaluate_shard, (misfit,), functools.partial(write_misfits, candidates), about)


def _of_joint(problem: joint.Problem, candidates: Candidates) -> _Work:
    problem = joint.as_it_is_now(problem)
    start = joint.notes_of(problem).proposal
    return _drawing(joint.posterior(problem), start, candidates, joint.about_data(problem))


def require_layout(method: str, layout: str, tensor: str) -> None:
    if layout != "posterior" and (method != "scardec" or tensor != Freeing.tensor):
        raise InputError(
            f"The layout {layout} holds SCARDEC's misfit of double couples alone. For the joint "
            "fit or a tensor, give --layout posterior."
        )


def make_map(
    problem: scardec.Problem | joint.Problem,
    mapping: Mapping,
    options: Freeing,
    out: Path,
    device: str,
    address: str | None,
) -> tuple[MapSummary, list[str]]:
    """Compute the shards that `out` lacks, and join them. Returns its summary, and notices."""
    if isinstance(problem, joint.Problem):
        require_layout("joint", mapping.layout, options.tensor)
        own, (top, bottom) = joint.posterior(problem), problem.bounds[3].tolist()
        if options.tensor not in (Freeing.tensor, tensor := posterior_space(own).tensor):
            raise InputError(f"Give tensor={options.tensor!r} to joint.prepare as well.")
    else:
        require_layout("scardec", mapping.layout, tensor := options.tensor)
        top, bottom = notes_of(problem).plan.depth_range_km
    candidates = Candidates(mapping.candidates, mapping.layout, (top, bottom), options.seed, tensor)
    folder = MapFolder(out, candidates, fingerprint(problem, candidates))
    with folder.claimed() as summary:
        if summary is not None:
            return summary, folder.notices
        with stage("search"):
            if isinstance(problem, joint.Problem):
                work = _of_joint(problem, candidates)
            else:
                work = _of_scardec(problem, candidates, options, not address)
        shared, missing = (*work.shared, candidates), folder.missing()
        if address:
            with _cluster.connect(address) as client:
                shards = _cluster.map_on_cluster(client, device, work.function, missing, *shared)
                for shard, found in track(shards, "Mapping", len(missing)):
                    if isinstance(found, Exception):
                        raise ChildProcessError(f"A worker failed: {found!r}. Run again to resume.")
                    folder.put(shard, found)
        else:
            for shard in track(missing, "Mapping"):
                folder.put(shard, work.function(*shared, shard))
        work.about["warnings"] += fall_backs()
        return folder.finish(work.about, work.write), folder.notices
