"""The reference pages say what the code does."""

import argparse
import ast
import re
import shlex
import shutil

import pytest

from everest_spsa import cli
from everest_spsa.check.command import check
from everest_spsa.plugin.options import CommonOptions, DefaultOptions, PaperOptions
from forward_models import arguments, ert_steps
from forward_models.npv import prices
from forward_models.plan import spec
from forward_models.plan.decode import GROUPS
from forward_models.plan.spec import ExistingSpec
from tests.helpers import EXAMPLES, ROOT, write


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
    ("page", "heading", "model"),
    [
        ("config.md", "Options of both algorithms", CommonOptions),
        ("config.md", "Options of spsa/default", DefaultOptions),
        ("method.md", "Options", PaperOptions),
    ],
)
def test_options_and_their_defaults(page, heading, model):
    documented = {row[0].strip("`"): row[1] for row in rows(section(page, heading))[2:]}
    defaults = (
        model().model_dump() if model is CommonOptions else model().of_algorithm()
    )
    assert documented == {
        name: "none" if value in (None, []) else str(value).lower()
        for name, value in defaults.items()
    }


@pytest.mark.parametrize("step", arguments.PARSERS)
def test_flags_and_keys_of_the_steps(step):
    table = rows(section("steps.md", step))
    assert quoted(row[0] for row in table) - {"--"} == flags(arguments.PARSERS[step]())
    assert quoted(row[1] for row in table) == {
        f"<{key}>" for key in ert_steps.KEYS[step]
    }


def test_flags_of_the_commands():
    (commands,) = (
        a for a in cli.parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    places = {
        "init": ("init.md", "Flags"),
        "demo": ("init.md", "The demo"),
        "check": ("running.md", "What `check` looks for"),
        "evaluate": ("verify.md", "Your own plans"),
        "verify": ("verify.md", "verify"),
        "report": ("results.md", "report"),
    }
    for name, parser in commands.choices.items():
        names = quoted(row[0] for row in rows(section(*places[name])))
        assert {flag for flag in names if flag.startswith("--")} == flags(parser)


def test_every_command_that_the_manual_shows_can_be_typed():
    pages = (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
    text = "".join(page.read_text() for page in pages).replace("\\\n", "")
    code = "".join(text.split("```")[1::2])
    lines = re.findall(r"(?m)^(?:\$ )?everest-spsa (.*)", code)
    assert len(lines) > 10
    for line in lines:
        words = shlex.split(line, comments=True)
        cli.parser().parse_args(words)
        for example in (word for word in words if word.startswith("example_study/")):
            assert (ROOT / example).exists(), line


@pytest.mark.parametrize(
    ("places", "models"),
    [
        (
            [
                "wells.md/A well",
                "wells.md/The file",
                "wells.md/Well paths",
            ],
            [spec.WellsFile, spec.WellSpec],
        ),
        (["existing-wells.md/An entry"], [ExistingSpec]),
        (["prices.md/The fields"], [prices.Prices]),
        (["prices.md/Well costs"], [prices.WellCost]),
    ],
)
def test_fields_of_the_files(places, models):
    tables = [row for place in places for row in rows(section(*place.split("/")))]
    documented = quoted(row[0] for row in tables)
    assert documented == {name for model in models for name in model.model_fields}


def test_groups_of_controls():
    tables = rows(section("config.md", "Controls"))
    assert quoted(row[0] for row in tables) == set(GROUPS)
    parameters = {
        re.sub(r"^W1_|_1$", "", name) for name in quoted(row[1] for row in tables)
    }
    assert parameters == {group.parameter for group in GROUPS.values()}


def test_each_message_in_troubleshooting_is_one_that_the_code_gives():
    texts = []
    for path in (
        *ROOT.glob("everest_spsa/**/*.*"),
        *ROOT.glob("forward_models/**/*.py"),
    ):
        if path.suffix == ".py":
            nodes = ast.walk(ast.parse(path.read_text()))
            texts += [str(n.value) for n in nodes if isinstance(n, ast.Constant)]
        elif path.suffix == ".j2":
            texts.append(path.read_text())
    table = rows(section("limits.md", "Messages"))
    for message in quoted(row[0] for row in table):
        assert any(message in text for text in texts), message


def test_the_complete_example_config_passes_check(tmp_path):
    study = shutil.copytree(EXAMPLES / "five_spot", tmp_path / "study")
    text = section("guide.md", "In an existing Everest config")
    assert check(write(study / "config.yml", text.split("```")[1].removeprefix("yaml")))


def test_every_step_has_ert_documentation():
    for step in ert_steps.installable_forward_model_steps().data:
        assert f"FORWARD_MODEL {step().name}(" in step.documentation().examples


def test_links_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
