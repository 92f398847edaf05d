"""Draws a field with a random schedule."""

from __future__ import annotations

from datetime import date
from random import Random

from benchmarks.schedules.decks import (
    COMPDAT,
    HISTORY,
    Action,
    Field,
    Record,
    Well,
    control,
    welopen,
    weltarg,
)

# The stems of the producers' and injectors' names, and how much of them a wildcard has.
NAMES = [("P", "I", 1)] * 3 + [
    ("PRODUCER-", "INJECTOR-", 4),
    ("prod", "inj", 1),
    ("10", "2E", 1),
    ("BRØNN", "SJØ-", 1),
]
PRODUCER_SITES = [(7, 7), (2, 6), (6, 2), (4, 5)]
INJECTOR_SITES = [(1, 1), (7, 4)]
LAYERS = [1, 2, 3]
FEATURES = (
    "group_limit injection_limit regrouping economic_limit economic_limit uptime "
    "shutdown shutdown shutdown targets targets idle_well idle_well history_only "
    "recompletion recompletion reperforation later_well wag action action action"
)
ACTIONS = ["cut", "cut", "shut", "open", "perforate", "convert"]


class Generator:
    """Draws `field`. Each name in FEATURES is a method that adds to its schedule."""

    def __init__(self, seed: int) -> None:
        self.random = random = Random(f"field {seed}")
        steps = HISTORY + random.randint(8, 12)
        dates = [date(2020 + n // 6, 1 + n % 6 * 2, 1) for n in range(steps + 1)]
        self.stem, injector_stem, length = random.choice(NAMES)
        prefixes = self.stem[:length], injector_stem[:length]
        measure = random.choice(["LRAT", "LRAT", "LRAT", "ORAT"])
        self.field = Field(dates, random.sample([300, 50, 120], 3), measure, prefixes)
        # The wells are in history mode until this step, which may be in the forecast.
        self.first = random.choice([0, 0, 0, HISTORY, HISTORY, HISTORY + 2])
        self.field.features += ["history_runs_on"] * (self.first > HISTORY)
        tree = {"PLAT": "FIELD", "OP": "PLAT", "WI": "PLAT", "WJ": "FIELD"}
        self.add(0, *(Record("GRUPTREE", *branch) for branch in tree.items()))
        self.producers = [
            self.drill(f"{self.stem}{n}", site, "OP")
            for n, site in enumerate(PRODUCER_SITES[:3], 1)
        ]
        self.injectors = [
            self.drill(f"{injector_stem}{n}", site, random.choice(["WI", "WI", "WJ"]))
            for n, site in enumerate(INJECTOR_SITES, 1)
        ]
        drawn = random.sample(FEATURES.split(), random.randint(4, 8))
        drawn.sort(key=FEATURES.split().index)
        self.field.features += drawn
        for feature in drawn:
            getattr(self, feature)()

    def add(self, step: int, *records: Record) -> None:
        self.field.records[step] += records

    def step(self, history: bool = True) -> int:
        """Return a report step in prediction mode, in the forecast unless `history`."""
        earliest = max(self.first, 1 if history else HISTORY)
        return self.random.randrange(earliest, len(self.field.dates) - 3)

    def rate(self, injector: bool) -> int:
        return self.random.randrange(*(200, 360) if injector else (80, 200), 10)

    def measure(self, injector: bool) -> str:
        return "WRAT" if injector else self.field.measure

    def control(self, target: str, well: Well, status: str = "OPEN") -> Record:
        """Return a new rate for `target`, which is of the kind of `well`."""
        measure, rate = self.measure(well.injector), self.rate(well.injector)
        return control(target, measure, rate, well.bhp, status)

    def drill(self, name: str, at: tuple[int, int], group: str, step: int = 0) -> Well:
        injector, datum = group != "OP", self.random.choice([2003, 2003, 1900, 2100])
        bhp = (330 if injector else 140) + (datum - 2003) // 10
        well = Well(name, injector, *at, datum, bhp, step)
        self.field.wells.append(well)
        layers = self.random.choice([LAYERS] * 3 + [[1], [1, 2], [2, 3]])
        self.add(step, well.specs(group), *map(well.connection, layers))
        for early in range(step, self.first):
            rate = self.rate(injector)
            items = f"WATER OPEN {rate}" if injector else f"OPEN LRAT {rate} 10 0"
            keyword = "WCONINJH" if injector else "WCONHIST"
            self.add(early, Record(keyword, name, items, "OPEN"))
        self.add(max(step, self.first), self.control(name, well))
        return well

    def all_of(self, injector: bool, step: int) -> str:
        """Return a wildcard for a kind of well, or a list that is made by `step`."""
        wildcard = f"{self.field.prefixes[injector]}*"
        if self.random.random() < 0.65:
            return wildcard
        name = "*INJ" if injector else "*PROD"
        made = self.random.choice([0, step, step])
        self.add(made, Record("WLIST", name, f"NEW '{wildcard}'"))
        return name

    def some_producers(self, step: int) -> str:
        one = self.random.choice(self.producers).name
        return one if self.random.random() < 0.55 else self.all_of(False, step)

    def new_target(self, step: int) -> Record:
        well = self.random.choice(self.producers + self.injectors[1:])
        alone = self.random.random() < 0.5
        alone |= well.injector and "wag" in self.field.features
        target = well.name if alone else self.all_of(well.injector, step)
        record = weltarg(target, self.measure(well.injector), self.rate(well.injector))
        # A WCONINJE with a wildcard would change the injectors' pressure limits.
        whole = self.random.random() < 0.5 and (alone or not well.injector)
        return self.control(target, well) if whole else record

    def group_limit(self) -> None:
        limit = self.random.randrange(280, 440, 20)
        group = self.random.choice(["OP", "PLAT", "FIELD"])
        self.add(self.step(), Record("GCONPROD", group, f"LRAT 3* {limit} RATE"))

    def injection_limit(self) -> None:
        limits = [("PLAT", "RATE 350"), ("WI", "RATE 300"), ("FIELD", "VREP 3* 1")]
        group, limit = self.random.choice(limits)
        self.add(self.step(), Record("GCONINJE", group, f"WATER {limit}"))

    def regrouping(self) -> None:
        """Move a group, or move wells to a new group, perhaps under their old one."""
        step = self.step(history=False)
        wells, group, parent = self.random.choice(
            [
                ([], "WJ", "PLAT"),
                (self.producers[:2], "NORTH", "FIELD"),
                (self.producers, "NORTH", "OP"),
                (self.injectors, "NORTH", "WI"),
            ]
        )
        self.add(step, *(well.specs(group) for well in wells))
        self.add(step, Record("GRUPTREE", group, parent))

    def economic_limit(self) -> None:
        step, workover = self.step(), self.random.choice(["WELL", "WELL", "CON"])
        target, cut = self.some_producers(step), self.random.choice([0.3, 0.45, 0.6])
        self.add(step, Record("WECON", target, f"2* {cut} 2* {workover}"))
        self.field.idle += [w for w in self.producers if w.name == target]
        if self.random.random() < 0.3:
            self.add(step, Record("WTEST", target, "100 E"))

    def uptime(self) -> None:
        step, share = self.step(), self.random.choice(["0.6", "0.9"])
        self.add(step, Record("WEFAC", self.some_producers(step), share))

    def shutdown(self) -> None:
        """Stop the producers, the injectors or both for one or two report steps."""
        begin = self.step(history=False)
        end = begin + self.random.randint(1, 2)
        way = self.random.choice(["WELOPEN", "WELOPEN", "WCON", "zero"])
        status = self.random.choice(["SHUT", "SHUT", "STOP"])
        kinds = self.random.choice([[False], [True], [False, True], [False, True]])
        for injector in kinds:
            wells = self.injectors if injector else self.producers
            if injector and "wag" in self.field.features:
                way = "WELOPEN"
            everything = way == "WELOPEN" and len(kinds) == 2
            target = "*" if everything else self.all_of(injector, begin)
            together, singly = [(target, wells[0])], [(w.name, w) for w in wells]
            if injector and way == "WCON":  # each keeps its own pressure limit
                together = singly
            ending = self.random.choice([together, together, singly])
            for step, state, named in (begin, status, together), (end, "OPEN", ending):
                for name, well in named:
                    rate = self.rate(injector) if state == "OPEN" else 0
                    record = {
                        "WELOPEN": welopen(name, state),
                        "WCON": self.control(name, well, state),
                        "zero": weltarg(name, self.measure(injector), rate),
                    }[way]
                    self.add(step, record._replace(ends_shutdown=step == end))

    def targets(self) -> None:
        for step in [self.step() for _ in range(3)]:
            self.add(step, self.new_target(step))
        limit = f"BHP {self.random.choice([120, 180])}"
        self.add(step, Record("WELTARG", self.some_producers(step), limit))

    def idle_well(self) -> None:
        """Stop a well by the start of the forecast, and perhaps say so again later."""
        well = self.random.choice(self.producers + self.injectors[1:])
        name, step = well.name, max(self.first, 2)
        ways = [
            [welopen(name, "SHUT", layer) for layer in LAYERS],
            [welopen(name, self.random.choice(["SHUT", "STOP"]))],
            [weltarg(name, self.measure(well.injector), 0)],
            [self.control(name, well, "SHUT")],
        ]
        self.add(step, *self.random.choice(ways))
        if self.random.random() < 0.4:
            self.add(self.step(history=False), *self.random.choice(ways))
        self.field.idle.append(well)

    def history_only(self) -> None:
        """Add a producer that has had only observed rates, and is shut."""
        well = Well("H1", False, 4, 1, 2003, 150)
        self.field.wells.append(well)
        self.field.idle.append(well)
        self.add(0, well.specs("OP"), *map(well.connection, LAYERS[:2]))
        self.add(0, Record("WCONHIST", well.name, "OPEN LRAT 40 0 0", "OPEN"))
        for step in (2, self.step(history=False)):
            self.add(step, Record("WCONHIST", well.name, "SHUT LRAT 0 0 0", "SHUT"))

    def recompletion(self) -> None:
        """Open one layer, and shut or stimulate another."""
        well, step = self.random.choice(self.producers + self.injectors), self.step()
        opened, other = self.random.sample(LAYERS, 2)
        target = well.name if well.injector else self.some_producers(step)
        items = f"2* {COMPDAT} -1"
        self.add(step, Record("COMPDAT", target, items, "OPEN", layer=opened))
        if self.random.random() < 0.4:
            self.add(step, Record("WPIMULT", target, "2.5 2* {layer}", layer=other))
        elif self.random.random() < 0.7:
            self.add(step, welopen(target, "SHUT", other))
            self.add(step + 2, welopen(target, "OPEN", other))

    def reperforation(self) -> None:
        """Shut every connection by a wildcard, and open two of each well by name."""
        step, items = self.step(history=False), f"2* {COMPDAT} 0"
        self.add(
            step, *(Record("COMPDAT", "*", items, "SHUT", layer=k) for k in LAYERS)
        )
        for well in self.field.wells:
            self.add(step, *map(well.connection, self.random.sample(LAYERS, 2)))

    def later_well(self) -> None:
        self.drill(f"{self.stem}4", PRODUCER_SITES[3], "OP", self.step(history=False))

    def wag(self) -> None:
        well = self.injectors[0]
        for step in range(max(self.first, 3), len(self.field.dates) - 2, 4):
            self.add(step, control(well.name, "GRAT", 20000, well.bhp, "OPEN"))
            self.add(step + 1, self.control(well.name, well))

    def action(self) -> None:
        step, well = max(self.first, 1), self.random.choice(self.producers)
        name, number = well.name, len(self.field.actions) + 1
        what = self.random.choice(ACTIONS)
        oil = ("FOPT", "", self.random.randrange(40_000, 150_000, 1000))
        cut = self.random.choice([0.2, 0.35, 0.5])
        wet = [("FWCT", "", cut), ("WWCT", name, cut)]
        key, of, threshold = oil if what == "open" else self.random.choice([oil, *wet])
        if what == "cut":
            records = [self.new_target(step)]
        elif what == "shut":
            records = [welopen("?" if of else name, "SHUT")]
        elif what == "open":
            self.add(step, welopen(name, "SHUT"))
            self.field.idle.append(well)
            records = [welopen(name, "OPEN")]
        elif what == "perforate":
            records = [well.connection(layer, skin=-2) for layer in LAYERS]
        else:  # convert a well that no producers' wildcard reaches
            spare = self.drill(f"X{number}", (2 * number - 1, 7), "OP")
            records = [control(spare.name, "WRAT", 150, 330, "OPEN")]
        self.field.actions += [Action(f"A{number}", step, key, of, threshold, records)]
        self.field.features[self.field.features.index("action")] += f"_{what}"
