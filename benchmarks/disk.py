"""The disk that a study takes under real Everest: python -m benchmarks.disk"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from pathlib import Path

from benchmarks import examples, field_decks
from benchmarks.harness import read_journal
from everest_spsa.cli import main as everest_spsa


def megabytes(path: Path) -> float:
    """Count whole blocks, as du does: most of the files are small."""
    return sum(file.lstat().st_blocks for file in (path, *path.rglob("*"))) * 512 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=1000)
    budget = parser.parse_args().evaluations
    with tempfile.TemporaryDirectory() as name:
        deck, (geology,) = field_decks.uncertain_field(Path(name), [0], gas=False)
        study = Path(name, "study")
        words = [
            "--producers",
            "8",
            "--years",
            "1",
            "--step-months",
            "6",
            "--realizations",
            str(geology),
        ]
        everest_spsa(["init", str(deck), "--output", str(study), *words])
        config = study / "config.yml"
        examples.edit(config, r"evaluations: \d+", f"evaluations: {budget}")
        examples.edit(config, r"batch_size: \d+", "batch_size: 20")
        command = [
            "everest",
            "run",
            str(config),
            "--disable-monitoring",
        ]
        subprocess.run(command, input=b"\n", check=True)
        evaluations = read_journal(study / "journal.jsonl")[0].evaluations
        failed = sum(evaluation.score.failed for evaluation in evaluations)
        print(f"{len(evaluations)} evaluations of 40 controls, {failed} failed")
        parts = [study / "journal.jsonl", study / "profiles", study / "model"]
        for path in (*parts, *sorted((study / "everest_output").iterdir()), study):
            print(f"{path.name}: {megabytes(path):.1f} MB")


if __name__ == "__main__":
    main()
