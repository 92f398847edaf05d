"""Runs a deck with the Flow of the opm-simulators wheel: `DECK [FLOW OPTIONS]`.

It is a process of its own, because Flow may abort the one that it runs in.
"""

import sys

from opm.simulators import BlackOilSimulator

if __name__ == "__main__":
    # run() would ignore the options; the stepping interface honours them.
    simulator = BlackOilSimulator(sys.argv[1], args=sys.argv[2:])
    if code := simulator.step_init():
        sys.exit(code)
    while not simulator.check_simulation_finished():
        simulator.step()
    sys.exit(simulator.step_cleanup())
