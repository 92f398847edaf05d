"""Runs a deck with the Flow of the opm-simulators wheel: `DECK [FLOW OPTIONS]`.

It is a process of its own, because Flow may abort the one that it runs in.
"""

import sys

from opm.simulators import BlackOilSimulator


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
    return int(simulator.step_cleanup())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
