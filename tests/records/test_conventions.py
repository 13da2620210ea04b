"""What we assume of ObsPy and its formats, against ObsPy's own answers."""

import functools
import io
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.core.inventory import FIRResponseStage
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate2zne, rotate_ne_rt
from obspy.taup import TauPyModel

import jaxsrc
from jaxsrc.earth import _taup
from jaxsrc.earth._geometry import KM_PER_DEGREE, great_circle
from jaxsrc.foundations import decode
from jaxsrc.records.folders import _metadata
from jaxsrc.records.formats import File, read_epochs
from jaxsrc.records.formats._polezero import parse_pole_zero
from jaxsrc.records.instruments import _correction, _epochs, _responses
from jaxsrc.records.instruments._stages import chain_of
from jaxsrc.records.screening import _gather, _sensors
from jaxsrc.records.screening._faults import Window
from jaxsrc.settings._methods import Selection
from jaxsrc.signals._series import Series, ramp

FREQUENCY = np.geomspace(0.001, 0.2, 30)


@pytest.mark.parametrize("depth", [0, 30, 300, 650])
def test_window_times_match_taup(depth):
    model = TauPyModel("prem")
    for names, distances in {
        ("P", "p", "Pdiff"): (2, 5, 8, 20, 60, 110),
        ("S", "Sdiff"): (30, 95),
        ("PP",): (45, 90),
        ("PPP",): (60, 90),
        ("SS",): (30, 95),
    }.items():
        for distance in distances:
            theirs = model.get_travel_times(depth, distance, names)[0].time
            ours = _taup.arrival_s("prem", names[0], distance, depth)
            assert ours == pytest.approx(theirs, abs=1), (names, distance)


@pytest.mark.parametrize("name", _taup.EARTH_MODELS)
def test_cached_profiles_are_taups_on_both_sides_of_interfaces(name):
    velocities = TauPyModel(name).model.s_mod.v_mod
    depths = np.append(np.arange(5, 900, 5.0), _taup.core_depth_km(name))
    for below, theirs in ((True, velocities.evaluate_below), (False, velocities.evaluate_above)):
        expected = [theirs(depths, kind) for kind in "psd"]
        np.testing.assert_allclose(_taup.profile(name, depths, below), expected, atol=1e-9)


def test_distances_and_azimuths_are_those_on_the_ellipsoid():
    for place in np.random.default_rng(0).uniform([-70, -130], [70, -10], (20, 2)):
        metres, *angles = gps2dist_azimuth(-31.6, -71.7, *place)
        distance, *ours = great_circle(-31.6, -71.7, *place)
        assert distance * KM_PER_DEGREE == pytest.approx(metres / 1e3, rel=0.003)
        assert ours == pytest.approx(angles, abs=0.2)


def test_rotation_from_three_oblique_axes():
    axes = [(10.0, -35.3), (130.0, -35.3), (250.0, -35.3)]
    samples = np.random.default_rng(0).normal(size=(3, 400))
    channels = [
        _sensors.Channel(
            f"XX.A..BH{letter}", _metadata.unit_vector(*axis), None, Series(0, 1, row), []
        )
        for letter, axis, row in zip("UVW", axes, samples, strict=True)
    ]
    sensor = _sensors.Sensor("XX.A..BH", 0, 0, 60, 20, 237.0, channels)
    up, north, east = rotate2zne(
        *(part for row, axis in zip(samples, axes, strict=True) for part in (row, *axis))
    )
    for component, theirs in zip("ZRT", (up, *rotate_ne_rt(north, east, 237.0)), strict=True):
        ours = sensor.motion(component, Window(10, 300, 390), lambda raw, _: raw).series
        np.testing.assert_allclose(ours.values[:380], theirs[:380], atol=1e-6)


def test_correction_matches_remove_response():
    trace, inventory = obspy.read()[0], obspy.read_inventory()
    trace.data = np.pad(trace.detrend().taper(0.05).data, 6000)
    response = chain_of(inventory.get_response(trace.id, trace.stats.starttime))
    ours = _correction.to_displacement(
        Series(0, trace.stats.delta, trace.data),
        _responses.sample_response(response, 50),
        band=lambda f: ramp(f, 0.1, 0.2) * ramp(f, 10, 5),
        quiet_until_s=50,
        ring_s=100,
        step_s=trace.stats.delta,
    )
    trace.remove_response(inventory, "DISP", None, (0.1, 0.2, 5, 10), zero_mean=False, taper=False)
    np.testing.assert_allclose(ours.at(trace.times()), trace.data, atol=0.005 * trace.data.max())


@pytest.mark.parametrize("rate", [2, 20, 40, 100])
def test_a_fast_record_is_corrected_to_a_slow_step_without_delay_or_aliases(rate):
    def pulse(times_s):
        return np.exp(-(((times_s - 300) / 40) ** 2)) * np.sin(2 * np.pi * 0.1 * times_s)

    times_s = np.arange(600 * rate) / rate
    # At the rate that the record is lowered to, 1.9 Hz looks like the pulse.
    hum = ramp(times_s, 0, 50) * ramp(times_s, 600, 550) * np.sin(2 * np.pi * 1.9 * times_s)
    ours = _correction.to_displacement(
        Series(0, 1 / rate, pulse(times_s) + (rate > 4) * hum),
        lambda f: np.ones(f.shape),
        band=lambda f: ramp(f, 0.001, 0.002),
        quiet_until_s=50,
        ring_s=100,
        step_s=1.0,
    )
    np.testing.assert_allclose(ours.values, pulse(ours.times_s), atol=1e-4)


def test_pole_zero_files_that_obspy_writes_give_the_same_metadata():
    inventory, text = obspy.read_inventory().select(station="FUR"), io.StringIO()
    inventory.write(text, "SACPZ")
    whole = [e for e in _epochs.inventory_epochs(inventory, "") if e.response]
    for ours, theirs in zip(parse_pole_zero(text.getvalue(), ""), whole, strict=True):
        assert (ours.id, ours.axis, ours.start) == (theirs.id, theirs.axis, theirs.start)
        np.testing.assert_allclose(ours.response(FREQUENCY), theirs.response(FREQUENCY), 2e-3)


def test_responses_and_coordinates_attached_to_traces_serve():
    stream, inventory = obspy.read(), obspy.read_inventory()
    event = jaxsrc.Event(stream[0].stats.starttime.datetime, 0, 10, 10)

    def sensor(*given):
        records = jaxsrc.Records.from_obspy(*given)
        return _gather.gather(
            records, event, Selection(), _gather.Reach((0, 180), lambda _: (0, 30))
        )[0][0]

    expected = sensor(stream, inventory)
    for trace in stream:
        trace.stats.response = inventory.get_response(trace.id, trace.stats.starttime)
        trace.stats.coordinates = inventory.get_coordinates(trace.id, trace.stats.starttime)
    found = sensor(stream)
    assert found.distance_deg == expected.distance_deg
    np.testing.assert_array_equal(*(s.channels[0].response(FREQUENCY) for s in (found, expected)))


@pytest.mark.parametrize("as_fir", [False, True])
@pytest.mark.parametrize("total", [0.97, 0.99, 1.5])
def test_a_filter_is_scaled_as_by_evalresp_but_in_silence(total, as_fir, capfd):
    response, frequency = obspy.read_inventory()[1][0][0].response, np.array([0.01, 0.1, 1.0])
    last, weights = response.response_stages[-1], [0.5 * total, 0.3 * total, 0.2 * total]
    last.numerator = weights
    if as_fir:
        timing = {key: x for key, x in vars(last).items() if key.startswith("decimation_")}
        response.response_stages[-1] = FIRResponseStage(
            2, last.stage_gain, 1.0, "V", "COUNTS", coefficients=weights, **timing
        )
    ours = chain_of(response)(frequency)
    assert not capfd.readouterr().err
    theirs = response.get_evalresp_response_for_frequencies(
        frequency, "DISP", hide_sensitivity_mismatch_warning=True
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.011 if total == 0.99 else 0.002)


def differences_from_evalresp(paths):
    """The largest for each seismometer's channel, between our reading of a file and ObsPy's."""
    for path in paths:
        epochs = read_epochs(File(path, path.name), decode(path.read_bytes()[:8192]))
        for epoch in (one for one in epochs if one.response and one.id[-2] == "H"):
            time = obspy.UTCDateTime(epoch.start + 1)
            theirs = inventory_of(path).get_response(epoch.id, time)
            values = theirs.get_evalresp_response_for_frequencies(FREQUENCY, "DISP")
            ratio = epoch.response(FREQUENCY) / values
            # For one misprinted weight, evalresp gives a symmetric filter its whole delay.
            weights = (np.array(stage.numerator) for stage in epoch.response.stages)
            misprinted = any(0 < (w != w[::-1]).sum() <= 2 < w.size / 5 for w in weights)
            yield np.abs((np.abs(ratio) if misprinted else ratio) - 1).max()


@functools.cache
def inventory_of(path):
    return obspy.read_inventory(str(path))


@pytest.mark.filterwarnings("ignore")
def test_real_responses_are_those_of_evalresp(data):
    events = data / "events"
    paths = [*events.glob("antofagasta2010/stations/*.xml"), *events.glob("bolivia1994/RESP*")]
    differences = list(differences_from_evalresp(paths))
    # Evalresp keeps a normalisation factor that is slightly off, where we work it out anew.
    assert len(differences) > 60 and np.median(differences) < 1e-5 and max(differences) < 0.02


@pytest.mark.filterwarnings("ignore")
def test_a_seiscomp_inventory_gives_the_responses_of_evalresp():
    path = Path(obspy.__file__).parent / "io/seiscomp/tests/data/EB_response_sc3ml"
    differences = list(differences_from_evalresp([path]))
    assert len(differences) == 3 and max(differences) < 0.01
