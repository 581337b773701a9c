"""What is typical of each cell technology, where a datasheet is silent."""

from dataclasses import dataclass, replace

from analysis.physics.datasheet import Datasheet


@dataclass(frozen=True)
class Technology:
    """The typical diode of one cell technology. All the fields are unitless.

    `thermal` is n Ns Vth / Voc at STC. It is None for crystalline silicon, where it follows from
    `beta_voc` and the band gap. The others are the fields of `DeSotoModel`; `loss_per_k` is for a
    datasheet with no `gamma_pmp`.
    """

    thermal: float | None = None
    dark_shunt: float = 0.0
    series_exponent: float = 0.0
    loss_per_k: float = 0.0
    spread: float = 1.0


# `thermal` is about the slope of Voc against ln(irradiance) in pvlib's Sandia table, and
# `loss_per_k` about the median that gives its modules' temperature coefficients. `dark_shunt`
# is from PVsyst's manual for CdTe and amorphous silicon, whose shunt resistance is 12 times higher
# in the dark. The rest was chosen by judgement, to bring the efficiency at 200 W/m² near to those
# of the Sandia table and of PVGIS (`pvlib.pvarray.huld`). Those two disagree by about 10 % for thin
# film and 3 % for silicon, which `spread` reflects.
_SILICON = Technology(dark_shunt=0.05, series_exponent=0.25)
TECHNOLOGIES = {
    "monosi": _SILICON,
    "multisi": _SILICON,
    "cdte": Technology(
        thermal=0.047, dark_shunt=1 / 12, series_exponent=0.4, loss_per_k=-0.003, spread=3.0
    ),
    "cigs": Technology(
        thermal=0.065, dark_shunt=1 / 4, series_exponent=0.2, loss_per_k=-0.005, spread=3.5
    ),
    "asi": Technology(
        thermal=0.055, dark_shunt=1 / 12, series_exponent=0.5, loss_per_k=-0.005, spread=3.5
    ),
}
# For a module that silicon's diode does not fit, and whose technology is not given.
UNKNOWN_SPREAD = 4.0
# Under 1 % of the CEC table's crystalline modules have a lower fill factor, and most thin film has.
_MIN_SILICON_FILL_FACTOR = 0.70
# Isc's temperature coefficient per K. In the CEC table, it is about 0 for CIGS, 0.0005 for CdTe
# and 0.0009 for amorphous silicon.
_MAX_CIGS_ALPHA, _MAX_CDTE_ALPHA = 0.00025, 0.00065
# In V, for a silicon cell of low fill factor. CIGS gives as much, but the other films give more.
_SILICON_CELL_V_OC = (0.55, 0.68)


def technology_of(sheet: Datasheet) -> Technology:
    """Return what is typical of the module.

    With no `technology`, a low fill factor means thin film, and `alpha_sc` tells which, unless the
    cells are plainly silicon. Any other module gets De Soto's model as it was published.
    """
    if sheet.technology:
        return TECHNOLOGIES[sheet.technology]
    if sheet.v_mp * sheet.i_mp >= _MIN_SILICON_FILL_FACTOR * sheet.v_oc * sheet.i_sc:
        return Technology()
    alpha = sheet.alpha_sc / sheet.i_sc
    low, high = _SILICON_CELL_V_OC
    if sheet.cells and low < sheet.v_oc / sheet.cells < high and alpha >= _MAX_CIGS_ALPHA:
        return Technology()
    guess = "cigs" if alpha < _MAX_CIGS_ALPHA else "cdte" if alpha < _MAX_CDTE_ALPHA else "asi"
    return replace(TECHNOLOGIES[guess], spread=UNKNOWN_SPREAD)
