"""The simulated strings outside the first quadrant, in parallel and in unequal light."""

import numpy as np
import pytest
from pvlib.pvsystem import calcparams_desoto, i_from_v, singlediode

from analysis.physics.datasheet import Datasheet, DiodeTable, StringDesign
from analysis.physics.faults import OpenString, ShortedModules, Soiling
from sim_instruments.plant.array import Array

DIODE = {"I_L_ref": 8.0, "I_o_ref": 2e-10, "R_s": 0.3, "R_sh_ref": 300.0, "a_ref": 1.55}
RATINGS = {"v_oc": 37.8, "i_sc": 8.0, "v_mp": 31.0, "i_mp": 7.5, "beta_voc": -0.12}
MODULE = Datasheet(**RATINGS, alpha_sc=0.004, diode=DiodeTable(**DIODE))
NO_BYPASS = MODULE.model_copy(update={"bypass_diodes": 0})


def source(design, irradiance, faults=()):
    return Array({"S": design}, 0, np.random.default_rng(0)).source({"S": faults}, irradiance, 40)


def by_pvlib(irradiance, temp=40):
    return calcparams_desoto(irradiance, temp, 0.004, **DIODE)


@pytest.mark.parametrize("voltage", [-20.0, 5.0, 25.0, 33.0, 45.0])
def test_an_unlit_module_is_a_diode_with_its_resistances(voltage):
    _, saturation, series, shunt, thermal = by_pvlib(1000)
    expected = i_from_v(voltage, 0, saturation, series, 4 * shunt, thermal)
    dark = source(StringDesign(NO_BYPASS, 1), 0)
    assert dark.current_at(voltage) == pytest.approx(expected, rel=2e-3)
    assert dark.voltage_at(expected) == pytest.approx(voltage, rel=2e-3)
    assert (dark.solution, dark.v_oc, dark.current_at(0.0)) == (None, 0, 0)


@pytest.mark.parametrize("irradiance", [20, 1000])
@pytest.mark.parametrize("voltage", [-30.0, 38.0, 60.0])
def test_a_lit_module_follows_pvlib_past_both_ends(irradiance, voltage):
    current = source(StringDesign(NO_BYPASS, 1), irradiance).current_at(voltage)
    assert current == pytest.approx(i_from_v(voltage, *by_pvlib(irradiance)), rel=5e-3)


@pytest.mark.parametrize("irradiance", [0, 100])
def test_the_bypass_diodes_conduct_in_reverse(irradiance):
    # Six diodes, each of about 0.455 V at 5 A.
    assert source(StringDesign(MODULE, 2), irradiance).voltage_at(5.0) == pytest.approx(-2.73, 0.02)


def test_parallel_strings_add_and_a_fault_acts_on_the_first():
    design = StringDesign(MODULE, 4, parallel=3)
    one = singlediode(*by_pvlib(1000))
    for faults, strings in ([], 3), ([OpenString()], 2), ([OpenString(count=2)], 1):
        power = source(design, 1000, faults).current_at(4 * one["v_mp"]) * one["v_mp"]
        assert power == pytest.approx(strings * one["p_mp"], rel=2e-3)
    assert source(design, 1000, [OpenString(count=3)]).v_oc == 0
    soiled = source(design, 1000, [Soiling(loss=0.5)])
    assert soiled.current_at(0.0) == pytest.approx(1.5 * one["i_sc"], rel=2e-3)

    backfed = i_from_v(130 / 3, *by_pvlib(1000))
    expected = backfed + 2 * i_from_v(130 / 4, *by_pvlib(1000))
    shorted = source(design, 1000, [ShortedModules(count=1)])
    assert backfed < 0
    assert shorted.current_at(130.0) == pytest.approx(expected, abs=0.05)


def test_each_string_has_its_own_light_and_temperature():
    designs = dict.fromkeys("AB", StringDesign(MODULE, 1))
    both = Array(designs, 0, np.random.default_rng(0)).source(
        {"A": [], "B": []}, {"A": 900, "B": 250}, {"A": 55, "B": 20}
    )
    expected = [i_from_v(30, *by_pvlib(*conditions)) for conditions in ((900, 55), (250, 20))]
    currents = both.current_scale * both.solution.string_currents(30)
    assert currents == pytest.approx(expected, rel=3e-3)
