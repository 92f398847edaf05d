"""Small decks, each with one kind of state that a restart must carry across its date.

History is the year 2020. Water breaks through in the forecast, and most of the limits
and actions here first act then.
"""

from __future__ import annotations

from dataclasses import dataclass

PRODUCERS = "WCONPROD\n 'P*' OPEN LRAT 3* 100 1* 90 /\n/\n"
INJECTOR = "WCONINJE\n I1 WATER OPEN RATE 235 1* 290 /\n/\n"
_WATER_CURVES = (
    " 0.2 0 1 {}\n 0.4 0.05 0.42 {}\n 0.6 0.22 0.1 {}\n 0.8 0.55 0 {}\n 1 1 0 0 /\n"
)
_GAS_CURVES = " 0 0 1 0\n 0.04 0 0.85 0\n 0.3 0.2 0.15 0\n 0.6 0.7 0 0\n 0.8 1 0 0 /\n"
_ACTIONS = "ACTDIMS\n 4 50 80 4 /\n"
_UDQS = f"{_ACTIONS}UDQDIMS\n 20 20 5 5 5 5 5 5 5 /\nUDADIMS\n 10 1* 10 /\n"
_LIFT = """VFPPROD
 1 2000 LIQ WCT GOR THP GRAT METRIC BHP /
 1 400 /
 5 60 /
 0 0.9 /
 50 /
 0 /
 1 1 1 1 110 125 /
 2 1 1 1 165 180 /
 1 2 1 1 215 230 /
 2 2 1 1 270 285 /
"""
_LIFTED = f"{_LIFT}WCONPROD\n 'P*' OPEN LRAT 3* 100 1* 90 15 1 /\n/\n"
_LIFT_ROOM = "VFPPDIMS\n 5 5 5 5 5 5 /\n"
# Gas comes out in history, and could go back in when injection then picks up.
_LOW, _HIGH = (f"WELTARG\n I1 WRAT {rate} /\n/\n" for rate in (130, 300))


@dataclass(frozen=True)
class Deck:
    """What is added to each section. `late` stands before history's last step."""

    schedule: str = ""
    runspec: str = ""
    grid: str = ""
    props: str = ""
    solution: str = ""
    summary: str = ""
    late: str = ""
    after: str = ""
    controls: str = PRODUCERS + INJECTOR
    tables: int = 1
    capillary: float = 0.0
    rock: str = "ROCK\n 200 6E-5 /\n"

    def text(self) -> str:
        water = _WATER_CURVES.format(*(self.capillary * s for s in (1, 0.4, 0.2, 0.1)))
        imbibition = water.replace("0.8 0.55 0", "0.72 0.4 0") * (self.tables - 1)
        trapped = _GAS_CURVES.replace("0.04 0 0.85", "0.2 0 0.35") * (self.tables - 1)
        return f"""RUNSPEC
DIMENS\n 7 7 2 /
OIL\nWATER\nGAS\nDISGAS\nMETRIC
START\n 1 JAN 2020 /
TABDIMS\n {self.tables} 1 20 20 /
EQLDIMS\n /
WELLDIMS\n 6 4 6 6 /
UNIFOUT
{self.runspec}GRID
DX\n 98*60 /\nDY\n 98*60 /\nDZ\n 98*5 /\nTOPS\n 49*2000 /\nPORO\n 98*0.22 /
PERMX\n 49*320 49*110 /\nPERMY\n 49*320 49*110 /\nPERMZ\n 98*15 /
{self.grid}PROPS
SWOF\n{water}{imbibition}SGOF\n{_GAS_CURVES}{trapped}PVTW\n 200 1.02 4E-5 0.5 0 /
PVDG\n 20 0.06 0.013\n 120 0.009 0.017\n 450 0.003 0.03 /
PVTO\n 8 20 1.04 2.4 /\n 60 150 1.18 1.6\n 500 1.13 2.0 /
 130 330 1.38 1.0\n 500 1.35 1.15 /\n/
DENSITY\n 840 1015 0.85 /
{self.rock}{self.props}SOLUTION
EQUIL\n 2000 200 2100 0 1900 0 1 0 0 /
RSVD\n 1900 60\n 2100 60 /
{self.solution}SUMMARY
FOPT\nFWPT\nFWIT\nFGPT\nFGIT\nFPR\nFWCT\nFWPR\nFOPR\nWWCT\n/\nWOPR\n/\nWLPR\n/\nGWPR\n/
{self.summary}SCHEDULE
GRUPTREE\n OIL PLAT /\n WAT PLAT /\n PLAT FIELD /\n/
WELSPECS\n P1 OIL 7 7 1* OIL /\n P2 OIL 2 7 1* OIL /\n I1 WAT 1 1 1* WATER /\n/
COMPDAT\n P1 2* 1 2 OPEN 2* 0.2 /\n P2 2* 1 2 OPEN 2* 0.2 /\n I1 2* 1 2 OPEN 2* 0.2 /\n/
{self.controls}{self.schedule}DATES\n 1 MAY 2020 /\n 1 SEP 2020 /\n/
{self.late}DATES\n 1 JAN 2021 /\n/
{self.after}END
"""


def _list(name: str, *records: str) -> str:
    return f"{name}\n" + "".join(f" {record} /\n" for record in records) + "/\n"


def _action(header: str, condition: str, keywords: str) -> str:
    return f"{_list('ACTIONX', header, condition)}{keywords}ENDACTIO\n"


_SHUT_P2 = _list("WELOPEN", "P2 SHUT")

DECKS: dict[str, Deck] = {
    "group limit by item 11": Deck(
        _list("GCONPROD", "FIELD ORAT 900 90 2* NONE 3* RATE")
    ),
    "UDQ frozen by UPDATE": Deck(
        _list(
            "UDQ",
            "DEFINE FUFROM TIME",
            "UPDATE FUFROM NEXT",
            "DEFINE FUAGE TIME - FUFROM",
        )
        + _action("A 1", "FUAGE > 750", _SHUT_P2),
        _UDQS,
    ),
    "DRSDT 0": Deck(f"{_LOW}DRSDT\n 0 /\n", after=_HIGH),
    "THP limit": Deck(_LIFTED, _LIFT_ROOM),
}
