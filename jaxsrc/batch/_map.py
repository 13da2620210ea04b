"""Working through the shards of a misfit map, here or on a cluster."""

from pathlib import Path

import jax

from jaxsrc.batch import _cluster
from jaxsrc.bodywaves import notes_of
from jaxsrc.foundations import track
from jaxsrc.keys import MapAbout, MapSummary
from jaxsrc.methods.scardec import Candidates, Problem, evaluate_shard, fingerprint, search
from jaxsrc.output import MapFolder
from jaxsrc.results import event_record, run_record
from jaxsrc.settings import Mapping
from jaxsrc.solvers import fall_backs


def make_map(
    problem: Problem, options: Mapping, seed: int, out: Path, device: str, address: str | None
) -> tuple[MapSummary, list[str]]:
    """Compute the shards that `out` lacks, and join them. Returns its summary, and notices."""
    depths = notes_of(problem).plan.depth_range_km
    candidates = Candidates(options.candidates, options.layout, depths, seed)
    folder = MapFolder(out, candidates, fingerprint(problem, candidates))
    with folder.claimed() as summary:
        if summary is not None:
            return summary, folder.notices
        # The same traces as in `invert`, less those that no source explains.
        searched, missing = search(problem, candidates.seed), folder.missing()
        if address:
            with _cluster.connect(address) as client:
                shared = (jax.device_get(searched.table), candidates)
                shards = _cluster.map_on_cluster(client, device, evaluate_shard, missing, *shared)
                for shard, found in track(shards, "Mapping", len(missing)):
                    if isinstance(found, Exception):
                        raise ChildProcessError(f"A worker failed: {found!r}. Run again to resume.")
                    folder.put(shard, found)
        else:
            for shard in track(missing, "Mapping"):
                folder.put(shard, evaluate_shard(searched.evaluate, candidates, shard))
        used, ledger = searched.used_traces(problem)
        rejected, warnings = ledger.rejections_and_warnings(used)
        about: MapAbout = {
            "event": event_record(notes_of(problem).event),
            "run": run_record(
                notes_of(problem).settings, notes_of(problem).calibration, seed=candidates.seed
            ),
            "used": used,
            "rejected": rejected,
            "warnings": warnings + fall_backs(),
        }
        return folder.finish(about), folder.notices
