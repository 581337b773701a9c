"""Thin film's datasheet keys, its diode, and its diagnosis."""

from dataclasses import replace

import numpy as np
import pvlib
import pytest

from analysis.curves.trace import Trace
from analysis.diagnosis.training import train
from analysis.healthy import physical, stc
from analysis.healthy.model import HealthyModel
from analysis.physics.circuit import Solution
from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.diode import MAX_LOSS_PER_K, DeSotoModel
from analysis.physics.faulted_string import string_circuit
from analysis.physics.fitting import fit_datasheet
from bench.config.schema import Module
from tests.analysis import flash_matrix as matrix
from tests.analysis.measured_curves import with_arithmetic_fault
from tests.analysis.pvsyst_films import FILMS
from tests.support import SHARP, needs_measured_curves, pvlib_baseline, pvlib_curve, training_set

CDTE, CIGS, ASI = FILMS


def changed(sheet, **keys):
    return Datasheet(**sheet.model_dump() | keys)


def physics_of(sheet):
    return DeSotoModel.of_string(StringDesign(sheet, 1))


@pytest.mark.parametrize("gamma", [-0.0045, 0.45, -45.0])
def test_gamma_in_another_unit_is_refused(gamma):
    with pytest.raises(ValueError, match="gamma_pmp is in %/K and negative"):
        changed(SHARP, gamma_pmp=gamma)


def test_a_cec_name_fills_in_gamma_and_the_technology_unless_they_are_given():
    first_solar = Module(cec="First Solar_ Inc. FS-6420")
    assert (first_solar.technology, first_solar.gamma_pmp) == ("cdte", pytest.approx(-0.25, 0.05))
    kaneka = Module(cec="Kaneka G-SA060", gamma_pmp=-0.3)
    assert (kaneka.technology, kaneka.gamma_pmp) == (None, -0.3)


def test_the_model_meets_the_ratings_of_the_cec_tables_thin_film():
    table = pvlib.pvsystem.retrieve_sam("CECMod").T
    for row in table[~table.Technology.str.endswith("c-Si")][::4].itertuples():
        ratings = {"v_oc": row.V_oc_ref, "i_sc": row.I_sc_ref, "v_mp": row.V_mp_ref}
        ratings |= {"i_mp": row.I_mp_ref, "alpha_sc": row.alpha_sc, "beta_voc": row.beta_oc}
        sheet = Datasheet(**ratings, gamma_pmp=row.gamma_r, technology="cigs")
        diodes = physics_of(sheet).at([1000, 1000, 1000, 30], [25, 24, 26, 80])
        p_mp, v_oc = physical.maximum_power(diodes), physical.open_circuit_voltage(diodes)
        assert p_mp[0] == pytest.approx(row.V_mp_ref * row.I_mp_ref, rel=1e-4)
        assert (v_oc[2] - v_oc[1]) / 2 == pytest.approx(row.beta_oc, rel=1e-3)
        if abs(physics_of(sheet).loss_per_k) < MAX_LOSS_PER_K:
            assert 50 * (p_mp[2] - p_mp[1]) / p_mp[0] == pytest.approx(row.gamma_r, abs=0.005)
        assert fit_datasheet(sheet).rmse < 1e-4 * row.I_sc_ref


@pytest.mark.parametrize("gamma", [-0.35, -0.55])
def test_silicon_honours_gamma_too(gamma):
    diodes = physics_of(changed(SHARP, gamma_pmp=gamma)).at(1000, [20, 25, 30])
    cool, rated, warm = pvlib.pvsystem.singlediode(*diodes).p_mp
    assert 10 * (warm - cool) / rated == pytest.approx(gamma, abs=0.005)


def test_the_solvers_hold_where_the_shunt_takes_most_of_the_current():
    leaky = replace(physics_of(CIGS.datasheet()), R_sh_ref=60.0, dark_shunt=0.9)
    diodes = leaky.at([30, 100, 200, 300, 500, 1500], [-30, 15, 80, 25, 25, 100])
    truth = pvlib.pvsystem.singlediode(*diodes)
    assert physical.open_circuit_voltage(diodes) == pytest.approx(truth.v_oc, rel=1e-5)
    assert physical.maximum_power(diodes) == pytest.approx(truth.p_mp, rel=1e-5)


def test_the_rated_cold_power_is_the_higher_of_the_two_estimates():
    def cold(**keys):
        return StringDesign(changed(SHARP, **keys), 1).p_mp(1000, -25)

    assert cold(gamma_pmp=-0.6) == pytest.approx(35.4 * 4.95 * 1.3)
    assert cold(gamma_pmp=-0.1) == cold() == pytest.approx((35.4 + 50 * 0.1514) * 4.95)


@pytest.mark.parametrize("film", FILMS, ids=lambda film: film.technology)
def test_a_simulated_string_with_no_bypass_diodes_gives_the_modules_power_when_hot(film):
    solution = Solution([string_circuit(StringDesign(film.datasheet(), 4), 1000, 55)])
    truth = 4 * film.ratings(1000.0, 55.0)[2:].prod()
    assert solution.p_mp == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("film", FILMS, ids=lambda film: film.technology)
@pytest.mark.parametrize("technology_given", [True, False])
def test_healthy_film_is_normal_by_its_datasheet_and_a_large_loss_is_not(film, technology_given):
    sheet = film.datasheet() if technology_given else changed(film.datasheet(), technology=None)
    model = train([], {film.technology: StringDesign(sheet, 1)}, training_set())
    traces = film.traces(12, np.random.default_rng(0))
    assert {d.verdict for d in model.diagnose(traces)} == {"normal"}
    for fault in ("low_current", "low_voltage", "series_resistance"):
        faulty = [with_arithmetic_fault(trace, fault, 0.2) for trace in traces[6:]]
        assert {d.verdict for d in model.diagnose(faulty)} == {fault}


@pytest.mark.parametrize("sheet", [ASI.datasheet(), SHARP, None], ids=["own", "wrong", "none"])
def test_six_curves_overrule_any_datasheet_and_then_show_a_loss_of_a_tenth(sheet):
    rng = np.random.default_rng(1)
    designs = {"asi": StringDesign(sheet, 1)} if sheet else {}
    model = train(ASI.traces(6, rng, "normal"), designs, training_set())
    traces = ASI.traces(15, rng)
    diagnoses = model.diagnose(traces)
    assert {d.verdict for d in diagnoses} == {"normal"}
    assert matrix.rms_pct(diagnoses) < 3
    for fault in ("low_current", "low_voltage", "series_resistance"):
        faulty = [with_arithmetic_fault(trace, fault, 0.1) for trace in traces[6:]]
        assert {d.verdict for d in model.diagnose(faulty)} == {fault}


def test_silicon_with_the_wrong_count_of_modules_is_learnt_and_keeps_a_narrow_interval():
    healthy = HealthyModel.fit(pvlib_baseline(5), StringDesign(SHARP, 13))
    output = healthy.predict_output(np.array([700.0]), np.array([40.0]))
    assert output.p_mp == pytest.approx(pvlib_curve(700, 40)[2]["p_mp"], rel=0.01)
    assert output.p_mp_sd < 0.015


def test_procedure_4_does_not_take_silicons_band_gap_for_thin_film():
    healthy = HealthyModel.from_datasheet(StringDesign(changed(CDTE.datasheet(), cells=116), 1))
    hot = Trace("cdte", *CDTE.curve(1000.0, 60.0), irradiance=1000.0, module_temp=60.0)
    (result,) = stc.translate([hot], healthy, 4)
    assert result.at_stc.key_points.p_mp == pytest.approx(CDTE.ratings()[2:].prod(), rel=0.01)


@needs_measured_curves
@pytest.mark.parametrize(("baseline", "max_rms_pct"), [(slice(0), 5), (slice(0, None, 2), 2)])
def test_nrels_healthy_thin_film_is_seldom_a_fault(baseline, max_rms_pct):
    designs = matrix.designs()
    diagnoses = matrix.diagnose(designs, designs, baseline)
    assert matrix.fault_share(diagnoses) <= 0.05
    assert matrix.rms_pct(diagnoses) <= max_rms_pct
