"""What `init` would now do better for a study that the first release wrote."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.finding import Advice
from everest_spsa.study import provenance
from everest_spsa.study.files import Study

MANY_LAYERS = 8  # more than this, and `init` proposes zones


def released_study(study: Study) -> Iterator[str]:
    base = study.file("infill_npv", "base")
    record = base and provenance.read(base.parent)
    if not (base and record and record.format == 1 and study.spec):
        return
    wells, options, field = study.spec.wells, study.config.options, study.field()
    ensemble = len(study.config.realizations) > 1
    better = {
        "prove the restart over the whole forecast, not over five days": (
            base.with_name("HISTORY.UNRST").exists()
        ),
        "measure the time-step error": True,
        "read existing wells and their limits from the simulator": True,
        "put new wells in the field's groups, under its limits": any(
            well.group.startswith("INFILL") for well in wells
        ),
        "fix the datum of the pressure limit": any(w.datum is None for w in wells),
        "set a shortest interval": not study.spec.min_interval,
        "group the layers in zones": bool(field and field.shape[2] > MANY_LAYERS)
        and not any(well.zones for well in wells),
        "save simulations with max_simulations": ensemble
        and not (options and options.max_simulations),
    }
    yield Advice(
        f"{study.name}: written by an earlier release. It runs on with its numbers, "
        "and `everest-spsa verify` tests its answer. In a new folder, `init` "
        f"would now {'; '.join(text for text, due in better.items() if due)}."
    )
