"""The source is laid out as docs/architecture.md says."""

import ast
import graphlib
import re
from collections import Counter

import pytest

from tests.helpers import ROOT

FILES = [
    p for top in ("everest_spsa", "forward_models") for p in ROOT.glob(f"{top}/**/*.py")
]
MODULES = {
    ".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p
    for p in FILES
}


def imports(path):
    """Give every import, also those inside functions and for type checking."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("forward_models", "everest_spsa"),
        ("everest_spsa/search", r"ropt|forward_models|everest_spsa\.(?!search)"),
        ("everest_spsa/plugin", r"everest_spsa\.(init|check|report|verify)"),
        (
            "everest_spsa/results",
            r"everest_spsa\.(?!search|plugin|study|coarse|results|migrate)",
        ),
        ("everest_spsa/coarse", r"everest_spsa\.(?!search|study|coarse)"),
        ("everest_spsa/study", r"everest_spsa\.(?!search|plugin|study)"),
        ("everest_spsa/init", r"everest_spsa\.(check|report|verify|cli|demo)"),
        ("everest_spsa/check", r"everest_spsa\.(init|verify|report|cli|demo)"),
        ("everest_spsa/report", r"everest_spsa\.(init|check|verify|cli|demo)"),
        ("everest_spsa/verify", r"everest_spsa\.(cli|demo)"),
        ("forward_models/reservoir", r"forward_models\.(plan|npv|simulator|wells)"),
    ],
)
def test_imports_point_one_way(package, forbidden):
    paths = list(ROOT.glob(f"{package.rstrip('/')}/**/*.py"))
    assert paths
    for path in paths:
        assert not [name for name in imports(path) if re.match(forbidden, name)], path


def test_of_the_plugin_only_the_run_knows_the_study_and_its_results():
    knowing = {
        path.stem
        for path in ROOT.glob("everest_spsa/plugin/*.py")
        if any(re.match(r"everest_spsa\.(?!search|plugin)", n) for n in imports(path))
    }
    assert knowing <= {"run", "drivers", "dispatch", "coarse_source"}


def test_of_the_plugin_only_one_file_imports_ert():
    importing = {
        path.stem
        for path in ROOT.glob("everest_spsa/plugin/*.py")
        if any(re.match(r"(ert|everest)(\.|$)", name) for name in imports(path))
    }
    assert importing == {"upstream"}


def test_no_files_import_each_other_in_a_circle():
    graph = {
        name: set(imports(path)) & MODULES.keys() for name, path in MODULES.items()
    }
    assert graph["everest_spsa.cli"]
    graphlib.TopologicalSorter(graph).prepare()


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for path in FILES
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert not [name for name, count in names.items() if count > 1]


def test_the_architecture_page_has_every_folder():
    page = (ROOT / "docs" / "architecture.md").read_text()
    listed = set(re.findall(r"(?m)^\| `([\w/]+)/` \|", page))
    assert listed == {str(path.parent.relative_to(ROOT)) for path in FILES}
