"""FDSN StationXML, channel by channel, so that a flaw costs no other channel.

ObsPy refuses a whole file for one value out of range, and drops a channel for a missing depth.
"""

from collections.abc import Iterator

from jaxsrc.records.formats._xml import (
    Element,
    child,
    children,
    epoch_span,
    number_at,
    number_in,
    text_at,
)
from jaxsrc.records.instruments import (
    DIGITAL,
    Chain,
    Epoch,
    Gain,
    Stage,
    channel_id,
    domain_of,
    fir_weights,
    flaw_in,
    stated_axis,
    stated_gain,
    unreadable,
    valid_place,
)

_FILTERS = ("PolesZeros", "Coefficients", "FIR", "ResponseList", "Polynomial")


def stationxml_epochs(root: Element, label: str) -> Iterator[Epoch]:
    """One for each station, and one for each channel."""
    for network in children(root, "Network"):
        for station in children(network, "Station"):
            codes = (network.get("code", ""), station.get("code", ""))
            yield Epoch(channel_id(*codes, "*", "*"), label, *_span(station), _place(station))
            for channel in children(station, "Channel"):
                code, gain = channel.get("code", ""), _sensitivity(channel)
                yield Epoch(
                    channel_id(*codes, channel.get("locationCode", ""), code),
                    label,
                    *_span(channel),
                    _place(channel) or _place(station),
                    stated_axis(number_at(channel, "Azimuth"), number_at(channel, "Dip"), code),
                    _chain(child(channel, "Response"), gain),
                    gain,
                    any(x.get("restrictedStatus") == "closed" for x in (network, station, channel)),
                    _flaw(channel, station),
                )


def _span(node: Element) -> tuple[float, float]:
    return epoch_span(node.get("startDate"), node.get("endDate"))


def _place(node: Element) -> tuple[float, float] | None:
    return valid_place(*_coordinates(node))


def _coordinates(node: Element) -> tuple[float | None, float | None]:
    return number_at(node, "Latitude"), number_at(node, "Longitude")


def _flaw(channel: Element, station: Element) -> str | None:
    """The FDSN gives a sensor that was never oriented an error of 180° in azimuth."""
    errors = (
        x.get(side) for x in children(channel, "Azimuth") for side in ("minusError", "plusError")
    )
    dip = number_at(channel, "Dip")
    return flaw_in(_coordinates(channel), _coordinates(station), dip, map(number_in, errors))


def _sensitivity(channel: Element) -> Gain | None:
    overall = child(channel, "Response", "InstrumentSensitivity")
    return stated_gain(
        number_at(overall, "Value"),
        text_at(overall, "InputUnits", "Name"),
        number_at(overall, "Frequency"),
        [text_at(channel, "Sensor", name) for name in ("Description", "Model", "Type")],
    )


def _chain(response: Element | None, sensitivity: Gain | None) -> Chain | None:
    if not (stages := [stage for stage in children(response, "Stage") if len(stage)]):
        return None
    units = (text_at(stages[0], kind, "InputUnits", "Name") for kind in _FILTERS)
    unit = next(filter(None, units), sensitivity.unit if sensitivity else "")
    try:
        return Chain(tuple(map(_stage, stages)), unit, sensitivity)
    except ValueError as error:
        return unreadable(error)


def _numbers(element: Element | None, name: str) -> tuple[float, ...]:
    return tuple(float(one.text or "") for one in children(element, name))


def _roots(element: Element, name: str) -> tuple[complex, ...]:
    return tuple(
        complex(*(float(text_at(root, part) or 0) for part in ("Real", "Imaginary")))
        for root in children(element, name)
    )


def _stage(element: Element) -> Stage:
    stage = Stage(
        number_at(element, "StageGain", "Value"),
        number_at(element, "StageGain", "Frequency"),
        rate_hz=number_at(element, "Decimation", "InputSampleRate"),
        correction_s=number_at(element, "Decimation", "Correction"),
    )
    roots, coefficients, fir, table, polynomial = (child(element, kind) for kind in _FILTERS)
    filters = (one for one in (roots, coefficients, fir) if one is not None)
    stage = stage._replace(lacks_units=any(child(one, "InputUnits") is None for one in filters))
    if roots is not None:
        stage = stage._replace(
            domain=domain_of(text_at(roots, "PzTransferFunctionType")),
            zeros=_roots(roots, "Zero"),
            poles=_roots(roots, "Pole"),
            a0=number_at(roots, "NormalizationFactor"),
            a0_hz=number_at(roots, "NormalizationFrequency"),
        )
        if stage.has_roots and stage.a0_hz is None:
            raise ValueError("its poles and zeros have no normalisation frequency")
    elif coefficients is not None:
        stage = stage._replace(
            domain=domain_of(text_at(coefficients, "CfTransferFunctionType"), DIGITAL),
            numerator=_numbers(coefficients, "Numerator"),
            denominator=_numbers(coefficients, "Denominator"),
        )
    elif fir is not None:
        weights = fir_weights(_numbers(fir, "NumeratorCoefficient"), text_at(fir, "Symmetry"))
        stage = stage._replace(domain=DIGITAL, numerator=weights)
    elif table is not None:
        rows = (
            [float(text_at(row, name)) for name in ("Frequency", "Amplitude", "Phase")]
            for row in children(table, "ResponseListElement")
        )
        stage = stage._replace(table=tuple((hz, size, phase) for hz, size, phase in rows))
    elif polynomial is not None:
        raise ValueError("a stage is a polynomial, as no seismometer's is")
    return stage
