"""Builds the coarse model from the files that the simulator wrote of the history.

The blocks are one row of flat cells, which only non-neighbour connections join. They
begin in the state of the drilling date, so no history is simulated on them. The fluid
and rock tables are the deck's own.
"""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import sparse

from everest_spsa.coarse.blocks import Network, block_means, partition
from everest_spsa.coarse.matching import PRESSURES
from everest_spsa.coarse.model import write_model
from everest_spsa.coarse.schedule import lasting_keywords
from everest_spsa.coarse.upscaling import upscaled
from everest_spsa.search.problem import Array, Indices
from forward_models.files import case_file
from forward_models.npv.volumes import TOTALS
from forward_models.plan.timelines import field_timeline, in_model
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import active_cells
from forward_models.reservoir.records import keyword_text
from forward_models.reservoir.report_steps import start_piece
from forward_models.reservoir.restart_file import Arrays, read_arrays

# Two cells differ as much by the grid's whole thickness, by a saturation of 1, or by a
# standard deviation of the pressure, as by these shares of the oil's width.
THICKNESS, OIL, OTHER_PHASES, PRESSURE = 0.35, 0.9, 0.5, 0.2
# The importance of a cell with oil or a well is its saturation of mobile oil, within
# these bounds. Any other has the third value.
LEAST_OIL, MOST_OIL, WITHOUT_OIL = 0.03, 0.6, 0.003
TRACE_OF_OIL = 0.02

_ROW = {"DX": 100, "DY": 100, "DZ": 1, "PORO": 0.2, "MULTX": 0}
_ROW |= dict.fromkeys(("PERMX", "PERMY", "PERMZ"), 100)
_REGIONS = ("SATNUM", "IMBNUM", "PVTNUM", "ROCKNUM")
_END_POINT = "I?(S[WG](L|CR|U)|SO[WG]CR|PC[WG]|KR[WOG]|KR[WG]R|KROR[WG])"
_UNSET = -1e19  # an end point that the tables give is written as -1e20
# These keywords have a value for each cell, belong to the fine grid, or steer output.
_LEFT_OUT = re.compile(
    rf"{_END_POINT}[XYZ]?-?|I?S[WG]LPC|SWATINIT|PPCWMAX|(END)?BOX|M(IN|AX)VALUE"
    r"|(COPY|EQUAL|ADD|MULTI|OPERAT|AQU|TRACER|RPT|UNIF|FMT).*|FILLEPS|(NO)?ECHO|SAVE"
    r"|RUNSPEC|PROPS|TITLE|DIMENS|START|ENDSCALE|EQLOPTS|NUMRES|RADIAL|CPR|PARALLEL"
)
_VECTORS = "".join(f"{key}\nW{key[1:]}\n/\n" for key in TOTALS)
_VECTORS += "".join(f"{keyword}\n/\n" for keyword in ("WSTAT", *PRESSURES))


class FineModel:
    """A simulated `case` on the drilling date, which is its restart file's `step`.

    Arrays have a value for each active cell.

    Attributes:
        number: For each cell of the grid, its place among the active ones, or -1.
    """

    def __init__(self, case: Path, step: Arrays, field: Field) -> None:
        self._case, self._step, self._field = case, step, field
        self._init, egrid = (read_arrays(case_file(case, e)) for e in ("INIT", "EGRID"))
        size = math.prod(field.shape)
        active = active_cells(egrid, size)
        cells, number = (
            np.flatnonzero(active),
            np.where(active, active.cumsum() - 1, -1),
        )
        self.number = number.reshape(field.shape, order="F")
        self._indices = i, j, _ = np.unravel_index(cells, field.shape, order="F")
        self._column = i + field.shape[0] * j

        nx, ny, _ = field.shape
        ends = [[cells, np.minimum(cells + n, size - 1)] for n in (1, nx, nx * ny)]
        values = [self._init[name] for name in ("TRANX", "TRANY", "TRANZ")]
        if "TRANNNC" in self._init and "NNC1" in egrid:
            ends.append([egrid["NNC1"] - 1, egrid["NNC2"] - 1])
            values.append(self._init["TRANNNC"])
        pairs, value = number[np.hstack(ends)], np.concatenate(values)
        flows = (value > 0) & (pairs >= 0).all(axis=0)
        volume = np.maximum(self._init["PORV"][cells].astype(float), 1e-9)
        self.network = Network.of(volume, pairs[:, flows], value[flows])

    def _values(self, name: str) -> Array:
        """Return an array of the restart step or the INIT file, or else zeros."""
        file = self._step if name in self._step else self._init
        return file[name].astype(float) if name in file else np.zeros(len(self._column))

    def blocks(self, count: int) -> Indices:
        """Return each cell's block, for about `count` blocks."""
        i, j, k = self._indices
        oil = self._field["mobile_oil"][i, j, k]
        matters = oil > TRACE_OF_OIL
        for well in self._field.wells:
            cells = self.number[tuple(np.reshape(well.connections, (-1, 3)).T - 1)]
            matters[cells[cells >= 0]] = True
        width = math.sqrt(max(len(np.unique(self._column[matters])), 1))
        place = (i / width, j / width, THICKNESS * k / (np.ptp(k) + 1))
        phases = (OTHER_PHASES * self._values(name) for name in ("SWAT", "SGAS"))
        pressure = self._values("PRESSURE")
        pressure *= PRESSURE / (pressure.std() or 1)
        traits = np.column_stack([*place, OIL * oil, *phases, pressure])
        importance = np.where(matters, oil.clip(LEAST_OIL, MOST_OIL), WITHOUT_OIL)
        region = self._values("PVTNUM").astype(np.intp)
        return partition(self.network, traits, importance, self._column, region, count)

    def write_coarse(
        self, block: Indices, factors: dict[str, list[list[float]]]
    ) -> None:
        """Write the coarse model beside the field, with each cell in its `block`.

        `factors` has each well's rows of i, j, k and connection factor.
        """
        folder, first = self._field.path.parent, field_timeline(self._field).first
        coarse = upscaled(self.network, block, self._column)
        count, (ends, links) = len(coarse.pore_volume), coarse.pairs()
        nncs = zip(*(ends + 1), links, strict=True)
        grid = "".join(f"{name}\n {count}*{value} /\n" for name, value in _ROW.items())
        grid += _array("TOPS", self._means("DEPTH", block) - _ROW["DZ"] / 2)
        grid += keyword_text("NNC", (f"{a} 1 1 {b} 1 1 {t:.5g}" for a, b, t in nncs))
        runspec, props = _tables(self._case)
        if end_points := self._end_points(block):
            runspec += "ENDSCALE\n /\n"
        if aquifers := self._aquifers(block):
            runspec += f"AQUDIMS\n 4* {count} {count} /\n"
        start = " ".join(start_piece(first.moment).records[0])
        head = (
            f"RUNSPEC\nDIMENS\n {count} 1 1 /\nSTART\n {start} /\n{runspec}UNIFOUT\n"
            f"GRID\n{grid}EDIT\n{_array('PORV', coarse.pore_volume)}"
            f"PROPS\n{props}{end_points}REGIONS\n{self._regions(block)}"
            f"SOLUTION\n{self._state(block)}{aquifers}SUMMARY\n{_VECTORS}SCHEDULE\n"
        )
        schedule = scan(folder / "schedule.inc", in_model(folder, ()), "SCHEDULE")
        meta = {"head": head, "history": lasting_keywords(schedule), "factors": factors}
        write_model(folder, self.network, self.number, block, **meta)

    def _means(self, name: str, block: Indices, share: Array | float = 1) -> Array:
        """Return each block's mean of an array, over a `share` of the pore volume."""
        weights = self.network.pore_volume * (np.maximum(share, 0) + 1e-9)
        return block_means(self._values(name), block, weights)

    def _end_points(self, block: Indices) -> str:
        names = {name: name for name in self._init if re.fullmatch(_END_POINT, name)}
        if "PPCW" in self._step:  # as SWATINIT has scaled it
            names["PCW"] = "PPCW"
        return "".join(
            _array(keyword, self._means(name, block))
            for keyword, name in names.items()
            if self._values(name).min() > _UNSET
        )

    def _regions(self, block: Indices) -> str:
        """Return each block's regions: those with most of its pore volume."""
        text, volume = "", self.network.pore_volume
        for name in filter(self._init.__contains__, _REGIONS):
            table = sparse.csr_array((volume, (block, self._init[name])))
            text += _array(name, table.argmax(axis=1))
        return text

    def _state(self, block: Indices) -> str:
        gas = self._values("SGAS")
        shares = dict.fromkeys(("PRESSURE", "SWAT", "SGAS"), np.ones(len(gas)))
        shares["RV"] = gas
        shares["RS"] = 1 - gas - self._values("SWAT")
        return "".join(
            _array(name, self._means(name, block, share).clip(0))
            for name, share in shares.items()
            if name in self._step
        )

    def _aquifers(self, block: Indices) -> str:
        """Return the analytic aquifers, all as Fetkovich's. Numerical ones are cells.

        One of Carter and Tracy keeps its first pressure, and the productivity index
        that it has reached. The positions are those of opm-common's `VectorItems`.
        """
        if "IAAQ" not in self._step:
            return ""
        header, step = self._step["INTEHEAD"], self._step
        arrays = [(name.strip(), values) for name, values in step.records()]
        of_each = (
            [np.reshape(values, (-1, width)) for name, values in arrays if name == key]
            for key, width in (("ICAQ", header[45]), ("SCAQ", header[46]))
        )
        rows = (step[name].reshape(header[40], -1) for name in ("IAAQ", "SAAQ", "XAAQ"))
        aquifers, connections = [], {}
        for number, (whole, given, now, cells, shares) in enumerate(
            zip(*rows, *of_each, strict=False), 1
        ):
            pressure, tank = now[1], f"{given[1]:.7g} {given[0]:.7g} {given[2]:.7g}"
            if whole[10] == 1:
                index = now[4] * now[5] / max(now[9], 1)
                pressure, tank = given[4], f"1e15 1e-3 {index:.7g}"
            aquifers.append(f"{number} {given[5]:.7g} {pressure:.7g} {tank} {whole[1]}")
            cells = self.number[tuple(cells[: whole[0], :3].T - 1)]
            summed = np.bincount(block[cells], shares[: whole[0], 0])
            for n in np.flatnonzero(summed) + 1:
                connections[n] = f"{number} {n} {n} 1 1 1 1 'J+' {summed[n - 1]:.7g}"
        connected = keyword_text("AQUANCON", connections.values())
        return keyword_text("AQUFETP", aquifers) + connected


def _array(name: str, values: Iterable[float]) -> str:
    return f"{name}\n" + "".join(f" {value:.7g}\n" for value in values) + "/\n"


def _tables(case: Path) -> tuple[str, str]:
    """Return the deck's RUNSPEC and PROPS, without what belongs to the fine grid."""
    from opm.io import action
    from opm.io.parser import ParseContext, Parser, eclSectionType

    lenient = ParseContext([("*", action.ignore)])
    sections = [eclSectionType.RUNSPEC, eclSectionType.PROPS]
    deck = Parser().parse(str(case_file(case, "DATA")), lenient, sections)
    parts, section = {"RUNSPEC": "", "PROPS": ""}, "RUNSPEC"
    for keyword in deck:
        if keyword.name in parts:
            section = keyword.name
        if not _LEFT_OUT.fullmatch(keyword.name):
            parts[section] += f"{keyword}\n"
    return parts["RUNSPEC"], parts["PROPS"]
