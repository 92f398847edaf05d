"""The shape of a well's path."""

from __future__ import annotations

from collections.abc import Sequence

from forward_models.plan.kinds.base import Entry, Kind, Setting, Values
from forward_models.plan.model import Well


class PathShape(Kind):
    def apply(self, well: Well, values: Values, setting: Setting) -> Well:
        return well

    def encode(self, well: Well, setting: Setting) -> dict[str, Sequence[float]]:
        return {}

    def record(self, well: Well) -> Entry:
        return {}

    def restore(self, well: Well, entry: Entry) -> Well:
        return well
