"""The table of channels and the record section of `jaxsrc check`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxsrc.output._save import output_folder
from jaxsrc.output.exchange import write_csv
from jaxsrc.output.figures import GREY, INK, panels, spread_out, style
from jaxsrc.records import Ledger, Trace

_LABEL_PT = 6
HEADER = ("channel", "distance_deg", "azimuth_deg", "signal_to_noise", "verdict")


def channel_rows(
    traces: Sequence[Trace], waves: Mapping[str, str], ledger: Ledger
) -> list[tuple[str, ...]]:
    uses = defaultdict(list)
    for trace in traces:
        for id_ in trace.channels:
            uses[id_].append(waves[trace.component])
    verdicts = {id_: f"used for {' and '.join(names)}" for id_, names in uses.items()}
    verdicts |= {entry["id"]: f"rejected: {entry['reason']}" for entry in ledger.rejected(verdicts)}
    rows = []
    for channel in ledger.channels:
        numbers = (
            *ledger.geometry.get(channel, (None, None))[:2],
            ledger.signal_to_noise.get(channel),
        )
        rows.append(
            (channel, *("" if n is None else f"{n:.1f}" for n in numbers), verdicts[channel])
        )
    return rows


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
