"""Slip models against GNSS and InSAR that they were not given, and planes that gradients move.

python -m experiments.statics
"""

from experiments.common import side_by_side, table
from testbed import statics

_GIVEN = {
    "Distant records alone": (),
    "The same with `--seed 1`": ("seed 1",),
    "And `--seed 2`": ("seed 2",),
    "`--slab`": ("slab",),
    "`--insar`": ("insar",),
    "`--gnss`": ("gnss",),
    "Both, as the USGS keeps them": ("usgs",),
}
_SEEDS = range(3008, 3012)


def _illapel(label):
    result, gnss = statics.illapel(*_GIVEN[label]), statics.table_of("illapel2015", "gnss.csv")
    shares = statics.gnss_explained(result, gnss), statics.insar_explained(result)
    peaks = result.arrays["subfault_slip_m"].max(), result.arrays["uplift"][2].max()
    held = f"{statics.held_by_bands(result, gnss):.0%}"
    return (
        label,
        *(f"{x:.3f}" for x in shares),
        held,
        *(f"{x:.1f}" for x in peaks),
        f"{result.misfit:.3f}",
    )


def _wenchuan(half):
    result, share = statics.wenchuan_held_out(half)
    label = ("With the odd sites", "With the even sites")[half]
    return label, f"{share:.3f}", f"{result.mw:.2f}", f"{result.misfit:.3f}"


def main():
    header = ["GNSS", "InSAR", "GNSS inside 95 %", "Peak slip (m)", "Uplift (m)", "Waves' misfit"]
    table(["Illapel", *header], side_by_side(_illapel, [(label,) for label in _GIVEN]))
    header = ["Wenchuan on four planes", "Horizontal GNSS not given", "Mw", "Waves' misfit"]
    table(header, side_by_side(_wenchuan, [(0,), (1,)]))
    apart = side_by_side(statics.from_a_wrong_plane, [(seed,) for seed in _SEEDS])
    rows = [
        (seed, f"{km:.1f}", f"{deg:.1f}") for seed, (km, deg) in zip(_SEEDS, apart, strict=True)
    ]
    table(["Full-wave fault", "From the true plane (km)", "(°)"], rows)


if __name__ == "__main__":
    main()
