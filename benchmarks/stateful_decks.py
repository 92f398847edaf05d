"""Small decks, each with one kind of state that a restart must carry across its date.

History is the year 2020. Water breaks through in the forecast, and most of the limits
and actions here first act then.
"""

from __future__ import annotations

from dataclasses import dataclass

PRODUCERS = "WCONPROD\n 'P*' OPEN LRAT 3* 100 1* 90 /\n/\n"
INJECTOR = "WCONINJE\n I1 WATER OPEN RATE 235 1* 290 /\n/\n"
OBSERVED = (
    "WCONHIST\n P1 OPEN LRAT 95 5 5700 /\n P2 OPEN LRAT 95 5 5700 /\n/\n"
    "WCONINJH\n I1 WATER OPEN 235 /\n/\n"
)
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
_PIPE = """VFPPROD
 2 0 LIQ WCT GOR THP GRAT METRIC BHP /
 1 600 /
 5 60 /
 0 0.9 /
 50 /
 0 /
 1 1 1 1 6 30 /
 2 1 1 1 61 85 /
 1 2 1 1 8 50 /
 2 2 1 1 63 105 /
"""
_LIFTED = f"{_LIFT}WCONPROD\n 'P*' OPEN LRAT 3* 100 1* 90 15 1 /\n/\n"
_LIFT_ROOM = "VFPPDIMS\n 5 5 5 5 5 5 /\n"
_SEGMENTS = """WELSEGS
 P1 1995 0 1* ABS HFA /
 2 2 1 1 7.5 2002.5 0.1 1E-5 /
 3 3 1 2 12.5 2007.5 0.1 1E-5 /
/
COMPSEGS
 P1 /
 7 7 1 1 5 10 /
 7 7 2 1 10 15 /
/
"""
_SEGMENT_ROOM = "WSEGDIMS\n 1 5 1 /\n"
_AQUIFER_ROOM = "AQUDIMS\n 2 2 2 40 2 50 /\n"
_AQUIFER_FACE = "AQUANCON\n 1 1 7 7 7 1 2 J+ /\n/\n"
# With this little injection the pressure falls below the bubble point in the forecast.
_DEPLETING = "WELTARG\n I1 WRAT 200 /\n/\n"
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
_BACK_P1 = _list("WELTARG", "P1 LRAT 50")

DECKS: dict[str, Deck] = {
    "plain": Deck(),
    "history mode": Deck(controls=OBSERVED),
    "WHISTCTL": Deck(controls=f"WHISTCTL\n RESV /\n{OBSERVED}"),
    "WELTARG in history mode": Deck(
        controls=OBSERVED, after=_list("WELTARG", "'P*' BHP 120", "I1 BHP 250")
    ),
    "well water limit": Deck(_list("WELTARG", "'P*' WRAT 45")),
    "well gas limit": Deck(_DEPLETING + _list("WELTARG", "'P*' GRAT 6500")),
    "well RESV": Deck(_list("WCONPROD", "'P*' OPEN RESV 4* 115 90")),
    "WECON shuts the well": Deck(_list("WECON", "'P*' 2* 0.6 2* WELL")),
    "WECON shuts a connection": Deck(_list("WECON", "'P*' 2* 0.55 2* CON")),
    "WECON oil rate": Deck(_list("WECON", "'P*' 40 4* NONE")),
    "WTEST": Deck(_list("WECON", "P2 2* 0.5 2* WELL") + _list("WTEST", "P2 200 E")),
    "WTEST from history": Deck(
        _list("WECON", "P2 2* 0.002 2* WELL") + _list("WTEST", "P2 500 E"),
        after=_list("WECON", "P2 2* 0.9 2* WELL"),
    ),
    "COMPLUMP": Deck(
        _list("COMPLUMP", "P2 2* 1 2 1") + _list("WECON", "P2 2* 0.55 2* CON")
    ),
    "WEFAC": Deck(_list("WEFAC", "'P*' 0.85")),
    "GEFAC": Deck(_list("GEFAC", "OIL 0.85")),
    "WPIMULT": Deck(late=_list("WPIMULT", "P1 0.02")),
    "WELPI": Deck(late=_list("WELPI", "P1 0.8")),
    "WTMULT": Deck(late=_list("WTMULT", "P1 LRAT 0.7")),
    "WLIST": Deck(
        _list("WLIST", "'*WET' NEW P2")
        + _action("A 1", "FWCT > 0.4", _list("WELOPEN", "'*WET' SHUT")),
        _ACTIONS,
    ),
    "stopped well": Deck(late=_list("WELOPEN", "P2 STOP")),
    "group water limit": Deck(_list("GCONPROD", "PLAT WRAT 1* 90 2* RATE")),
    "group limit by item 11": Deck(
        _list("GCONPROD", "FIELD ORAT 900 90 2* NONE 3* RATE")
    ),
    "group liquid limit": Deck(_list("GCONPROD", "PLAT LRAT 3* 240 RATE")),
    "group gas limit": Deck(
        _DEPLETING + _list("GCONPROD", "PLAT GRAT 2* 13500 1* RATE")
    ),
    "guide rates": Deck(
        _list("GCONPROD", "PLAT LRAT 3* 230 RATE")
        + "GUIDERAT\n 30 OIL 1 0.5 1 1 0 0 /\n"
    ),
    "WGRUPCON": Deck(
        _list("GCONPROD", "PLAT LRAT 3* 230 RATE")
        + _list("WGRUPCON", "P1 NO", "P2 YES 3 LIQ")
    ),
    "voidage replacement": Deck(
        _list("WCONINJE", "I1 WATER OPEN GRUP 900 1* 350")
        + _list("GCONINJE", "FIELD WATER VREP 3* 1")
    ),
    "reinjection": Deck(
        _list("WCONINJE", "I1 WATER OPEN GRUP 900 1* 350")
        + _list("GCONINJE", "PLAT WATER RATE 230"),
        after=_list("GCONINJE", "PLAT WATER REIN 400 1* 2"),
    ),
    "GPMAINT": Deck(
        _list("WCONINJE", "I1 WATER OPEN GRUP 900 1* 350")
        + _list("GCONINJE", "WAT WATER RESV 1* 240")
        + _list("GPMAINT", "WAT WINJ 1 1* 200 3 60"),
        "REGDIMS\n 1 1 /\n",
        summary="RPR\n/\n",
    ),
    "GECON": Deck(_list("GECON", "OIL 70")),
    "action on water cut": Deck(_action("A 1", "WWCT P2 > 0.5", _SHUT_P2), _ACTIONS),
    "action on a date": Deck(_action("A 1", "YEAR > 2021", _BACK_P1), _ACTIONS),
    "action that has fired": Deck(
        _action("A 1", "FOPT > 30000", _list("WELTARG", "'P*' WRAT 40")), _ACTIONS
    ),
    "action with a count": Deck(
        _action("A 3 300", "FOPT > 30000", _list("WTMULT", "P1 LRAT 0.8")), _ACTIONS
    ),
    "action on matching wells": Deck(
        _action("A 10", "WWCT 'P*' > 0.6", _list("WELOPEN", "'?' SHUT")), _ACTIONS
    ),
    "action that opens a well": Deck(
        _list("WELSPECS", "P3 OIL 7 2 1* OIL")
        + _list("COMPDAT", "P3 7 2 1 1 OPEN 2* 0.2")
        + _list("WCONPROD", "P3 SHUT LRAT 3* 20 1* 90")
        + _action(
            "A 1",
            "FOPT > 30000",
            _list("COMPDAT", "P3 7 2 1 2 OPEN 2* 0.2")
            + _list("WCONPROD", "P3 OPEN LRAT 3* 20 1* 90"),
        ),
        _ACTIONS,
    ),
    "UDQ in an action": Deck(
        _list("UDQ", "DEFINE FUWET FWPR / (FOPR + 1)")
        + _action("A 1", "FUWET > 1", _SHUT_P2),
        _UDQS,
    ),
    "UDQ that counts": Deck(
        _list("UDQ", "ASSIGN FUSUM 0", "DEFINE FUSUM FUSUM + TIMESTEP")
        + _action("A 1", "FUSUM > 800", _SHUT_P2),
        _UDQS,
        summary="TIMESTEP\n",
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
    "UDQ as a target": Deck(
        _list("UDQ", "ASSIGN FUMOST 45")
        + _list("WCONPROD", "'P*' OPEN LRAT 1* FUMOST 1* 100 1* 90"),
        _UDQS,
    ),
    "Fetkovich aquifer": Deck(
        _DEPLETING,
        _AQUIFER_ROOM,
        solution=f"AQUFETP\n 1 2010 1* 3E7 1E-4 2 1 /\n/\n{_AQUIFER_FACE}",
    ),
    "Carter-Tracy aquifer": Deck(
        _DEPLETING,
        _AQUIFER_ROOM,
        solution=f"AQUCT\n 1 2010 1* 5 0.2 1E-4 400 10 90 1 1 /\n/\n{_AQUIFER_FACE}",
    ),
    "numerical aquifer": Deck(
        _DEPLETING,
        _AQUIFER_ROOM,
        grid=_list("AQUNUM", "1 7 1 2 4000 20000 0.3 300 2010")
        + _list("AQUCON", "1 7 7 3 5 1 2 I+"),
    ),
    "hysteresis": Deck(
        _LOW,
        "SATOPTS\n HYSTER /\n",
        props="EHYSTR\n 0.1 0 0.1 1* KR /\nREGIONS\nSATNUM\n 98*1 /\nIMBNUM\n 98*2 /\n",
        after=_HIGH,
        tables=2,
    ),
    "DRSDT 0": Deck(f"{_LOW}DRSDT\n 0 /\n", after=_HIGH),
    "DRSDT 0 before any gas": Deck(f"{_DEPLETING}DRSDT\n 0 /\n"),
    "DRSDT limited": Deck(f"{_LOW}DRSDT\n 0.005 /\n", after=_HIGH),
    "compaction": Deck(
        _LOW,
        "ROCKCOMP\n IRREVERS 1 /\n",
        rock="ROCKTAB\n 50 0.96 0.6\n 200 1 1\n 600 1.02 1.1 /\n",
        after=_HIGH,
    ),
    "SWATINIT": Deck(props="SWATINIT\n 49*0.25 49*0.35 /\n", capillary=2.0),
    "MULTZ in the schedule": Deck(late="MULTZ\n 98*0.01 /\n"),
    "MULTFLT in the schedule": Deck(
        late=_list("MULTFLT", "F 0.01"),
        runspec="FAULTDIM\n 2 /\n",
        grid=_list("FAULTS", "F 4 4 2 7 1 2 X"),
    ),
    "TUNING": Deck("TUNING\n 1 12 /\n/\n/\n"),
    "THP limit": Deck(_LIFTED, _LIFT_ROOM),
    "network": Deck(
        _LIFTED
        + _PIPE
        + _list("BRANPROP", "OIL PLAT 2", "PLAT FIELD 9999")
        + _list("NODEPROP", "FIELD 8", "PLAT", "OIL"),
        f"{_LIFT_ROOM}NETWORK\n 5 4 /\n",
    ),
    "multisegment well": Deck(
        _SEGMENTS + _list("WELTARG", "P1 BHP 170"), _SEGMENT_ROOM
    ),
    "valve": Deck(
        _SEGMENTS + _list("WSEGVALV", "P1 3 0.8 1.5E-5"),
        _SEGMENT_ROOM,
    ),
}
