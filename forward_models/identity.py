"""What of wells.yml and prices.yml decides a simulation's result.

Journals hold these identities, so they are part of the journal's format. A field that
is unset counts for nothing, and one with a default counts with that default: a new
optional field changes no identity, and a changed default does.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forward_models.npv.prices import Prices
    from forward_models.plan.spec import WellsFile

# These only say which plans may be tried, or name files that are compared by content.
_RULES_OF_THE_FILE = {
    "field",
    "polygon",
    "region",
    "search_area",
    "min_spacing",
    "min_interval",
    "prices",
    "max_capital",
}
_RULES_OF_A_WELL = {"polygon", "region", "min_length", "max_length"}


def digest(data: Any) -> str:
    """Return a short digest of `data`, which must be fit for JSON."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def wells_identity(spec: WellsFile) -> dict[str, Any]:
    """Return each setting of wells.yml that reaches the simulator or a well's cost."""
    rules: Any = dict.fromkeys(_RULES_OF_THE_FILE, True)
    rules["wells"] = {"__all__": _RULES_OF_A_WELL}
    rules["platforms"] = {"__all__": {"reach"}}
    return dict(_settings("", spec.model_dump(mode="json", exclude=rules)))


def valuation_identity(prices: Prices, discounting: str, increment: bool) -> str:
    """Return a digest of all that turns a simulation's volumes into its NPV."""
    settings = dict(_settings("", prices.model_dump(mode="json")))
    return digest([settings, discounting, increment])


def _settings(place: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _settings(f"{place}.{key}" if place else key, inner)
    elif value and isinstance(value, list) and isinstance(value[0], dict):
        for number, inner in enumerate(value, 1):
            yield from _settings(f"{place}[{number}]", inner)
    elif value not in (None, []):
        yield place, value
