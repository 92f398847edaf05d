"""Runs a deck with the Flow of the opm-simulators wheel: `DECK [FLOW OPTIONS]`.

It is a process of its own, because Flow may abort the one that it runs in.
"""

import sys

from opm.simulators import BlackOilSimulator

from forward_models.simulator.logs import CONVERTED
from forward_models.simulator.programs import INSTALL

# Above what a stopped well's bore leaks, and far below what would change a rate.
MAX_GAS_SATURATION = 1e-3


def _has_gas(simulator: BlackOilSimulator) -> bool:
    return bool(simulator.get_fluidstate_variable("Sg").max() > MAX_GAS_SATURATION)


def main(deck: str, options: list[str]) -> int:
    # run() would ignore the options; the stepping interface honours them.
    simulator = BlackOilSimulator(deck, args=options)
    if code := simulator.step_init():
        return int(code)
    while not simulator.check_simulation_finished():
        before = simulator.current_step()
        simulator.step()
        if simulator.current_step() == before:  # as after EXIT; it would never finish
            return 1
        if deck.endswith(CONVERTED) and _has_gas(simulator):
            print(
                "Error: gas appeared in this oil-water deck, so the wheel, which runs "
                f"it with an empty gas phase, would give wrong results. {INSTALL}"
            )
            return 1
    return int(simulator.step_cleanup())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
