"""Fitting a calibration to results and to what is known of their earthquakes.

- Each method's error and `catalog_error` are fitted to the differences from the references, by
  maximum likelihood. Each needs five earthquakes that are graded above D.
- `hypocentre_scatter_km` comes from each entry of `--reference` that has a located hypocentre
  beside its centroid.

The other values are carried over from `--calibration`, or from the shipped file. A joint result
also counts for each of its parts. Results of 0.2 or earlier lack the `budget` that the fit needs,
and are left out with a warning.

`--truth` takes the true sources of synthetic earthquakes, which have no `catalog_error`. Only they
tell that error from the methods' own. Without them, each value is expected within a factor of e of
its present one. With them, it is drawn as weakly toward 5°, 5 km and 0.05, so that none falls to
zero.

SCARDEC's error of depth can at most double the ripples of its misfit, so a large value acts as that
limit.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import optimize

from jaxsrc.calibration import Calibration, ModelError
from jaxsrc.foundations import InputError, PathLike
from jaxsrc.results import RESULT_FILE, Result, load_result
from jaxsrc.source import (
    Solution,
    depth_cost,
    has_doubtful_depth,
    match,
    reading_notes,
    rotations_deg,
)

METHODS = ("scardec", "wphase", "cmt", "joint")
LEAST_EARTHQUAKES = 5
_COLUMNS = (slice(0, 3), slice(3, 4), slice(4, 5))
"""Each field of a `ModelError` accounts for these columns of the differences."""
_FIRST_GUESS = ModelError(5.0, 5.0, 0.05)


class Case(NamedTuple):
    """One method's result for one earthquake, beside that earthquake's reference."""

    name: str
    method: str
    differences: Float[np.ndarray, "5"]
    """Three turns in degrees, depth in km and Mw."""
    residual: float
    rest: Sequence[float]
    """The deviations that it found for itself, as a `ModelError` has them."""
    is_exact: bool
    """The reference is the truth, as that of a synthetic earthquake is."""


def cases_of(name: str, result: Result, reference: Solution, is_exact: bool) -> Iterator[Case]:
    """The cases of a result and of its parts. One that is graded D claims nothing, and has none."""
    alone = result.method == "joint" and not result.details["joint"]
    for one in [result] * (not alone) + list(result.parts.values()):
        if "budget" in one.uncertainty and one.quality["grade"] != "D":
            own, budget = np.array([one.strike, one.dip, one.rake]), one.uncertainty["budget"]
            turns = rotations_deg(np.array([reference.plane]), own)[0]
            differences = np.append(
                turns, [reference.depth_km - one.depth_km, reference.mw - one.mw]
            )
            yield Case(name, one.method, differences, budget["residual"], budget["rest"], is_exact)


def read_cases(
    paths: Sequence[PathLike], references: Sequence[Solution], truths: Sequence[Solution]
) -> tuple[list[Case], list[str]]:
    """From results or folders of them, and why any was left out."""
    folders: dict[Path, Path] = {}
    for path in map(Path, paths):
        inside = [] if (path / RESULT_FILE).exists() else sorted(path.glob(f"*/{RESULT_FILE}"))
        for file in inside or [path / RESULT_FILE if path.is_dir() else path]:
            folders.setdefault(file.resolve(), file)
    cases: dict[tuple[int, str], Case] = {}
    left_out = []
    for file in folders.values():
        result, name = load_result(file), str(file.parent)
        truth = match(result.event, truths)
        if not (other := truth or match(result.event, references)):
            left_out.append(f"{name} was left out: no reference lies within a minute and 3° of it.")
        elif "budget" not in result.uncertainty:
            left_out.append(f"{name} was left out: it is of subevents, slip or an earlier release.")
        elif not (own := list(cases_of(name, result, other, truth is not None))):
            left_out.append(f"{name} was left out: it is graded D.")
        else:
            left_out += reading_notes(f"The reference of {name}", other)
            number = [*truths, *references].index(other)
            if repeated := [one.method for one in own if (number, one.method) in cases]:
                left_out.append(f"{name} repeats an earthquake for {', '.join(repeated)}.")
            cases = {(number, one.method): one for one in own} | cases
    return list(cases.values()), left_out


def _deviations(
    cases: Sequence[Case], field: int, known: dict[str, float], free: Sequence[str]
) -> dict[str, float]:
    """Those that make the differences most likely, for one field of the errors.

    Only true sources tell a method's error from the catalogue's. Without any, each is expected
    within a factor of e of its present value; with some, of a first guess, lest it fall to zero.
    """
    differences = np.array([one.differences[_COLUMNS[field]] for one in cases])
    rest, residual, inexact = np.transpose(
        [(one.rest[field], one.residual, not one.is_exact) for one in cases]
    )
    unit = _FIRST_GUESS[field]
    present = np.log([max(known[name] / unit, 0.1) for name in free]) * inexact.all()

    def cost(logarithms: Float[np.ndarray, " free"]) -> float:
        sizes = known | dict(zip(free, unit * np.exp(logarithms), strict=True))
        own = np.array([sizes[f"{one.method}_error"] for one in cases])
        variance = (rest**2 + own**2 * residual + inexact * sizes["catalog_error"] ** 2)[:, None]
        prior = ((logarithms - present) ** 2).sum()
        return float((differences**2 / variance + np.log(variance)).sum() + prior)

    found = optimize.minimize(cost, np.zeros(len(free)), bounds=[(-8, 2.9)] * len(free))
    return dict(
        zip(free, (unit * np.exp(found.x)).round(3 if field == 2 else 1).tolist(), strict=True)
    )


def _hypocentre_scatter(references: Sequence[Solution]) -> tuple[float, int] | None:
    """And from how many entries: those that have a located hypocentre beside their centroid."""
    located = [one for one in references if not has_doubtful_depth(one.event)]
    apart_km = np.array([one.depth_km - one.event.depth_km for one in located])
    apart_km = apart_km[apart_km != 0]
    if apart_km.size < LEAST_EARTHQUAKES:
        return None
    found = optimize.minimize_scalar(
        lambda scale: depth_cost(apart_km, 0, scale).mean() + np.log(scale), bounds=(0.5, 200)
    )
    return round(float(found.x), 1), apart_km.size


def refit_calibration(
    present: Calibration, version: str, cases: Sequence[Case], references: Sequence[Solution]
) -> Calibration:
    """A value that too few earthquakes constrain is kept, with its `fitted_on`."""
    groups = {f"{name}_error": [one for one in cases if one.method == name] for name in METHODS}
    groups["catalog_error"] = [one for one in cases if not one.is_exact]
    notes = {}
    for name, group in groups.items():
        exact, real = (len({x.name for x in group if x.is_exact == kind}) for kind in (True, False))
        if exact + real >= LEAST_EARTHQUAKES:
            counts = [f"{real} earthquakes against a catalogue"] * bool(real)
            counts += [f"{exact} whose true source is known"] * bool(exact)
            notes[name] = f"It was fitted to {' and '.join(counts)}, by jaxsrc calibrate."
    if not notes:
        count = len({one.name for one in cases})
        raise InputError(
            f"Of the results, only {count} match a reference and are graded above D. "
            f"Give at least {LEAST_EARTHQUAKES}, and a --reference that holds them."
        )
    columns = [
        _deviations(cases, n, {name: getattr(present, name)[n] for name in groups}, list(notes))
        for n in range(len(_COLUMNS))
    ]
    values: dict = {name: ModelError(*(column[name] for column in columns)) for name in notes}
    if scatter := _hypocentre_scatter(references):
        values["hypocentre_scatter_km"] = scatter[0]
        notes["hypocentre_scatter_km"] = (
            f"It was fitted to {scatter[1]} entries of a catalogue, by jaxsrc calibrate."
        )
    return dataclasses.replace(
        present, version=version, fitted_on={**present.fitted_on, **notes}, **values
    )
