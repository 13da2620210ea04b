"""The table of channels and the record section of `jaxsrc check`."""

from collections import ChainMap, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxsrc.keys import BandDetails
from jaxsrc.output._save import output_folder
from jaxsrc.output.exchange import write_csv
from jaxsrc.output.figures import GREY, INK, panels, spread_out, style
from jaxsrc.records import ScreenedTraces, Trace

_LABEL_PT = 6
CHECK_FILES = ("channels.csv", "record_section.png")
HEADER = ("channel", "distance_deg", "azimuth_deg", "signal_to_noise", "verdict")


def _verdicts(screened: ScreenedTraces) -> dict[str, str]:
    uses = defaultdict(list)
    for trace in screened.traces:
        for id_ in trace.channels:
            uses[id_].append(screened.waves[trace.component])
    verdicts = {id_: f"used for {' and '.join(names)}" for id_, names in uses.items()}
    rejected = screened.ledger.rejected(verdicts)
    return verdicts | {entry["id"]: f"rejected: {entry['reason']}" for entry in rejected}


def channel_rows(methods: Mapping[str, ScreenedTraces]) -> list[tuple[str, ...]]:
    """With the verdict of each method, by its name, where they differ."""
    verdicts = {name: _verdicts(screened) for name, screened in methods.items()}
    ledgers = [screened.ledger for screened in methods.values()]
    ratios = ChainMap(*(ledger.signal_to_noise for ledger in ledgers))
    rows = []
    for channel in ledgers[0].channels:
        numbers = (*ledgers[0].geometry.get(channel, (None, None))[:2], ratios.get(channel))
        each = {name: own[channel] for name, own in verdicts.items()}
        verdict, *others = set(each.values())
        if others:
            verdict = "; ".join(f"{name}: {text}" for name, text in each.items())
        rows.append((channel, *("" if n is None else f"{n:.1f}" for n in numbers), verdict))
    return rows


def band_lines(about: BandDetails | None) -> list[str]:
    """What the records hold, and the filter that they have had."""
    held, known = (about["held_hz"], about["filter"]) if about else (None, None)
    band = (
        f"{held[0]:.2g}–{held[1]:.2g} Hz above the noise" if held else "too few verticals to tell"
    )
    if not known:
        return [f"Band: {band}", "Filter: none"]
    low, high = known["corners_hz"]
    shape = "zero-phase" if known["phase"] == "zero" else "causal"
    shape += f", {known['poles']} poles" if known["poles"] else ""
    source = "declared" if known["declared"] else "estimated"
    span = f"{low:.2g}–{high:.2g} Hz" if high else f"above {low:.2g} Hz"
    return [f"Band: {band}", f"Filter: {span}, {shape} ({source})"]


def write_check(
    folder: Path,
    rows: Sequence[Sequence[str]],
    traces: Sequence[Trace],
    waves: Mapping[str, str],
    sigma_s: float,
) -> None:
    with output_folder(folder) as scratch, style():
        write_csv(
            scratch / "channels.csv", HEADER, [dict(zip(HEADER, row, strict=True)) for row in rows]
        )
        if not traces:
            return
        waves = {
            key: wave for key, wave in waves.items() if any(t.component == key for t in traces)
        }
        most = max(sum(t.component == key for t in traces) for key in waves)
        height_in = max(8, 3 * most * _LABEL_PT / 72)
        # Crowded labels can push the axis out to nearly twice the span of the traces.
        gap = (
            1.2
            * _LABEL_PT
            / 72
            * 1.9
            * (np.ptp([t.sensor.distance_deg for t in traces]) + 4)
            / (height_in - 1)
        )
        figure, axes = panels(4 + 3 * len(waves), height_in, columns=len(waves), sharey=True)
        for panel, (component, wave) in zip(axes, waves.items(), strict=True):
            panel.set(
                title=f"{wave}: the windows used (black)",
                xlabel="Time after the window's start (s)",
            )
            own = [trace for trace in traces if trace.component == component]
            heights = spread_out(np.array([trace.sensor.distance_deg for trace in own]), gap)
            for trace, height in zip(own, heights, strict=True):
                shown = trace.series.smoothed(sigma_s).cut(trace.start_s - 60, trace.end_s)
                time = shown.times_s - trace.start_s
                level = trace.sensor.distance_deg + 2 * shown.values / np.abs(shown.values).max()
                panel.plot(time, level, color=GREY, linewidth=0.7)
                panel.plot(time[time >= 0], level[time >= 0], color=INK, linewidth=0.7)
                panel.annotate(
                    trace.id,
                    (time[-1], trace.sensor.distance_deg),
                    (1.02, height),
                    textcoords=panel.get_yaxis_transform(),
                    va="center",
                    fontsize=_LABEL_PT,
                    parse_math=False,
                    arrowprops={
                        "arrowstyle": "-",
                        "linewidth": 0.3,
                        "color": GREY,
                        "relpos": (0, 0.5),
                    },
                )
                panel.update_datalim([(0, height)])
            panel.autoscale_view()
        axes[0].set_ylabel("Distance (°)")
        figure.savefig(scratch / "record_section.png")
