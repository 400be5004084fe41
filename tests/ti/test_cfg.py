import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmcw.errors import InputError, InputWarning
from fmcw.scenario import RadarSettings, load_scenario
from fmcw.ti import read_config

pytestmark = pytest.mark.filterwarnings("error")

C = 299_792_458
CLASSIC = """\
% Range Resolution(m):9.99 (a stale header, 40 µs)
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
profileCfg 0 77 100 6 60 0 0 50 1 256 5000 1 1 158
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 1 16 0 40 1 0
cfarCfg -1 0 2 8 4 3 0 15 1
sensorStart
"""
SDK5 = """\
channelCfg 7 3 0
chirpComnCfg 10 0 0 200 4 26 1
chirpTimingCfg 8 30 0 80 60.25
frameCfg 2 0 250 32 50 0
antGeometryCfg 0 0 1 1 0 2 0 1 1 2 0 3 2.418 2.418
factoryCalibCfg 1 0 44 3 0x1ff000
sensorStart 0 0 0 0
"""


@pytest.fixture
def read(tmp_path):
    """Read a text after replacing pairs of old and new in it."""

    def read(text, *edits):
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "a.cfg").write_text(text, encoding="utf-8")
        return read_config(tmp_path / "a.cfg").tables()

    return read


def test_a_classic_file(read):
    assert read(CLASSIC) == {
        "radar": {
            "start_frequency": 77e9,
            "bandwidth": 3e9,
            "chirp_duration": 60e-6,
            "idle_time": 100e-6,
            "chirps_per_packet": 32,
            "frequency_offsets": [],
            "idle_offsets": [],
            "tx_power_dbm": 12,
            "mixer": "iq",
            "image_band": False,
            "cutoff": 4.5e6,
            "high_pass": [235e3, 700e3],
            "sample_rate": 5e6,
            "adc_start": 6e-6,
            "adc_samples": 256,
            "ti_filter": True,
            "adc_bits": 16,
            "adc_full_scale_dbm": 10 - 30,
            "rx_antennas": 4,
            "rx_positions": [0, 1, 2, 3],
            "tx_antennas": 2,
            "tx_positions": [0, 4],
            "tx_weights": [[1, 0], [0, 1]],
            "detection": "range-doppler",
            "accumulation": 1,
            "rx_gains": None,
            "waveforms": [],
            "iq_order": None,
            "lvds_lanes": None,
            "rx_interleaved": None,
            "board": None,
            "rx_channels": [0, 1, 2, 3],
            "tx_channels": [0, 2],
            "tx_gains": None,
        },
        "mac": {"protocol": "periodic", "period": 0.04, "subframes": []},
    }


def test_figures_meet_the_formulas_of_ti_headers(read):
    radar = RadarSettings(**read(CLASSIC)["radar"])
    assert radar.range_resolution == pytest.approx(C * 5e6 / (2 * 50e12 * 256))
    assert radar.max_range == pytest.approx(0.9 * C * 5e6 / (2 * 50e12))
    # TI takes the wavelength at the start frequency, and we at the middle of the samples.
    assert radar.max_velocity == pytest.approx(C / (4 * 77e9 * 2 * 160e-6), rel=0.03)


def test_a_scenario_finds_the_file_beside_it(read, tmp_path):
    read(CLASSIC)
    (tmp_path / "s.toml").write_text('duration = 0.1\n[radar]\nti_config = "a.cfg"\n')
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.radar.bandwidth, scenario.mac.period) == (3e9, 0.04)


@pytest.mark.parametrize(
    "edits",
    [
        ("\n", "\r\n"),
        (" ", "\t "),
        (" 256 5000 ", " 256.00 5e3 "),
        ("channelCfg 15", "CHANNELCFG 0xF"),
        ("adcCfg 2 1", "mmwDemo:/>adcCfg 2 1 % complex\nDone"),
        ("frameCfg 0 1 16 0 40", "frameCfg 0 1 16 0 256 40"),
        ("frameCfg", "frameCfg 0 2 8 0 99 1 0\nframeCfg"),
        ("cfarCfg", "zOffsetCfg 0\nmacroDopNumVoxelCfg 3\nhsiLaneConfig 15\nmeanVector 1\ntxPhaseShiftMonCfg"),
        ("flushCfg", "chirpCfg 9 1 0\nflushCfg"),
        ("chirpCfg 2 2 0 0 0", "profileCfg 1 76 9 6 60 0 0 9 1 64 5000 0 0 30\nchirpCfg 2 2 1 0 7"),
        ("sensorStart", "bpmCfg -1 0 0 1\nsensorStart\nsensorStop\nadcCfg 2 1\nsensorStart 0"),
    ],
)
def test_other_ways_to_say_the_same(read, edits):
    assert read(CLASSIC, *edits) == read(CLASSIC)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings(read, tmp_path, encoding):
    (tmp_path / "b.cfg").write_text(CLASSIC, encoding=encoding)
    assert read_config(tmp_path / "b.cfg").tables() == read(CLASSIC)


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (("adcCfg 2 1", "adcCfg 1 0"), {"mixer": "real", "cutoff": 2.25e6, "adc_bits": 14}),
        (("adcCfg 2 1", "adcCfg 2 2"), {"mixer": "iq", "image_band": True, "cutoff": 2.25e6}),
        (("0 0 50 1", "0 0 -50 1"), {"bandwidth": -3e9}),
        (("channelCfg 15", "channelCfg 9"), {"rx_antennas": 2, "rx_positions": [0, 3]}),
        (
            ("frameCfg 0 1", "frameCfg 0 2"),
            {"tx_positions": [0, 2, 4], "tx_weights": [[1, 0, 0], [0, 0, 1], [0, 1, 0]]},
        ),
        (("15 7 0", "15 3 0", "0 0 4\n", "0 0 2\n"), {"tx_positions": [0, 4]}),
        (("15 7 0", "15 9 0", "0 0 4\n", "0 0 8\n"), {"tx_positions": [0, 8]}),
        (("0 0 4\n", "0 0 1\n"), {"tx_weights": [[1]], "chirps_per_packet": 32}),
        (("60 0 0", f"60 {3 + (23 << 16)} 0"), {"tx_power_dbm": 9, "tx_weights": [[1, 0], [0, 0.1]]}),
        (("60 0 0", f"60 0 {32 << 18}"), {"tx_weights": [[1, 0], [0, -1]]}),
        (
            ("0 0 1\n", "0 0 5\n", "0 0 4\n", "0 0 5\nbpmCfg -1 1 0 1\n"),
            {"tx_weights": [[1, 1], [1, -1]]},
        ),
        # Chirp 1 waits longer before its ramp, so the longer gap follows chirp 0.
        (("1 1 0 0 0 0", "1 1 0 25e6 0 3"), {"frequency_offsets": [0, 25e6], "idle_offsets": [3e-6, 0]}),
        (
            ("0 0 0 0 1\n", "10000000 500 2 1 1\n", "0 0 0 0 4\n", "10000000 500 2 1 4\n"),
            {"start_frequency": 77.01e9, "bandwidth": 3.03e9, "idle_time": 102e-6, "adc_start": 7e-6},
        ),
    ],
)
def test_classic_fields(read, edits, expected):
    radar = read(CLASSIC, *edits)["radar"]
    assert {key: radar[key] for key in expected} == expected
    RadarSettings(**radar)


@pytest.mark.parametrize("bits", [0, 1, 2])
@pytest.mark.parametrize("kind", [0, 1, 2])
def test_thermal_noise_is_at_least_a_step_of_the_adc(read, bits, kind):
    radar = read(CLASSIC, "adcCfg 2 1", f"adcCfg {bits} {kind}", " 158", " 24")["radar"]
    noise = 1.380649e-23 * 290 * 10**1.2 * radar["cutoff"] * (1 if kind == 1 else 2)
    full_scale = 10 ** (radar["adc_full_scale_dbm"] / 10 - 3)
    rms, peak = (noise / 2, full_scale) if kind else (noise, 2 * full_scale)  # both squared
    assert math.sqrt(rms) >= 2 * math.sqrt(peak) / 2 ** radar["adc_bits"]


def test_an_sdk5_file(read):
    config = read(SDK5)
    radar = RadarSettings(**config["radar"])
    assert (radar.start_frequency, radar.bandwidth, radar.chirp_duration) == (60.25e9, 2.08e9, 26e-6)
    assert (radar.mixer, radar.sample_rate, radar.cutoff, radar.adc_start) == ("real", 10e6, 4.5e6, 3e-6)
    assert (radar.adc_bits, radar.adc_full_scale_dbm, radar.tx_power_dbm) == (12, 10 - 44, 12 - 3)
    assert (radar.rx_antennas, radar.tx_weights, radar.high_pass) == (3, ((1, 1), (1, -1)), (350e3,))
    starts = [burst * 250e-6 + chirp * 34e-6 for burst in range(32) for chirp in range(2)]
    assert radar.chirp_offsets == pytest.approx(starts, abs=1e-15)
    assert config["mac"]["period"] == 0.05


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (("200 4", "200 1"), {"tx_weights": [[1, 0], [0, 1]], "tx_positions": [0, 1]}),
        (("200 4", "200 0"), {"tx_weights": [[1, 1]]}),
        (("10 0 0", "10 5 1"), {"adc_bits": 16, "cutoff": 4e6}),
        (("10 0 0", "10 2 0"), {"adc_full_scale_dbm": pytest.approx(-34 - 20 * math.log10(4))}),
        (("2 0 250 32", "64 0 9999 1"), {"chirps_per_packet": 64, "idle_offsets": []}),
    ],
)
def test_sdk5_fields(read, edits, expected):
    radar = read(SDK5, *edits)["radar"]
    assert {key: radar[key] for key in expected} == expected


def test_an_sdk5_window_that_outlasts_the_ramp_is_moved(read):
    with pytest.warns(InputWarning, match="line 3: chirpTimingCfg.* 3 samples earlier"):
        assert read(SDK5, "8 30 0", "8 63 0")["radar"]["adc_start"] == 6e-6


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CLASSIC, "Mode 1", "Mode 2", "line 4: dfeDataOutputMode: continuous-wave"),
        (CLASSIC, "cfarCfg", "ddmPhaseShiftAntOrder", "line 12: ddmPhaseShiftAntOrder: Doppler-division"),
        (CLASSIC, "cfarCfg", "txPhaseShiftCfg", "line 12: txPhaseShiftCfg: these TX phases"),
        (CLASSIC, "cfarCfg", "txBeamFormingCfg", "line 12: txBeamFormingCfg: these TX phases"),
        (CLASSIC, "1 1 0 0 0 0 0", "1 1 0 0 5 0 0", "line 9: chirpCfg: its slope change differs"),
        (CLASSIC, "1 1 0 0 0 0 0", "1 1 0 0 0 0 1", "line 9: chirpCfg: its ADC start time change differs"),
        (CLASSIC, "chirpCfg 1 1 0", "chirpCfg 1 1 1", "line 9: chirpCfg: uses profile 1"),
        (CLASSIC, "profileCfg 0", "profileCfg 1", "line 8: chirpCfg: uses profile 0"),
        (CLASSIC, "frameCfg 0 1", "frameCfg 0 3", "line 11: frameCfg: uses chirp 3"),
        (CLASSIC, "15 7 0", "15 3 0", "line 9: chirpCfg: its TX mask"),
        (CLASSIC, "15 7 0", "15 7 1", "line 5: channelCfg: cascaded"),
        (CLASSIC, "60 0 0", f"60 0 {16 << 18}", "line 7: profileCfg: a TX phase of 90°"),
        (CLASSIC, "0 0 50", "0 0 0", "line 7: profileCfg: a slope of 0"),
        (CLASSIC, " 256 ", " 512 ", "line 7: profileCfg: the last of 512 samples"),
        (CLASSIC, " 256 ", " 25.6 ", "samples is 25.6, but must be a whole number"),
        (CLASSIC, " 77 ", " 76,5 ", "start frequency is '76,5'.*decimal point"),
        (CLASSIC, " 77 ", " nan ", "not a number"),
        (CLASSIC, " 1 158", " 158", "line 7: profileCfg: has 13 fields, but needs 14"),
        (CLASSIC, "16 0 40", "16 0 5", "line 11: frameCfg: the frame's chirps take 5.12 ms"),
        (CLASSIC, "frameCfg", "framCfg", r"no frameCfg line.*'framCfg' \(line 11\)"),
        (CLASSIC, "sensorStart", "bpmCfg -1 1 0 1", "line 13: bpmCfg: chirp 1 must"),
        (CLASSIC, "sensorStart", "sensorStart\nadcCfg 2 0", "line 14: adcCfg: a change after sensorStart"),
        (CLASSIC, CLASSIC, '{"profileCfg": [0, 77]}', "not a TI radar configuration"),
        (SDK5, "2 0 250", "2 8 500", "line 4: frameCfg: the burst period is shorter than its 16"),
        (SDK5, "2 0 250", "2 0 60", "line 4: frameCfg: the burst period"),
        (SDK5, "7 3 0", "153 255 0", "line 2: chirpComnCfg: BPM .* not with 4"),
        (SDK5, "sensorStart", "apllFreqShiftEn 1\n", "line 7: apllFreqShiftEn: a shifted"),
    ],
    ids=lambda value: "" if len(value) > 100 else value,
)
def test_refusals_name_the_command_and_line(read, text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text, old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cfarCfg", "setTestSrcEnable 1\ncfarCfg", "line 12: .*test source"),
        ("cfarCfg", "myOwnCfg", r"unknown commands: 'myOwnCfg' \(line 12\)"),
        ("16 0 40", "16 5 40", "line 11: frameCfg: the chip stops after 5 frames"),
        ("40 1 0", "40 2 0", "hardware trigger"),
        ("40 1 0", "40 1 0.5", "trigger delay"),
        ("50 1 256", "50 8 256", "the TX starts after the ADC"),
        ("sensorStart", "antGeometry0 0 0 -1 -1 -2 -2 -3 -3 -2 -2 -3 -9", "line 13: .*no places of TX and RX"),
    ],
)
def test_warnings_name_the_command_and_line(read, old, new, message):
    with pytest.warns(InputWarning, match=message):
        config = read(CLASSIC, old, new)
    assert config == read(CLASSIC)


WORDS = st.sampled_from(["", "0", "-1", "1", "2", "3", "511", "65535", "1e99", "1e-99", ".", "\n", "bpmCfg"])


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.sampled_from([CLASSIC, SDK5]),
    st.lists(st.tuples(st.integers(0, 999), WORDS.map(str.encode) | st.binary(max_size=4)), max_size=3),
)
def test_any_damage_gives_finite_settings_or_an_input_error(tmp_path_factory, text, edits):
    words = text.encode().split(b" ")
    for place, word in edits:
        words[place % len(words)] = word
    path = tmp_path_factory.getbasetemp() / "damaged.cfg"
    path.write_bytes(b" ".join(words))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            radar = RadarSettings(**read_config(path).tables()["radar"])
        except InputError:
            return
    assert math.isfinite(radar.range_resolution * radar.max_velocity)
