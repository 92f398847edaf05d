"""The names of a deck's units, and round first guesses expressed in them."""

from typing import NamedTuple


class Units(NamedTuple):
    """One unit system.

    Attributes:
        barrels, mscf: How many barrels, or thousands of cubic feet, make one unit.
        diameter: An ordinary wellbore.
        interval: The length of a short perforating gun.
        water_gradient: The pressure that a unit of depth adds in a water injector.
    """

    gas: str
    pressure: str
    time: str
    barrels: float
    mscf: float
    diameter: float
    interval: float
    water_gradient: float


UNITS = {
    "METRIC": Units("Sm3", "bar", "day", 6.2898, 0.035315, 0.2, 1.5, 0.1),
    "PVT-M": Units("Sm3", "atm", "day", 6.2898, 0.035315, 0.2, 1.5, 0.0987),
    "FIELD": Units("Mscf", "psi", "day", 1, 1, 0.5, 5, 0.442),
    "LAB": Units("scc", "atm", "hour", 6.2898e-6, 3.5315e-8, 0.2, 1, 0.001),
}


def rounded(value: float, digits: int = 2) -> float:
    """Round to significant digits, since a first guess should look like one."""
    return float(f"{value:.{digits}g}")
