"""result/plan.ert: the study's forward model and its answer, as an ERT experiment."""

import io
from collections.abc import Iterator

import jinja2

from everest_spsa.results.plans import Results
from everest_spsa.study.queue import configured_queue, spaces_refused
from forward_models.ert_steps import KEYS


def ert_files(results: Results) -> Iterator[tuple[str, str | bytes]]:
    """Yield the experiment's files by name, if our three steps are all it needs."""
    config, numbers = results.config, results.realizations
    is_plain = sorted(job[0] for job in config.jobs) == sorted(KEYS)
    is_plain &= all("source" in item for item in config.data.get("install_data", []))
    if not is_plain or "install_templates" in config.data or results.study.other_prices:
        return
    has_gaps = max(numbers) >= len(numbers)
    loader = jinja2.PackageLoader(__package__)
    template = jinja2.Environment(loader=loader, trim_blocks=True).get_template(
        "plan.ert.j2"
    )
    text = template.render(
        results=results,
        config=config,
        keys=KEYS,
        has_gaps=has_gaps,
        queue=configured_queue(config.data.get("simulator", {})),
        run_paths=config.run_paths / "plan" if spaces_refused(config.folder) else "ert",
    )
    yield "plan.ert", text
    if has_gaps:
        yield "realizations.xlsx", _design_matrix(numbers)


def _design_matrix(numbers: list[int]) -> bytes:
    """Return a workbook that lists `numbers`, since no keyword of ERT's can."""
    import pandas as pd

    table = pd.DataFrame({"REAL": numbers, "REALIZATION_NUMBER": numbers})
    table.to_excel(content := io.BytesIO(), sheet_name="DesignSheet", index=False)
    return content.getvalue()
