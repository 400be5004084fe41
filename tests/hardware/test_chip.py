"""The key `chip`: what it sets, and that written keys win, in every way that a scenario can be made."""

import numpy as np
import pytest

import fmcw
from fmcw.physics.filters import if_filter
from fmcw.scenario import place
from fmcw.scenario.reading import scenario_from_toml

CHIP = fmcw.RadarSettings(chip="awr1243")
TI_FILE = "tests/inputs/studio-equivalent.cfg"


def placed(scenario):
    """Its radars, which must survive being stored."""
    radars = place(scenario).radars
    assert place(scenario_from_toml(scenario.to_toml())).radars == radars
    return radars


def test_written_keys_win_even_at_their_defaults():
    radar = {"chip": "AWR1243", "leakage_db": "unset", "noise_figure_db": 12, "filter": {"order": 5}}
    for one in placed(fmcw.Scenario(radar=radar, radars=[{}, {"chip": "awr1243"}])):
        assert (one.leakage_db, one.noise_figure_db, one.filter) == (None, 12, fmcw.Filter(order=5))
        assert one.high_pass == (175e3, 350e3)


def test_one_radar_can_have_a_chip_or_go_without():
    plain, chip = placed(fmcw.Scenario(radar={"high_pass": [1e6]}, radars=[{}, {"chip": "awr1243"}]))
    assert (plain.filter, plain.leakage_db) == (fmcw.Filter(), None)
    assert (chip.filter, chip.leakage_db, chip.high_pass) == (CHIP.filter, CHIP.leakage_db, (1e6,))
    entries = [{"chip": "unset"}, {"filter": {"order": 3}}, {"waveforms": [{"filter": {"order": 4}}, {"cutoff": 5e6}]}]
    without, own, several = placed(fmcw.Scenario(radar={"chip": "awr1243"}, radars=entries))
    assert (without.filter, without.leakage_db, without.noise_figure_db) == (fmcw.Filter(), None, 12)
    assert (own.filter, own.leakage_db) == (fmcw.Filter(order=3), CHIP.leakage_db)
    assert [several.waveform(n).filter for n in range(3)] == [CHIP.filter, fmcw.Filter(order=4), CHIP.filter]


def test_a_chip_can_be_set_and_unset_on_a_finished_scenario():
    plain = fmcw.Scenario(radars=[{}])
    changed = plain.replace({"radar.noise_figure_db": 12, "radar.chip": "awr1243"})
    assert (changed.radar.filter, changed.radar.high_pass) == (CHIP.filter, CHIP.high_pass)
    assert changed.radar.noise_figure_db == 12
    assert changed.replace({"radar.chip": "unset"}) == plain


def test_a_ti_file_has_the_nearest_elliptic_filter_unless_a_chip_or_a_filter_is_given():
    def filter_of(shared, own):
        return placed(fmcw.Scenario(radar=shared, radars=[own]))[0].filter

    nearest, file = fmcw.Filter(order=7, stopband_db=60), {"ti_config": TI_FILE}
    assert fmcw.load_scenario(TI_FILE).radar.filter == filter_of({}, file) == nearest
    assert fmcw.Scenario().replace({"radar.ti_config": TI_FILE}).radar.filter == nearest
    for keys, expected in (({"chip": "awr1243"}, CHIP.filter), ({"filter": {"order": 4}}, fmcw.Filter(order=4))):
        assert filter_of(keys, file) == filter_of(file, keys) == filter_of(file | keys, {}) == expected


def test_poles_give_the_filter_that_they_describe():
    """A third-order Butterworth filter, and three equal real poles on one side of 0 Hz."""
    frequency = np.linspace(-60e6, 60e6, 25)
    radar = fmcw.RadarSettings(filter={"kind": "poles", "poles": [[-1, 0], [-0.5, 0.75**0.5]]})
    assert np.abs(if_filter(radar).response(frequency)) ** 2 == pytest.approx(1 / (1 + (frequency / 25e6) ** 6))
    lowpass = if_filter(
        fmcw.RadarSettings(mixer="iq", image_band=False, filter={"kind": "poles", "poles": [[-1, 0]] * 3})
    )
    fractions = (lowpass.residues / (2j * np.pi * frequency[:, None] - lowpass.poles)).sum(axis=1)
    assert fractions == pytest.approx((1 + 1j * (frequency / 12.5e6 - 1)) ** -3, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chip": "awr9999"}, "awr1243"),
        ({"filter": {"poles": [[-1, 0]]}}, 'need kind = "poles"'),
        ({"filter": {"kind": "poles"}}, "needs 1 to 32 poles"),
        ({"filter": {"kind": "poles", "poles": [[0.1, 1]]}}, "never settles"),
        ({"filter": {"kind": "poles", "poles": [[-1, 1], [-1, -1]]}}, "list only one of each pair"),
        ({"filter": {"kind": "poles", "poles": [[-1, 0]], "zeros": [[0, 2]]}}, "only 1 poles"),
        ({"filter": {"kind": "poles", "poles": [[-1, 0]], "zeros": [[0, 0]]}}, "use high_pass"),
        ({"if_noise_share": 0.7, "adc_noise_share": 0.7}, "more than all the noise"),
    ],
)
def test_a_receiver_that_cannot_be_is_refused(keys, message):
    with pytest.raises(fmcw.InputError, match=message):
        fmcw.RadarSettings(**keys)
