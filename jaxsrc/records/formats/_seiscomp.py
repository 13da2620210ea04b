"""SeisComP's XML inventory, stream by stream, so that a flaw costs no other channel."""

import re
from collections.abc import Iterator

from jaxsrc.records.formats._xml import Element, child, children, epoch_span, number_at, text_at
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

_ROOT = re.compile(r"(?<!\d)(?:(\d{1,2})\*)?\(([^(),]*+),([^(),]*+)\)")
"""With the number of times that it is repeated."""


def seiscomp_epochs(root: Element, label: str) -> Iterator[Epoch]:
    """One for each station, and one for each stream."""
    if (inventory := child(root, "Inventory")) is None:
        return
    parts = {part.get("publicID"): part for part in inventory if part.get("publicID")}
    for network in children(inventory, "network"):
        for station in children(network, "station"):
            codes = (network.get("code", ""), station.get("code", ""))
            yield Epoch(channel_id(*codes, "*", "*"), label, *_span(station), _place(station))
            for location in children(station, "sensorLocation"):
                for stream in children(location, "stream"):
                    code, sensor = stream.get("code", ""), parts.get(stream.get("sensor"))
                    gain = stated_gain(
                        number_at(stream, "gain"),
                        text_at(stream, "gainUnit") or text_at(sensor, "unit"),
                        number_at(stream, "gainFrequency"),
                        [text_at(sensor, name) for name in ("description", "model", "type")],
                    )
                    yield Epoch(
                        channel_id(*codes, location.get("code", ""), code),
                        label,
                        *_span(stream),
                        _place(location),
                        stated_axis(number_at(stream, "azimuth"), number_at(stream, "dip"), code),
                        _chain(stream, parts, gain),
                        gain,
                        flaw=flaw_in(_coordinates(location), _coordinates(station)),
                    )


def _span(node: Element) -> tuple[float, float]:
    return epoch_span(text_at(node, "start"), text_at(node, "end"))


def _place(node: Element) -> tuple[float, float] | None:
    return valid_place(*_coordinates(node))


def _coordinates(node: Element) -> tuple[float | None, float | None]:
    return number_at(node, "latitude"), number_at(node, "longitude")


def _rate_hz(numerator: object, denominator: object) -> float | None:
    try:
        return float(str(numerator)) / float(str(denominator))
    except (ValueError, ZeroDivisionError):
        return None


def _chain(stream: Element, parts: dict[str, Element], sensitivity: Gain | None) -> Chain | None:
    """The sensor, the analogue filters, the digitiser and then its filters."""
    sensor, logger = (parts.get(stream.get(name)) for name in ("sensor", "datalogger"))
    if sensor is None or sensor.get("response") not in parts:
        return None
    terms = ("sampleRateNumerator", "sampleRateDenominator")
    rate_hz = _rate_hz(*(text_at(stream, term) for term in terms))
    at_rate = (x for x in children(logger, "decimation") if _rate_hz(*map(x.get, terms)) == rate_hz)
    filters = next(at_rate, None)
    analogue = [sensor.get("response"), *text_at(filters, "analogueFilterChain").split()]
    digital: list[Stage] = []
    try:
        for name in reversed(text_at(filters, "digitalFilterChain").split()):
            # Only the last rate is stated, so the rates before a missing filter are unknown.
            if (part := parts.get(name)) is None:
                digital.insert(0, Stage(domain=DIGITAL))
                rate_hz = None
                continue
            rate_hz = rate_hz and rate_hz * (number_at(part, "decimationFactor") or 1)
            digital.insert(0, _stage(part, rate_hz))
        stages = [*(_stage(parts[name], None) for name in analogue)]
    except KeyError as error:
        return unreadable(f"the file lacks {error}")
    except ValueError as error:
        return unreadable(error)
    stages += [Stage(number_at(logger, "gain")), *digital]
    unit = text_at(sensor, "unit") or (sensitivity.unit if sensitivity else "M/S")
    return Chain(tuple(stages), unit, sensitivity)


def _numbers(part: Element, name: str) -> tuple[float, ...]:
    return tuple(map(float, text_at(part, name).split()))


def _roots(part: Element, name: str) -> tuple[complex, ...]:
    text = text_at(part, name)
    if _ROOT.sub("", text).strip():
        raise ValueError(f"its {name} are not pairs of numbers")
    return tuple(
        complex(float(real), float(imaginary))
        for count, real, imaginary in _ROOT.findall(text)
        for _ in range(int(count or 1))
    )


def _stage(part: Element, rate_hz: float | None) -> Stage:
    if part.tag.endswith("Polynomial"):
        raise ValueError("a stage is a polynomial, as no seismometer's is")
    rows, samples = _numbers(part, "tuples"), number_at(part, "correction")
    weights = fir_weights(_numbers(part, "coefficients"), text_at(part, "symmetry"))
    return Stage(
        number_at(part, "gain"),
        number_at(part, "gainFrequency"),
        DIGITAL if part.tag.endswith("FIR") else domain_of(text_at(part, "type")),
        _roots(part, "zeros"),
        _roots(part, "poles"),
        number_at(part, "normalizationFactor"),
        number_at(part, "normalizationFrequency"),
        weights or _numbers(part, "numerators"),
        _numbers(part, "denominators"),
        rate_hz,
        samples / rate_hz if samples is not None and rate_hz else None,
        tuple(zip(rows[::3], rows[1::3], rows[2::3], strict=True)),
    )
