"""Spoiling the records of one of the joint fit's data sets, and leaving the others theirs."""

import dataclasses
from unittest import mock

import numpy as np
from scipy import signal

import jaxsrc
from jaxsrc.earth import great_circle, travel
from jaxsrc.methods.joint import _methods
from testbed.common import real_event

SETS = ("scardec", "wphase", "cmt")
_FILTER_HZ = {"scardec": 0.02, "wphase": 0.005, "cmt": 0.01}
"""A causal high-pass in the middle of each band."""


def _each_channel(examined, change):
    sensors = [
        dataclasses.replace(
            sensor,
            channels=[
                dataclasses.replace(
                    one, raw=dataclasses.replace(one.raw, values=change(sensor, one))
                )
                for one in sensor.channels
            ],
        )
        for sensor in examined.sensors
    ]
    return examined._replace(sensors=sensors)


def _gain(examined, _):
    return _each_channel(examined, lambda _, channel: 2 * channel.raw.values)


def _filter(examined, name):
    def change(_, channel):
        raw = channel.raw
        sections = signal.butter(4, _FILTER_HZ[name], "highpass", fs=1 / raw.step_s, output="sos")
        return signal.sosfilt(sections, raw.values - raw.values[0])

    return _each_channel(examined, change)


def _foreign(examined, _):
    """The real waves of another source: this one turned by 70°, as its stations are moved so."""
    sensors, epicentre = [], (examined.event.latitude, examined.event.longitude)
    for sensor in examined.sensors:
        latitude, longitude = travel(*epicentre, sensor.distance_deg, sensor.azimuth_deg + 70)
        back = float(great_circle(*epicentre, latitude, longitude)[2])
        turn = np.radians(back - sensor.back_azimuth_deg)
        about_up = np.array(
            [[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
        )
        sensors.append(
            dataclasses.replace(
                sensor,
                latitude=float(latitude),
                longitude=float(longitude),
                azimuth_deg=(sensor.azimuth_deg + 70) % 360,
                back_azimuth_deg=back,
                channels=[
                    dataclasses.replace(one, axis=about_up @ one.axis) for one in sensor.channels
                ],
            )
        )
    return examined._replace(sensors=sensors)


FAULTS = {"gain": _gain, "filter": _filter, "foreign": _foreign}


def solved_with(name, data_set, fault, seed=0):
    """`solve` on a real folder, with one set's records spoiled after they were examined."""
    examine = _methods._examine_records

    def spoiled(*arguments):
        found = dict(zip(SETS, examine(*arguments), strict=True))
        found[data_set] = FAULTS[fault](found[data_set], data_set)
        return list(found.values())

    with mock.patch.object(_methods, "_examine_records", spoiled):
        return jaxsrc.solve(*real_event(name), seed=seed)
