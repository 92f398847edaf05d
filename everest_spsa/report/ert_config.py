"""result/plan.ert: the study's forward model and its answer, as an ERT experiment."""

import io
from collections.abc import Iterator

import jinja2
import pandas as pd

from everest_spsa.results.answer import Answer
from everest_spsa.study.queue import configured_queue, spaces_refused
from forward_models.ert_steps import KEYS


def ert_files(answer: Answer) -> Iterator[tuple[str, str | bytes]]:
    """Yield the experiment's files by name, if our three steps are all it needs."""
    results = answer.results
    config, numbers = results.config, results.realizations
    is_plain = sorted(job[0] for job in config.jobs) == sorted(KEYS)
    is_plain &= all("source" in item for item in config.data.get("install_data", []))
    if not is_plain or "install_templates" in config.data or results.study.other_prices:
        return
    has_gaps = max(numbers) >= len(numbers)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), trim_blocks=True
    )
    text = templates.get_template("plan.ert.j2").render(
        is_recommended=answer.is_recommended,
        results=results,
        config=config,
        keys=KEYS,
        has_gaps=has_gaps,
        queue=configured_queue(config.data.get("simulator", {})),
        run_paths=config.run_paths / "plan" if spaces_refused(config.folder) else "ert",
    )
    yield "plan.ert", text
    if has_gaps:  # no keyword of ERT's can list the numbers, but a design matrix can
        table = pd.DataFrame({"REAL": numbers, "REALIZATION_NUMBER": numbers})
        table.to_excel(content := io.BytesIO(), sheet_name="DesignSheet", index=False)
        yield "realizations.xlsx", content.getvalue()
