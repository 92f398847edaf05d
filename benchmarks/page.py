"""Put tables and pictures into docs/benchmarks/ and docs/img/."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from everest_spsa.search.problem import Array

DOCS = Path(__file__).parents[1] / "docs"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, in which a first cell that repeats is left empty."""
    lines, previous = [head, ["---"] * len(head)], None
    for first, *others in rows:
        lines.append(["" if first == previous else first, *others])
        previous = first
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def label(name: str, held_out: Sequence[str]) -> str:
    """Return the name of a case, marked if the search was not tuned on it."""
    return f"{name} (held out)" if name in held_out else name


def mean(values: Array, digits: int = 3) -> str:
    """Return a mean with its standard error."""
    error = values.std(ddof=1) / len(values) ** 0.5
    return f"{values.mean():.{digits}f} ± {error:.{digits}f}"


def _section(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)


def publish(name: str, text: str, file: str = "search.md") -> None:
    """Print the text, and let it replace what stands under the comment `name`."""
    print(text, end="\n\n")
    page = DOCS / "benchmarks" / file
    content = page.read_text(encoding="utf-8")
    content, found = _section(name).subn(lambda _: f"\n{text}\n\n", content, count=1)
    if not found:
        raise ValueError(f"{page} has no <!-- {name} --> before an <!-- end -->")
    page.write_text(content, encoding="utf-8")


def save(figure: Figure, name: str) -> None:
    (DOCS / "img").mkdir(exist_ok=True)
    figure.savefig(DOCS / "img" / name, dpi=110)
