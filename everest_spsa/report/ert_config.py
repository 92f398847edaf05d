"""result/plan.ert: the study's forward model and its answer, as an ERT experiment."""

import io
import zipfile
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
    head = ("REAL", "REALIZATION_NUMBER")
    cells = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in head)
    rows = "".join(f"<row><c><v>{n}</v></c><c><v>{n}</v></c></row>" for n in numbers)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationship Id="a" Type="{kind}/%s" Target="%s"/>'
    link = f"<Relationships>{link}</Relationships>"
    parts = {
        "_rels/.rels": link % ("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": link % ("worksheet", "worksheets/a.xml"),
        "xl/workbook.xml": '<workbook><sheet name="DesignSheet" r:id="a"/></workbook>',
        "xl/worksheets/a.xml": f"<sheetData><row>{cells}</row>{rows}</sheetData>",
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w") as workbook:
        for name, text in parts.items():
            workbook.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()
