"""Writes one set of SAC records with pole-zero responses in each form that users have."""

import gzip
import io
import shutil
import tarfile

import numpy as np
import obspy
from obspy.core import inventory as xml
from obspy.io.xseed import Parser, blockette


def _velocity(response):
    zeros = list(response.zeros)
    zeros.remove(0)
    s = 2j * np.pi * 0.05
    shape = abs(np.prod(s - np.array(zeros)) / np.prod(s - np.array(response.poles)))
    return zeros, list(response.poles), 1 / shape, response.constant * shape


def _inventory(channels, unit="M/S", per_unit=1.0, hertz=False):
    networks = []
    for trace, response in channels:
        zeros, poles, a0, gain = _velocity(response)
        turn, sac, stats = 2 * np.pi if hertz else 1, trace.stats.sac, trace.stats
        stage = xml.PolesZerosResponseStage(
            1,
            gain * per_unit,
            0.05,
            unit,
            "COUNTS",
            f"LAPLACE ({'HERTZ' if hertz else 'RADIANS/SECOND'})",
            0.05,
            [z / turn for z in zeros],
            [p / turn for p in poles],
            a0 * turn ** (len(zeros) - len(poles)),
        )
        whole = xml.Response(
            instrument_sensitivity=xml.InstrumentSensitivity(gain * per_unit, 0.05, unit, "COUNTS"),
            response_stages=[stage],
        )
        channel = xml.Channel(
            stats.channel,
            stats.location,
            sac.stla,
            sac.stlo,
            0,
            0,
            sac.cmpaz,
            sac.cmpinc - 90,
            response=whole,
        )
        networks.append(
            xml.Network(
                stats.network, [xml.Station(stats.station, sac.stla, sac.stlo, 0, [channel])]
            )
        )
    return obspy.Inventory(networks)


def _resp(trace, response):
    zeros, poles, a0, gain = _velocity(response)
    stats = trace.stats
    lines = [
        "#",
        f"B050F03 Station: {stats.station}",
        f"B050F16 Network: {stats.network}",
        f"B052F03 Location: {stats.location or '??'}",
        f"B052F04 Channel: {stats.channel}",
        "B052F22 Start date: 2000,001,00:00:00",
        "B052F23 End date: No Ending Time",
        "#",
        "B053F03 Transfer function type: A",
        "B053F04 Stage sequence number: 1",
        "B053F05 Response in units lookup: M/S - Velocity in Meters Per Second",
        "B053F06 Response out units lookup: COUNTS - Digital Counts",
        f"B053F07 A0 normalization factor: {a0:.6E}",
        "B053F08 Normalization frequency: 0.05",
        f"B053F09 Number of zeroes: {len(zeros)}",
        f"B053F14 Number of poles: {len(poles)}",
    ]
    for field, roots in (("10-13", zeros), ("15-18", poles)):
        lines += [
            f"B053F{field} {n} {r.real:.6E} {r.imag:.6E} 0.0E+00 0.0E+00"
            for n, r in enumerate(roots)
        ]
    for stage in (1, 0):
        lines += ["#", f"B058F03 Stage sequence number: {stage}", f"B058F04 Gain: {gain:.6E}"]
        lines += ["B058F05 Frequency of gain: 5.0E-02 HZ", "B058F06 Number of calibrations: 0"]
    return "\n".join(lines) + "\n#\n"


def _filled(kind, **values):
    block = kind()
    for field in block.get_fields():
        if not hasattr(block, field.attribute_name):
            setattr(block, field.attribute_name, getattr(field, "default", ""))
    vars(block).update(values)
    return block


def _dataless(trace, response):
    parser, sac, start = (
        Parser(),
        trace.stats.sac,
        obspy.UTCDateTime(2000, 1, 1),
    )
    parser._parse_resp(_resp(trace, response))
    station, channel = parser.stations[0][:2]
    place = {"latitude": float(sac.stla), "longitude": float(sac.stlo)}
    vars(station).update(place, start_effective_date=start)
    vars(channel).update(
        place,
        azimuth=float(sac.cmpaz),
        dip=float(sac.cmpinc - 90),
        sample_rate=trace.stats.sampling_rate,
    )
    parser.volume = [
        _filled(
            blockette.Blockette010,
            version_of_format=2.4,
            logical_record_length=12,
            beginning_time=start,
            end_time=start,
            volume_time=start,
        )
    ]
    return parser.get_seed()


def _pole_zero(trace, response, start, end, factor=1.0):
    stats, zeros = trace.stats, [zero for zero in response.zeros if zero]
    header = {
        "NETWORK (KNETWK)": stats.network,
        "STATION (KSTNM)": stats.station,
        "LOCATION (KHOLE)": stats.location,
    }
    header |= {
        "CHANNEL (KCMPNM)": stats.channel,
        "START": start,
        "END": end,
        "DESCRIPTION": "Côte",
        "INPUT UNIT": "NM",
    }
    lines = [f"* {key}\t: {value}" for key, value in header.items()]
    lines += [f"ZEROS {len(response.zeros)}", *(f"{z.real} {z.imag}" for z in zeros)]
    lines += [f"POLES {len(response.poles)}", *(f"{p.real}\t{p.imag}" for p in response.poles)]
    return "\r\n".join([*lines, f"CONSTANT {response.constant * factor / 1e9}", ""])


def _miniseed(traces):
    buffer = io.BytesIO()
    obspy.Stream(list(traces)).write(buffer, "MSEED", reclen=4096)
    return buffer.getvalue()


def _sac(channels, folder, format="SAC", **options):
    for number, (trace, _) in enumerate(channels):
        trace.write(str(folder / f"{number}.dat"), format, **options)


def one_miniseed_with_stationxml(channels, folder):
    (folder / "DATA").write_bytes(_miniseed(trace for trace, _ in channels))
    _inventory(channels).write(str(folder / "meta"), "STATIONXML")


def shuffled_fragments_with_nanometres_and_hertz(channels, folder):
    for number, (trace, _) in enumerate(channels):
        for part, piece in enumerate(trace.slide(410, 400, include_partial_windows=True)):
            (folder / f"{9 - part}_{number}.sac").write_bytes(_miniseed([piece]))
    _inventory(channels, "nm/sec", 1e-9, hertz=True).write(str(folder / "meta.XML"), "STATIONXML")


def big_endian_sac_with_resp(channels, folder):
    _sac(channels, folder, byteorder=">")
    for number, pair in enumerate(channels):
        (folder / f"r{number}").write_text(_resp(*pair), newline="\r\n")


def alphanumeric_sac_with_many_epochs(channels, folder):
    _sac(channels, folder, "SACXY")
    epochs = (("2001-01-01T00:00:00", "2010-01-01T00:00:00", 7.0), ("2010,001,00:00:00", "N/A"))
    (folder / "all.txt").write_text(
        "".join(_pole_zero(*pair, *epoch) for pair in channels for epoch in epochs),
        "utf-16",
        newline="",
    )


def dataless_seed(channels, folder):
    for number, pair in enumerate(channels):
        (folder / f"{number}.mseed").write_bytes(_miniseed(pair[:1]))
        (folder / f"{number}.dataless").write_bytes(_dataless(*pair))


def full_seed(channels, folder):
    for number, pair in enumerate(channels):
        (folder / f"{number}.seed").write_bytes(_dataless(*pair) + _miniseed(pair[:1]))


def nested_archives_among_stray_files(channels, folder):
    inner = folder / "inner" / "séisme [2015] (copy)"
    inner.mkdir(parents=True)
    one_miniseed_with_stationxml(channels, inner)
    (inner / "DATA").write_bytes(gzip.compress((inner / "DATA").read_bytes(), 1))
    (inner / "notes.txt").write_text("Downloaded on Tuesday.")
    (inner / "picture.png").write_bytes(b"\x89PNG" + bytes(range(256)))
    archive = shutil.make_archive(folder / "records [1]", "zip", folder / "inner")
    with tarfile.open(folder / "é [x].TGZ", "w:gz", compresslevel=1) as bundle:
        bundle.add(archive, "records.bin")
    shutil.rmtree(folder / "inner")
    (folder / "records [1].zip").unlink()


FORMS = (
    one_miniseed_with_stationxml,
    shuffled_fragments_with_nanometres_and_hertz,
    big_endian_sac_with_resp,
    alphanumeric_sac_with_many_epochs,
    dataless_seed,
    full_seed,
    nested_archives_among_stray_files,
)
