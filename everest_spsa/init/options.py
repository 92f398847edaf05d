"""The options of `init`. The command line imports this, so it must load quickly."""

import datetime as dt
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from everest_spsa.study.queue import Queue
from forward_models.errors import InputError
from forward_models.limits import MAX_LATERALS, MAX_NEW_WELLS

ALGORITHMS = ("spsa/default", "spsa/paper")
SHAPES = ("vertical", "deviated", "horizontal")
DECISIONS = ("rate", "date", "type", "count")
USUAL_ACTIONS = ("rate", "shut", "layers", "convert")
ACTIONS = (*USUAL_ACTIONS, "perforate", "bhp", "reopen", "sidetrack")
# With these, Flow takes the same time steps for nearly every plan. Its own choice of
# steps scatters the NPV by more than a step of the paper's method gains.
STEADY_STEPS = "--tolerance-cnv=0.5 --tolerance-mb=1e-4 --full-time-step-initially=1"


@dataclass
class InitOptions:
    """What `init` is asked for. A wrong flag is refused before any simulation.

    Attributes:
        optimize: The decisions that are searched beside place and completion.
        per_layer: Give each layer its own multiplier, however many there are.
        existing: The kinds of action on existing wells that are searched.
        existing_wells: The wells to act on; with none, `init` chooses.
        years: The forecast's length; with none, the deck's own schedule decides.
        realizations: Each one's folder of files that replace the deck's includes,
            or with an ERT config the numbers to take.
        coarse: Whether to try a coarse model.
        prices: The user's own, in place of the placeholders.
        carried: What wells.yml takes over from an earlier study.
        report_times: Those of a study's forecast, which the decks are to share.
        say: Prints a line for the user.
    """

    producers: int = 1
    injectors: int = 0
    _: KW_ONLY
    output: Path
    algorithm: str = ALGORITHMS[0]
    shape: str = SHAPES[0]
    laterals: int = 0
    optimize: Collection[str] = ()
    per_layer: bool = False
    existing: Collection[str] = ()
    existing_wells: Collection[str] = ()
    date: dt.date | None = None
    years: float | None = None
    step_months: int = 1
    realizations: Sequence[Path] = ()
    skip_failed: bool = False
    simulator: str | None = None
    simulator_options: Sequence[str] = ()
    restart: bool = True
    coarse: bool = True
    prices: Path | None = None
    ert_config: str | None = None
    carried: dict[str, Any] = field(default_factory=dict)
    report_times: Sequence[dt.datetime] = ()
    queue: Queue = field(default_factory=Queue)
    say: Callable[[str], None] = partial(print, flush=True)  # noqa: RUF009

    def __post_init__(self) -> None:
        if self.existing_wells and not self.existing:
            self.existing = USUAL_ACTIONS
        if min(self.producers, self.injectors) < 0 or not (self.count or self.existing):
            raise InputError(
                "--producers and --injectors: ask for at least one well, or add "
                "--existing to search the existing wells alone."
            )
        of_new_wells = self.shape != "vertical" or self.optimize or self.per_layer
        if of_new_wells and not self.count:
            raise InputError(
                "--shape, --laterals, --optimize and --per-layer are for new wells, "
                "and --producers 0 asks for none. Leave them out."
            )
        if self.count > MAX_NEW_WELLS:
            raise InputError(
                f"--producers and --injectors: give at most {MAX_NEW_WELLS} in all."
            )
        if not 0 <= self.laterals <= MAX_LATERALS:
            raise InputError(f"--laterals: give from 0 to {MAX_LATERALS}.")
        if self.laterals and self.shape == "vertical":
            raise InputError(
                "--laterals: a vertical well has none. Add --shape horizontal."
            )
        if self.per_layer and self.shape != "vertical":
            raise InputError(
                f"--per-layer: a {self.shape} well has its multipliers along its "
                "path, not by layer. Leave the flag out."
            )
        if self.simulator and "/" in self.simulator:
            self.simulator = str(Path(self.simulator).absolute())
        if self.simulator and len(self.simulator.split()) > 1:
            raise InputError(
                "--simulator: Everest cannot pass a path with spaces. Use PATH."
            )

    @property
    def count(self) -> int:
        return self.producers + self.sidetracks + self.injectors

    @property
    def sidetracks(self) -> int:
        """How many further producers take the slot of an existing one."""
        return int("sidetrack" in self.existing)

    @property
    def is_paper(self) -> bool:
        return self.algorithm == "spsa/paper"

    @property
    def steady_options(self) -> list[str]:
        """The options that the study's decks give Flow for the paper's method."""
        is_flow = Path(self.simulator or "flow").name.startswith(("flow", "wheel"))
        return STEADY_STEPS.split() if is_flow and self.is_paper else []

    @property
    def room(self) -> int:
        """WELLDIMS gets room for ten more, for wells that the user adds."""
        return self.count + 10

    @property
    def work(self) -> Path:
        """The folder beside `output` in which `init` simulates."""
        return Path(f"{self.output.resolve()}-unfinished")

    @property
    def study(self) -> Path:
        """Where the study is built, before it is moved to `output`."""
        return self.work / "study"
