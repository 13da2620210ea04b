"""Which trace each row of `--traces` is for."""

import difflib
from collections.abc import Mapping, Sequence

from jaxsrc.records.ledger import BadEdit, Ledger, TraceEdit
from jaxsrc.records.screening._sensors import Sensor


def edited_span_s(
    span_s: tuple[float, float], channel: str, edits: Sequence[TraceEdit]
) -> tuple[float, float]:
    """With the samples that the rows for a channel's sensor need as well."""
    own = [edit for edit in edits if edit.id[:-1] == channel[:-1].upper()]
    ends_s = [max(span_s[1], (edit.end_s or 0) + 30) + edit.delay_s for edit in own]
    return span_s[0] + min([0, *(edit.delay_s for edit in own)]), max([span_s[1], *ends_s])


def sensor_edits(
    sensor: Sensor, components: str, edits: Mapping[str, TraceEdit]
) -> dict[str, TraceEdit]:
    """By component: its own row, or else that of a channel that it is rotated from."""
    found = {}
    for component in filter(sensor.ids, components):
        raw = [id_ for id_ in sensor.ids(component) if id_[-1] not in components]
        ids = [id_.upper() for id_ in (sensor.code + component, *raw)]
        if own := [edits[id_] for id_ in ids if id_ in edits]:
            found[component] = own[0]
    return found


def require_traces(
    edits: Sequence[TraceEdit], components: Mapping[str, str], sensors: list[Sensor], ledger: Ledger
) -> None:
    """Refuse a row that is for no trace of these methods. Those of other methods are passed over.

    A row may drop or window a channel that cannot be used, as a table from another run may do.
    """
    own = [edit for edit in edits if edit.method in ("", *components)]
    if edits and not own:
        raise BadEdit(f"--traces has rows for {edits[0].method} alone. Clear its column method.")
    channels = {id_.upper(): id_ for id_ in ledger.channels}
    codes = {id_[:-1]: channel for id_, channel in channels.items()}
    matched = {edit for sensor in sensors for edit in sensor.edits.values()}
    for edit in own:
        letters = components.get(edit.method) or "".join(components.values())
        is_known = edit.id in channels or (edit.id[:-1] in codes and edit.id[-1] in letters)
        if not is_known:
            near = difflib.get_close_matches(edit.id, channels, 1)
            hint = f"The nearest channel is {near[0]}. " if near else ""
            raise BadEdit(
                f"The row of --traces for {edit.id} matches no trace. {hint}Take the ids from a "
                "result's traces.csv."
            )
        if edit not in matched and (edit.delay_s or edit.weight not in (0, 1)):
            channel = channels.get(edit.id, codes[edit.id[:-1]])
            why = ledger.reasons.get(channel, "its trace has another row, or is not of this method")
            raise BadEdit(f"The row of --traces for {edit.id} matches no trace: {why}. Remove it.")
        if len(components) > 1 and not edit.method and (edit.start_s, edit.end_s) != (None, None):
            raise BadEdit(
                f"The row of --traces for {edit.id} has a window, and each method has its own. "
                f"Add the column method, with one of {', '.join(components)}."
            )
