"""What is typical of each cell technology, where a datasheet is silent."""

from dataclasses import dataclass, replace

from analysis.physics.datasheet import Datasheet


@dataclass(frozen=True)
class ThinFilm:
    """The typical diode of one kind of thin film. All the fields are unitless.

    `thermal` is n Ns Vth / Voc at STC. The others are the fields of `DeSotoModel`.
    """

    thermal: float
    dark_shunt: float
    series_exponent: float
    spread: float


# `thermal` is about the slope of Voc against ln(irradiance) in pvlib's Sandia table. `dark_shunt`
# is from PVsyst's manual for CdTe and amorphous silicon, whose shunt resistance is 12 times higher
# in the dark. The rest of the mean is set to give an efficiency at 200 W/m² between those of the
# Sandia table and of PVGIS (`pvlib.pvarray.huld`). `spread` was chosen by judgement: the sources
# disagree on that efficiency by 10 to 20 %, and on silicon's by about 4 %.
THIN_FILMS = {
    "cdte": ThinFilm(thermal=0.047, dark_shunt=1 / 12, series_exponent=0.4, spread=3.0),
    "cigs": ThinFilm(thermal=0.065, dark_shunt=1 / 4, series_exponent=0.2, spread=3.5),
    "asi": ThinFilm(thermal=0.055, dark_shunt=1 / 12, series_exponent=0.5, spread=3.5),
}
# For a module that silicon's diode does not fit, and whose technology is not given.
UNKNOWN_SPREAD = 4.0
# Under 1 % of the CEC table's crystalline modules have a lower fill factor, and most thin film has.
_MIN_SILICON_FILL_FACTOR = 0.70
# Isc's temperature coefficient per K. In the CEC table, it is about 0 for CIGS, 0.0005 for CdTe
# and 0.0009 for amorphous silicon.
_MAX_CIGS_ALPHA, _MAX_CDTE_ALPHA = 0.00025, 0.00065


def thin_film(sheet: Datasheet) -> ThinFilm | None:
    """Return the module's kind of thin film, or None if it is crystalline silicon.

    With no `technology`, a low fill factor means thin film, and `alpha_sc` tells which.
    """
    if sheet.technology:
        return THIN_FILMS.get(sheet.technology)
    if sheet.v_mp * sheet.i_mp >= _MIN_SILICON_FILL_FACTOR * sheet.v_oc * sheet.i_sc:
        return None
    alpha = sheet.alpha_sc / sheet.i_sc
    guess = "cigs" if alpha < _MAX_CIGS_ALPHA else "cdte" if alpha < _MAX_CDTE_ALPHA else "asi"
    return replace(THIN_FILMS[guess], spread=UNKNOWN_SPREAD)
