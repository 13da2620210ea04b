"""SAC pole-zero files, bare or with a comment header, with one block or many.

A pole-zero file is in metres and rad/s unless its header has another `INPUT UNIT`, or a `TRANSFER
FUNCTION TYPE` in hertz. Roots that it counts but does not list lie at the origin. The header's
colons are optional. Without a header, its name must give the channel: `SAC_PZs_NET_STA_CHA_LOC`,
`SACPZ.NET.STA.LOC.CHA`, `NET.STA.LOC.CHA.pz` or `STA.CHA.pz`.
"""

import math
import re
from datetime import UTC, datetime, timedelta
from pathlib import PurePath
from typing import NamedTuple

from jaxsrc.foundations import InputError
from jaxsrc.records.instruments import (
    HERTZ,
    RADIANS,
    Chain,
    Epoch,
    Stage,
    channel_id,
    stated_axis,
    stated_gain,
    unreadable,
    valid_place,
)
from jaxsrc.source import parse_time

KEYWORD = re.compile(r"^[ \t]*+(ZEROS|POLES|CONSTANT)[ \t]++[-+.\d]", re.IGNORECASE | re.MULTILINE)
_MOST_ROOTS = 200
_DATE = r"\d{4,5}\.\d{3,4}\.\d\d\.\d\d\.\d\d(?:\.\d+)?"
_ADVICE = "Download the response again."
_LONGEST_NAME = 255
_BARE_KEY = re.compile(
    r"(NETWORK|STATION|LOCATION|CHANNEL|COMPONENT|INPUT UNITS?|START|END|EFFECTIVE|ENDDATE|"
    r"LATITUDE|LONGITUDE|LAT-SEED|LONG-SEED|AZIMUTH|DIP \(SEED\)|DIP|TRANSFER FUNCTION TYPE)"
    r"(?: ?= ?| |$)(?![:(])(.*)"
)
"""The keys that are known without a colon, as the USGS writes them."""
_SYNONYMS = {
    "EFFECTIVE": "START",
    "ENDDATE": "END",
    "LAT-SEED": "LATITUDE",
    "LONG-SEED": "LONGITUDE",
}


_CODES = {"NETWORK", "STATION"}


class _Block(NamedTuple):
    header: dict[str, str]
    numbers: dict[str, list[complex]]
    flaws: list[str]


def parse_pole_zero(text: str, label: str) -> list[Epoch]:
    """One epoch for each block. Codes missing from the header come from the file's name."""
    blocks: list[_Block] = [_Block({}, {}, [])]
    section, filled = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.replace(",", " ").split()
        if not fields:
            continue
        word, comment = fields[0].upper(), fields[0][0] in "*#"
        header, numbers, flaws = blocks[-1]
        names_another = comment and numbers and _header_entry(line).keys() & header.keys() & _CODES
        if word in numbers or (comment and len(numbers) == 3) or names_another:
            blocks.append(_Block({}, {}, []))
            header, numbers, flaws = blocks[-1]
        try:
            if comment:
                header |= _header_entry(line)
            elif word == "CONSTANT":
                (value,) = fields[1:]
                numbers[word], section = [_number(value)], ""
            elif word in ("ZEROS", "POLES"):
                if not 0 <= int(fields[1]) <= _MOST_ROOTS:
                    raise ValueError
                # Roots that are not listed lie at the origin.
                numbers[word], section, filled = [0j] * int(fields[1]), word, 0
            else:
                if len(fields) not in (2, 4) or (len(fields) == 4 and "." not in line):
                    raise ValueError
                numbers[section][filled] = complex(_number(fields[0]), _number(fields[1]))
                filled += 1
        except (ValueError, LookupError):
            flaws.append(
                f"{label}, line {number}: {line.strip()[:60]!r} does not belong in a pole-zero file"
            )
    blocks = [block for block in blocks if block.numbers or block.flaws]
    for block in blocks:
        if "CONSTANT" not in block.numbers:
            block.flaws.append(f"{label} has no CONSTANT line, so it may be cut short")
    if blocks and all(block.flaws for block in blocks):
        raise InputError(f"{blocks[0].flaws[0]}. {_ADVICE}")
    return [_epoch(block, label) for block in blocks if block.numbers]


def _header_entry(line: str) -> dict[str, str]:
    text = " ".join(re.sub(r"\(K\w++\)", "", line.upper()).strip(" \t*#").split())
    key, colon, value = text.partition(":")
    bare = _BARE_KEY.fullmatch(text)
    # A colon that follows a digit belongs to a time of day.
    if bare and (not colon or key[-1:].isdigit()):
        key, value = bare.groups()
        # A comment such as "station moved in 2010" is no entry.
        if key in ("NETWORK", "STATION", "LOCATION", "CHANNEL", "COMPONENT") and " " in value:
            return {}
        if key in ("START", "END") and not value[:1].isdigit():
            return {}
    elif not colon:
        return {}
    return {_SYNONYMS.get(key.strip(), key.strip()): value.strip()}


def _number(text: str) -> float:
    value = float(text.upper().replace("D", "E"))
    if not math.isfinite(value):
        raise ValueError
    return value


def _epoch(block: _Block, label: str) -> Epoch:
    header, numbers, flaws = block
    name = PurePath(label).name.upper()[-_LONGEST_NAME:]
    channel = header.get("CHANNEL") or header.get("COMPONENT")
    if header.get("STATION") and channel:
        codes = [
            header.get("NETWORK") or "*",
            header["STATION"],
            header.get("LOCATION", "*"),
            channel,
        ]
    else:
        codes = _codes_in_name(name, label)
    dates = re.findall(_DATE, name)
    named = dates if len(dates) == 2 else ["", ""]
    start = max(_time(text, -math.inf, label) for text in (header.get("START", ""), named[0]))
    end = min(_time(text, math.inf, label) for text in (header.get("END", ""), named[1]))

    def value(key: str) -> float | None:
        try:
            return _number(header[key].split()[0])
        except (ValueError, LookupError):
            return None

    zeros, poles = numbers.get("ZEROS", []), numbers.get("POLES", [])
    constant = numbers.get("CONSTANT", [0j])[0].real
    in_hertz = any(
        re.search(r"\bHZ\b|HERTZ", text.upper())
        for key, text in header.items()
        if "TYPE" in key and "INST" not in key
    )
    domain = HERTZ if in_hertz else RADIANS
    stage = Stage(constant, None, domain, tuple(zeros), tuple(poles), is_constant=True)
    # Without its unit, a sensitivity cannot be held against the constant.
    per = re.search(r"\(([^()]++)\)", header.get("SENSITIVITY", ""))
    sensitivity = stated_gain(value("SENSITIVITY"), per[1], None, []) if per else None
    unit = header.get("INPUT UNIT") or header.get("INPUT UNITS") or "M"
    if sensitivity and math.isclose((value("A0") or 0) * sensitivity[0], constant, rel_tol=0.01):
        sensitivity = None  # It bears the constant out, at whatever frequency it holds.
    dip, azimuth = value("DIP (SEED)"), value("AZIMUTH")
    if dip is None and (dip := value("DIP")) is not None:
        # Writers disagree on whether this counts from the horizontal or from the vertical.
        dip = (90.0 if dip in (90, 180) else -90.0) if codes[3].upper().endswith("Z") else 0.0
    return Epoch(
        channel_id(*codes),
        label,
        start,
        end,
        valid_place(value("LATITUDE"), value("LONGITUDE")),
        stated_axis(azimuth, dip, codes[3]),
        unreadable(flaws[0]) if flaws else Chain((stage,), unit, sensitivity),
    )


def _codes_in_name(name: str, label: str) -> list[str]:
    stem = re.sub(
        r"^(SAC[._]?PZS?|PZS?|POLEZEROS?)[._-]|(\.(SAC_?PZS?|PZS?|ZPK|TXT|SAC))+$", "", name
    )
    stem = re.sub(rf"_?{_DATE}", "", stem)
    for pattern in (
        r"(?P<net>\w\w?)[._](?P<sta>[A-Z\d]+)[._](?P<loc>[-_A-Z\d]{0,2})[._](?P<cha>[A-Z]{2}[A-Z\d])",
        r"(?P<net>\w\w?)[._](?P<sta>[A-Z\d]+)[._](?P<cha>[A-Z]{2}[A-Z\d])([._](?P<loc>[-_A-Z\d]{0,2}))?",
        r"(?P<sta>[A-Z\d]+)[._](?P<cha>[A-Z]{2}[A-Z\d])",
    ):
        if match := re.fullmatch(pattern, stem):
            codes = [match.groupdict().get(key) for key in ("net", "sta", "loc", "cha")]
            return ["*" if code is None else code.strip("_-") for code in codes]
    raise InputError(
        f"{label} is a pole-zero file that names no channel. Call it SAC_PZs_NET_STA_CHA_LOC."
    )


def _time(text: str, missing: float, label: str) -> float:
    year = re.match(r"\d{4,5}", text)
    if not re.search(r"\d", text) or (year and not 1900 <= int(year[0]) <= 2500):
        return missing
    try:
        if ordinal := re.fullmatch(
            r"(\d{4})[,.](\d{3})(?:[,.](\d\d)[:.](\d\d)[:.](\d\d)\S*+)?", text
        ):
            first, day, hour, minute, second = map(int, ordinal.groups("0"))
            since = timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
            return (datetime(first, 1, 1, tzinfo=UTC) + since).timestamp()
        return parse_time(text if ":" in text else f"{text} 00:00").timestamp()
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
