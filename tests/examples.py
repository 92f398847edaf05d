"""The example studies, and edits to a study that `init` has written."""

import re
import shutil

from tests.helpers import EXAMPLES, command


def edit(path, pattern, text):
    """Replace the regular expression `pattern`, which the file must have, by `text`."""
    changed, count = re.subn(pattern, text, path.read_text())
    assert count, f"{path} has no {pattern}"
    path.write_text(changed)


def to_the_end(study):
    """Count a new study's cash by report steps to the end, with no fixed costs."""
    edit(study / "config.yml", r"--discounting \w+", "--discounting steps")
    fields = "economic_limit|operating_costs|abandonment_cost"
    edit(study / "prices.yml", rf"(?m)^({fields}):.*\n", "")


def build(name, folder):
    """Copy an example to `folder`, and run its README's commands up to the search."""
    shutil.copytree(EXAMPLES / name, folder, ignore=shutil.ignore_patterns("study"))
    commands = (folder / "README.md").read_text().split("```")[1].removeprefix("sh")
    script, search = commands.split("everest run")
    assert search.strip() == "study/config.yml"
    code, output = command("sh", "-ec", script, cwd=folder, prefix=[])
    assert code == 0, output
    return folder / "study"
