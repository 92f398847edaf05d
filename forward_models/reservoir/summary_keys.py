"""The names of summary vectors, such as FOPT, WOPT:P1 and COPT:P1:7,5,2."""

import re

NAME_LENGTH = 8  # a summary cuts the names of wells and groups to this
EVERY = ":*"  # after a keyword, this asks for it of every well
STATUS = "WSTAT"
PRODUCING, INJECTING, SHUT = 1, 2, 3  # its values
OPEN = (PRODUCING, INJECTING)
LIMITED_RATES = ("OPR", "WPR", "LPR", "GPR", "WIR", "GIR")  # after an F or a G
_CUMULATIVE = re.compile(
    r"[FGW]U\w+"  # user-defined
    r"|[FGWC]T[PI]T\w+"  # of a tracer
    r"|R\w+T_\w+"  # of a named set of regions
    r"|\w+T[HFSLG+-]?"
)
_LOOK_CUMULATIVE = ("WCT", "WCTH", "WCTL", "SAT", "STAT")


def keyword_of(key: str) -> str:
    return key.partition(":")[0]


def name_in(key: str) -> str | None:
    """Return the well or group that `key` belongs to, if any."""
    keyword, _, rest = key.partition(":")
    return keyword_of(rest) if keyword[0] in "WGCS" and rest else None


def is_cumulative(key: str) -> bool:
    """Return whether `key` is a total over time, and so can have a price."""
    keyword = keyword_of(key)
    fits = _CUMULATIVE.fullmatch(keyword) is not None
    return fits and not keyword.endswith(_LOOK_CUMULATIVE)


def never_falls(key: str) -> bool:
    """Return whether `key` is a total of production or injection, and no net one."""
    return re.fullmatch(r"[FGW][OWGLV][PI]T[HFS]?", keyword_of(key)) is not None


def short_name(name: str, encoding: str = "utf-8") -> str:
    """Return a well's or group's name as keys have it: 8 bytes, in upper case."""
    raw = name.encode(encoding, errors="replace")[:NAME_LENGTH]
    return raw.decode(errors="replace").strip().upper()
