"""Edits to a study that `init` has written."""

import re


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
