"""`report` and `verify` lose no file of the user's, and trust no damaged one."""

import os
import shutil
from dataclasses import replace

import pytest

from everest_spsa.cli import main
from everest_spsa.report.output_folder import OutputFolder
from everest_spsa.results.plans import Results
from everest_spsa.study import deck_text
from everest_spsa.study.config import Config
from everest_spsa.verify.reruns import Reruns
from forward_models.errors import SimulationError
from forward_models.npv import profiles
from tests.helpers import ROOT, edit
from tests.report.test_report import report, run
from tests.report.test_verify import searched, simulations, verify


def put(folder, *names):
    """Write files of the user's, and return their contents."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")
    return {f"my {name}".encode() for name in names}


def contents(folder):
    return {path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_only_an_unchanged_file_of_ours_is_replaced_or_removed(tmp_path):
    own = OutputFolder(tmp_path)
    for name in ("a/same", "b/gone", "edited", "edited_and_gone"):
        own.write(tmp_path / name, "first")
    mine = put(tmp_path, "edited", "edited_and_gone", "unknown")
    own = OutputFolder(tmp_path)
    for name in ("a/same", "edited", "unknown"):
        own.write(tmp_path / name, "second")
    own.remove(tmp_path / "b/gone")
    own.remove(tmp_path / "edited_and_gone")
    assert contents(tmp_path / "set-aside-1") == mine
    assert not (tmp_path / "b").exists() and b"first" not in contents(tmp_path)
    (tmp_path / "edited").write_text("again")
    own.write(tmp_path / "edited", "third")
    assert contents(tmp_path) >= {*mine, b"again", b"third"}


def test_a_report_leaves_the_users_files_and_no_stale_deck(study):
    config, result = Config(study / "config.yml"), study / "result"
    run(config, lambda *_: 5.0, budget=1)
    report(config)
    staying = ("surveys/A.dev", "simplified/notes", "alternatives/A/best.json")
    put(result, *staying)
    mine = put(result, "infill.sch", "deck/X.DATA", "without_drilling/deck/X.PRT")
    report(config)
    assert all((result / name).exists() for name in staying)
    assert contents(result / "set-aside-1") == mine
    assert "WELSPECS" in (result / "infill.sch").read_text()


def test_a_folder_with_no_record_loses_nothing_and_keeps_no_stale_plan(tmp_path):
    study = shutil.copytree(ROOT / "tests/released/649b6e6", tmp_path / "study")
    result = study / "result"
    put(result, "report.html", "actions.csv", "simplified/best.json", "deck/A.DATA")
    before = contents(result)
    report(Config(study / "config.yml"))
    assert contents(result) >= before
    assert not (result / "actions.csv").exists()
    assert not (result / "simplified").exists()
    assert (result / "deck" / "A.DATA").exists()  # its verification still holds


def test_a_what_if_keeps_the_users_edits(study, tmp_path):
    config, output = searched(Config(study / "config.yml")), tmp_path / "low"
    words = ["report", str(config.path), "--prices", str(study / "prices.yml")]
    main([*words, "--output", str(output)])
    mine = put(output, "prices-used.yml", "best.json", "surveys/notes")
    main([*words, "--output", str(output)])
    assert contents(output) >= mine


def test_verify_keeps_the_users_files_and_repeats_what_is_damaged(study, monkeypatch):
    config, result = searched(Config(study / "config.yml")), study / "result"
    first = verify(config, "--quick")[0]
    staying = ("result/deck/RUN.PRT", "result/runs/mine.npz")
    staying += ("verify-unfinished/realization-0/notes.txt",)
    put(study, *staying)
    short, broken, *_ = sorted((result / "runs").glob("0-*.npz"))
    kept = profiles.load(short)
    vectors = {key: values[:-2] for key, values in kept.run.vectors.items()}
    cut = replace(kept.run, days=kept.run.days[:-2], vectors=vectors)
    profiles.save(short, kept.plan, 0.0, cut, list(vectors))
    broken.write_bytes(broken.read_bytes()[:100])

    def fail(*_):
        raise SimulationError("no licence")

    with monkeypatch.context() as patch:
        patch.setattr(Reruns, "begin", fail)
        with pytest.raises(SystemExit, match="no licence"):
            verify(config, "--quick")
    assert "Verified on" in report(config)[1]

    ran = simulations(monkeypatch)
    assert verify(config, "--quick")[0]["totals"] == first["totals"]
    assert len(ran) == 2
    assert all((study / name).exists() for name in staying)
    assert len(contents(study / "verify-unfinished")) == 1

    edit(result / "deck" / "SMALL_INFILL.DATA", "RUNSPEC", "-- mine\nRUNSPEC")
    edited = contents(result / "deck")
    verify(config, "--quick")
    assert contents(result / "set-aside-2" / "deck") == edited
    assert "-- mine" not in (result / "deck" / "SMALL_INFILL.DATA").read_text()


def test_a_kept_run_is_named_by_the_content_of_its_includes(study, monkeypatch):
    monkeypatch.setattr(deck_text, "INLINE_BYTES", 0)
    (study / "model" / "sources.json").unlink()
    include = study / "model" / "more.inc"
    include.write_text("MULTX\n 105*1.0 /\n")
    grid = study / "model" / "grid.inc"
    grid.write_text(grid.read_text() + "INCLUDE\n 'model/more.inc' /\n")
    config = Config(study / "config.yml")
    run(config, lambda *_: 5.0, budget=1)
    results = Results(config)

    def name():
        reruns = Reruns(results, study / "work", None)
        return reruns.write(results.plan(results.best), 0, "search").kept

    first = name()
    os.utime(include, (1, 1))
    assert name() == first
    include.write_text("MULTX\n 105*0.5 /\n")
    os.utime(include, (1, 1))
    assert name() != first
