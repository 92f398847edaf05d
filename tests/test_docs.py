"""The reference pages say what the code does."""

import argparse
import ast
import re

import pytest

from everest_spsa import cli
from everest_spsa.plugin.options import CommonOptions, DefaultOptions, PaperOptions
from forward_models import arguments, ert_steps
from forward_models.npv import prices
from forward_models.plan import spec
from tests.helpers import ROOT


def section(page, heading):
    return (
        (ROOT / "docs" / page)
        .read_text()
        .split(f"\n## {heading}\n")[1]
        .split("\n## ")[0]
    )


def rows(text):
    lines = [
        line.strip("|").split("|") for line in text.splitlines() if line.startswith("|")
    ]
    return [[cell.strip() for cell in line] for line in lines]


def quoted(cells):
    return {name for cell in cells for name in re.findall("`([^`]+)`", cell)}


def flags(parser):
    names = {flag for action in parser._actions for flag in action.option_strings}
    return names - {"-h", "--help"}


@pytest.mark.parametrize(
    ("heading", "model"),
    [
        ("Both algorithms", CommonOptions),
        ("spsa/default", DefaultOptions),
        ("spsa/paper", PaperOptions),
    ],
)
def test_options_and_their_defaults(heading, model):
    documented = {
        row[0].strip("`"): row[1] for row in rows(section("options.md", heading))[2:]
    }
    defaults = model().model_dump() if model is CommonOptions else model().own()
    assert documented == {
        name: str(value or "none") for name, value in defaults.items()
    }


@pytest.mark.parametrize("step", arguments.PARSERS)
def test_flags_and_keys_of_the_steps(step):
    table = rows(section("steps.md", step))
    assert quoted(row[0] for row in table) - {"--"} == flags(arguments.PARSERS[step]())
    assert quoted(row[1] for row in table) == {
        f"<{key}>" for key in ert_steps.KEYS[step]
    }


def test_flags_of_the_command():
    (commands,) = (
        a for a in cli.parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    table = rows(section("steps.md", "everest-spsa"))
    assert {name.split()[0] for name in quoted(row[0] for row in table)} == set(
        commands.choices
    )
    assert quoted(row[1] for row in table) == set().union(
        *map(flags, commands.choices.values())
    )


@pytest.mark.parametrize(
    ("heading", "models"),
    [("wells.yml", [spec.WellsFile, spec.WellSpec]), ("prices.yml", [prices.Prices])],
)
def test_fields_of_the_files(heading, models):
    documented = quoted(row[0] for row in rows(section("files.md", heading)))
    assert documented == {name for model in models for name in model.model_fields}


def test_every_step_has_ert_documentation():
    for step in ert_steps.installable_forward_model_steps().data:
        assert f"FORWARD_MODEL {step().name}(" in step.documentation().examples


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("forward_models", "everest_spsa"),
        ("everest_spsa/search", r"ropt|forward_models|everest_spsa\.(?!search)"),
        ("everest_spsa/plugin", r"everest_spsa\.(study|report)|ert$|everest\."),
        ("everest_spsa/study", r"everest_spsa\.report"),
    ],
)
def test_imports_point_one_way(package, forbidden):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", None) or node.names[0].name
                assert not re.match(forbidden, name), f"{path}: {name}"
