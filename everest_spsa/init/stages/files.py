"""Stage 8: writes the candidates' decks, and the files that the user edits."""

from __future__ import annotations

from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal.files import write_files
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.realization import Realization
from everest_spsa.init.stages.proof import Proof
from everest_spsa.maps import quality_picture
from everest_spsa.study import provenance


def write_study(
    options: InitOptions,
    simulator: str,
    proposal: Proposal,
    proof: Proof,
    records: dict[Realization, provenance.Provenance],
) -> None:
    for one, record in records.items():
        model, start = one.model, proof.starts[one]
        model.write("forecast", one.forecast.text(None, proof.steps.days))
        one.write_candidate(model.folder / "CASE", start.way)
        for path in () if start.way.restarts else list(model.folder.glob("HISTORY.*")):
            path.unlink()
        if not start.way.capillary:
            (model.folder / "capillary.inc").unlink(missing_ok=True)
        if start.rejected:
            lines = (f"Rejected: {way}.\n" for way in start.rejected)
            (model.folder / "restart.log").write_text("".join(lines), "utf-8")
        final = options.output.resolve() / model.folder.relative_to(options.study)
        provenance.write(model.folder, model.sources, record, final)
    numbers = [one.number for one in records if one.label]
    seconds = max(record.seconds or 0 for record in records.values())
    write_files(proposal, options.study, numbers, seconds, simulator)
    start_plan = proposal.plan(proposal.field)
    quality_picture(proposal.field, start_plan, options.study / "quality.png")
