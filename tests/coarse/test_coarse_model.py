"""The coarse model against plain runs of the deck that it is made from."""

import math

import numpy as np
import pytest
from resdata.summary import Summary

from everest_spsa.coarse.blocks import Network, partition
from everest_spsa.coarse.model import CoarseModel
from everest_spsa.coarse.runs import simulate
from everest_spsa.coarse.upscaling import WellIndices, upscaled
from everest_spsa.init import coarse
from everest_spsa.init.actions import fixed_plan
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.history import read_history, simulate_history
from everest_spsa.init.options import InitOptions
from everest_spsa.init.restart import UNBROKEN
from everest_spsa.study.runs import Runner, Runs
from forward_models.plan.schedule.writer import write_schedule
from tests.helpers import action, keyword, write
from tests.stateful_decks import DECKS, Deck

AQUIFER = "AQUDIMS\n 2 2 1 36 1 20 /\n"
ALONG_THE_EDGE = keyword("AQUANCON", "1 7 7 1 7 1 2 I+")
NEW_WELL = {"name": "W", "type": "producer", "rate": 120, "bhp": 80, "group": "OIL"}
NEW_WELL["diameter"] = 0.2
VERTICAL = {"wells": [NEW_WELL | {"i": 5, "j": 3, "wpimult": [0.2, 1]}]}
SEGMENTS = """WELSEGS
 P1 2000 2000 1* ABS HF- /
 2 2 1 1 2002.5 2002.5 0.2 1E-5 /
 3 3 1 2 2007.5 2007.5 0.2 1E-5 /
/
COMPSEGS
 P1 /
 7 7 1 1 2000 2005 /
 7 7 2 1 2005 2010 /
/
"""
CASES = {
    "dissolved gas": (DECKS["DRSDT 0"], VERTICAL),
    "a group's limit": (DECKS["group limit by item 11"], VERTICAL),
    "a lift table": (DECKS["THP limit"], {"existing": [{"name": "P1", "rate": 60}]}),
    "an action": (
        Deck(action("FWCT > 0.3", keyword("WELOPEN", "P2 SHUT")), "ACTDIMS\n 4 /\n"),
        VERTICAL,
    ),
    "a horizontal well": (
        Deck(),
        {
            "wells": [
                NEW_WELL
                | {"i": 5, "j": 3, "shape": "horizontal", "azimuth": 90, "length": 150}
            ]
        },
    ),
    "work on the wells": (
        Deck(),
        {
            "existing": [
                {"name": "P1", "shut_layers": [1], "date": "2021-07-01"},
                {"name": "P2", "convert": {"rate": 50, "bhp": 300}},
            ]
        },
    ),
    "a multisegment well": (Deck(SEGMENTS, "WSEGDIMS\n 1 5 1 /\n"), VERTICAL),
    "tables by region, and a fault": (
        Deck(
            runspec="FAULTDIM\n 1 /\n",
            grid=keyword("FAULTS", "F 3 3 1 5 1 2 X") + keyword("MULTFLT", "F 0"),
            props="REGIONS\nSATNUM\n 49*2 49*1 /\n",
            tables=2,
        ),
        VERTICAL,
    ),
    "Fetkovich's aquifer": (
        Deck(
            runspec=AQUIFER,
            solution=keyword("AQUFETP", "1 2005 230 2E7 1E-4 3 1") + ALONG_THE_EDGE,
        ),
        VERTICAL,
    ),
    "Carter and Tracy's aquifer": (
        Deck(
            runspec=AQUIFER,
            solution=keyword("AQUCT", "1 2005 230 30 0.2 1E-4 300 10 90 1 1")
            + ALONG_THE_EDGE,
        ),
        VERTICAL,
    ),
    "a numerical aquifer": (
        Deck(
            runspec=AQUIFER,
            grid=keyword("AQUNUM", "1 7 1 2 1E4 1E4 0.2 5 2005 230")
            + keyword("AQUCON", "1 7 7 3 7 1 2 I+"),
        ),
        VERTICAL,
    ),
}


def history_of(deck, folder):
    options = InitOptions(output=folder / "study", years=2, step_months=2, say=str)
    runs = Runs(Runner(say=str), "wheel", ["--parsing-strictness=low"])
    copy = DeckCopy(
        write(folder / "A.DATA", deck.text()), lambda p: p, None, options, {}
    )
    simulate_history(options, runs, [copy])
    return runs, read_history(options, copy)


@pytest.mark.parametrize("name", CASES)
def test_with_a_block_for_each_cell_it_gives_what_the_deck_gives(name, tmp_path):
    deck, entries = CASES[name]
    runs, realization = history_of(deck, tmp_path)
    plan = write_schedule(
        fixed_plan(realization.field, **entries), None, realization.field
    )
    cases = [
        realization.base_run(UNBROKEN, None),
        realization.plan_run(UNBROKEN, None, "plan", plan),
    ]
    runs.require("", cases)
    coarse.build(realization, 98)
    model = CoarseModel(realization.field, {})
    copies, _ = simulate(
        runs.runner, [model.deck(), model.deck(plan.forecast)], tmp_path, 1
    )
    for run, copy in zip(cases, copies, strict=True):
        plain = Summary(str(run.case))
        totals = {
            key: plain.last_value(key)
            - np.interp(366, plain.days, plain.numpy_vector(key))
            for key in ("FOPT", "FWPT", "FWIT")
        }
        liquid = totals["FOPT"] + totals["FWPT"]
        for key, total in totals.items():
            assert copy.vectors[key][-1] == pytest.approx(total, abs=0.03 * liquid), key


def test_a_deck_that_fails_costs_only_itself(tmp_path):
    _, realization = history_of(Deck(), tmp_path)
    coarse.build(realization, 20)
    good = CoarseModel(realization.field, {}).deck()
    decks = [
        good,
        good.replace("PORV", "NONSENSE\n 1 /\nPORV\n 1 /\n"),
        good[:200],
        good,
    ]
    results, seconds = simulate(Runner(say=str), decks, tmp_path / "jobs", 1)
    assert [bool(run) for run in results] == [True, False, False, True]
    assert seconds > 0
    assert not list((tmp_path / "jobs").iterdir())


def square(size, barrier=1.0):
    """Return a layer of even rock with unit faces, and each cell's i and j."""
    i, j = np.indices((size, size)).reshape(2, -1)
    cell = np.arange(size**2)
    east, north = cell[i < size - 1], cell[j < size - 1]
    ends = np.hstack([[east, east + size], [north, north + 1]])
    values = np.ones(ends.shape[1])
    values[: len(east)][i[east] == size // 2 - 3] = barrier
    return Network.of(np.ones(size**2), ends, values), i, j


def test_even_rock_keeps_its_transmissibility_and_peacemans_well_index():
    fine, i, j = square(45)
    block = i // 5 * 9 + j // 5
    _, links = upscaled(fine, block, np.arange(45**2)).pairs()
    assert np.median(links) == pytest.approx(1, rel=0.05)
    assert np.quantile(links, [0.1, 0.9]) == pytest.approx([1, 1], abs=0.3)
    (factor,) = WellIndices(fine, block)(np.array([22 * 45 + 22]), np.ones(1)).values()
    # A cell's pressure holds at 0.2 of its width, and a square's mean at 0.346.
    assert 1 / factor == pytest.approx(
        1 + math.log(5 * 0.346 / 0.2) / 2 / math.pi, rel=0.02
    )


def test_no_block_crosses_a_fault_a_front_or_a_region():
    fine, i, j = square(24, barrier=1e-4)
    is_swept, region = j > 13, j > 4
    traits = np.column_stack([i / 24, j / 24, 0.5 * is_swept])
    cells = np.arange(24**2)
    block = partition(fine, traits, np.ones(24**2), cells, region, 40)
    assert 40 <= block.max() + 1 <= 43
    for side in (i > 9, is_swept, region):
        assert np.isin(np.bincount(block, side) / np.bincount(block), [0, 1]).all()


def test_closed_cells_share_a_block_and_leave_the_others_theirs():
    fine, i, j = square(12)
    ends, values = fine.pairs()
    islands = Network.of(np.append(np.ones(144), np.full(500, 1e-3)), ends, values)
    traits = np.pad(np.column_stack([i, j]) / 12, ((0, 500), (0, 0)))
    block = partition(islands, traits, np.ones(644), np.arange(644), np.zeros(644), 20)
    assert len(set(block[144:])) == 1
    assert 20 <= len(set(block[:144])) <= 22
