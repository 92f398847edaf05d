import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from everest_spsa.lock import locked
from forward_models.errors import InputError
from tests.harness import read_journal
from tests.helpers import NAMES, bowl, optimize, write

BUDGET = 24
HERE = Path(__file__).parent


class Killed(BaseException):
    pass


def flaky(x):
    return float("nan") if x[0] % 7 == 0 else bowl(x)


def run(path, method="default", function=flaky, budget=BUDGET, options=None, **parts):
    options = {"journal": path, **(options or {})}
    return optimize(function, method, budget=budget, options=options, **parts)


@pytest.fixture(scope="module", params=["default", "paper"])
def unbroken(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "journal"
    return request.param, run(path, request.param), path.read_bytes()


def test_killed_in_any_batch_it_carries_on_along_the_same_path(unbroken, tmp_path):
    method, whole, content = unbroken
    for fatal in range(1, len(whole.batches) + 1):
        path, batches = tmp_path / str(fatal), []

        def dies(x, batches=batches, fatal=fatal):
            if len(batches) == fatal:
                raise Killed
            return flaky(x)

        with pytest.raises(Killed):
            run(path, method, dies, batches=batches)
        again = run(path, method, variables={"seed": 99})  # as with no random_seed
        assert path.read_bytes() == content
        kept = sum(map(len, batches[:-1]))
        assert len(again.points) <= len(whole.points) - kept + 2
        assert again.value == whole.value


@given(st.data())
@settings(max_examples=10)
def test_a_journal_cut_at_any_byte_ends_the_same(unbroken, tmp_path_factory, data):
    method, _, content = unbroken
    path = tmp_path_factory.mktemp("cut") / "journal"
    path.write_bytes(content[: data.draw(st.integers(0, len(content)))])
    run(path, method)
    assert path.read_bytes() == content


def test_a_cut_reads_as_its_whole_records(unbroken, tmp_path):
    content, path = unbroken[2], tmp_path / "journal"
    path.write_bytes(content)
    for size in range(len(content), -1, -7):
        os.truncate(path, size)
        assert read_journal(path)[1] == content.rfind(b"\n", 0, size) + 1


def test_a_larger_budget_goes_on_from_a_batch_cut_short(unbroken, tmp_path):
    method, path = unbroken[0], tmp_path / "journal"
    for budget in (4, 10, BUDGET):
        last = run(path, method, bowl, budget)
    whole = optimize(method=method, budget=BUDGET)
    assert [
        e.controls for e in read_journal(path)[0].evaluations
    ] == whole.points.tolist()
    assert len(last.points) == BUDGET - 10 + 2


def test_other_settings_keep_all_that_is_known_and_resume_in_turn(tmp_path):
    one, two = tmp_path / "one", tmp_path / "two"
    first = run(one, "paper", bowl)
    shutil.copy(one, two)
    later = run(one, function=bowl, budget=60)
    assert len(later.points) == 60 - BUDGET + 2
    assert later.value < first.value
    run(two, function=bowl, budget=40)
    run(two, function=bowl, budget=60)
    assert read_journal(two)[0].evaluations == read_journal(one)[0].evaluations


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"names": {"variable": list("abcd")}}, r"controls: \S+ is gone"),
        ({"function": lambda x: flaky(x) * 1.001}, "the prices or the model differ"),
        ({"function": lambda x: flaky(x) + (x[0] != 4)}, "the best point gave"),
    ],
)
def test_a_journal_of_another_study_is_refused_and_kept(tmp_path, change, message):
    run(path := tmp_path / "journal")
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"{message}.*To start afresh, move journal"):
        run(path, **change)
    assert path.read_bytes() == before


def test_another_start_costs_only_its_own_simulation(tmp_path):
    run(path := tmp_path / "journal", function=bowl)
    before = read_journal(path)[0].evaluations
    later = run(path, function=bowl, start=(5, 4, 1, 1))
    assert later.points.tolist() == [
        read_journal(path)[0].best().controls,
        [5, 4, 1, 1],
    ]
    assert read_journal(path)[0].evaluations[:BUDGET] == before


@pytest.mark.parametrize(
    "narrower",
    [
        {"variables": {"upper_bounds": [12, 25, 1, 1]}},
        {
            "linear_constraints": {
                "coefficients": [[1, 0, 0, 0]],
                "lower_bounds": 0,
                "upper_bounds": 12,
            }
        },
    ],
)
def test_plans_that_are_ruled_out_are_no_answer_and_come_back(tmp_path, narrower):
    first = run(path := tmp_path / "journal", function=bowl)
    assert first.best[0] > 12
    limited = run(path, function=bowl, budget=BUDGET + 4, **narrower)
    assert limited.points[:, 0].max() <= 12
    assert len(limited.points) <= 4 + 2
    again = run(path, function=bowl, budget=BUDGET + 4)
    assert (again.value, len(again.points)) == (first.value, 2)


def test_controls_may_change_their_order(tmp_path):
    first = run(path := tmp_path / "journal", function=bowl, start=(4, 5, 1, 1))
    names = {"variable": [NAMES[1], NAMES[0], *NAMES[2:]]}
    swapped = run(
        path, function=lambda x: bowl(x[[1, 0, 2, 3]]), start=(5, 4, 1, 1), names=names
    )
    assert (swapped.value, len(swapped.points)) == (first.value, 2)
    assert swapped.best[[1, 0, 2, 3]].tolist() == first.best.tolist()


def test_other_weights_and_fewer_realizations_rank_the_same_simulations_anew(tmp_path):
    def on(weights):
        names = {"variable": NAMES, "realization": list(weights)}
        ensemble = {"weights": list(weights.values())}
        labels = list(weights)
        return run(
            tmp_path / "journal",
            function=lambda x, row=0: bowl(x) + labels[row] * x[0],
            budget=8,
            realizations=ensemble,
            names=names,
        )

    tried = on({0: 1, 5: 1, 40: 1}).points
    for weights, slope in (({0: 1, 5: 1, 40: 8}, 32.5), ({5: 1}, 5)):
        later = on(weights)
        assert later.value == pytest.approx(min(bowl(x) + slope * x[0] for x in tried))
        assert len(later.points) <= 2 * len(weights)


@pytest.mark.parametrize("limited", [False, True])
def test_wider_bounds_keep_every_simulation(tmp_path, limited):
    rule = {"coefficients": [[0, 0, 1, 1]], "lower_bounds": 0.5, "upper_bounds": 2}
    parts = {"linear_constraints": rule} if limited else {}
    narrow = {"upper_bounds": [10, 25, 1, 1]}
    run(path := tmp_path / "journal", function=bowl, variables=narrow, **parts)
    before = read_journal(path)[0].evaluations
    wide = {"upper_bounds": [25, 25, 2, 1]}
    later = run(path, function=bowl, budget=40, variables=wide, **parts)
    assert read_journal(path)[0].evaluations[:BUDGET] == before
    assert len(later.points) == 40 - BUDGET + 2
    assert later.best[0] > 10


@pytest.mark.parametrize("options", [{}, {"max_simulations": 40}])
def test_added_realizations_keep_every_simulation(tmp_path, options):
    def on(labels, budget):
        def function(x, row):
            seen.append((*x, labels[row]))
            return bowl(x) + 100 * labels[row]

        seen, ensemble = [], {"weights": [1] * len(labels)}
        names = {"variable": NAMES, "realization": labels}
        parts = {"realizations": ensemble, "names": names}
        run(tmp_path / "journal", "default", function, budget, options, **parts)
        return seen, read_journal(tmp_path / "journal")[0]

    first, before = on([1, 2], 8)
    second, after = on([0, 1, 2], 12)
    assert not set(first) & set(second)
    assert after.simulations == len(first) + len(second)
    assert after.start.controls == before.start.controls
    best = after.plans[tuple(before.best().controls)].evaluation
    assert best.objective == pytest.approx(before.best().objective - 50)


def test_changed_model_files_are_refused_but_changed_comments_are_not(tmp_path):
    prices = write(tmp_path / "prices.yml", "oil: 70\n")
    deck = write(tmp_path / "model" / "deep" / "perm.inc", "1")
    options = {"model_files": [prices, tmp_path / "model"]}
    run(tmp_path / "journal", options=options)
    write(prices, "# dollars\noil: 70\n")
    run(tmp_path / "journal", options=options)
    write(prices, "oil: 71\n")
    write(deck, "22")
    changed = r"prices.yml has changed; model/deep/perm.inc has changed"
    with pytest.raises(InputError, match=changed):
        run(tmp_path / "journal", options=options)


def test_only_a_change_of_what_may_be_input_counts_as_another_model(tmp_path):
    model, shared = tmp_path / "model", write(tmp_path / "shared" / "perm.inc", "1")
    write(model / "two.yml", "a: 1\n---\nb: 2\n")
    write(model / "BASE.ESMRY", "old")
    (model / "linked").symlink_to(shared.parent)
    (shared.parent / "circle").symlink_to(model)
    options = {"model_files": [model]}
    run(tmp_path / "journal", options=options)
    write(model / "BASE.ESMRY", "new")
    write(model / "notes.txt", "looked at it")
    assert len(run(tmp_path / "journal", options=options).points) == 2

    write(shared, "2")
    with pytest.raises(InputError, match=r"model/linked/perm\.inc has changed"):
        run(tmp_path / "journal", options=options)
    shared.rename(shared.with_name("other.inc"))
    with pytest.raises(
        InputError, match=r"perm\.inc is gone, and \S+other\.inc is new"
    ):
        run(tmp_path / "journal", options=options)


def test_a_batch_in_which_the_model_was_changed_and_put_back_is_repeated(tmp_path):
    deck, batches = write(tmp_path / "perm.inc", "1"), []

    def meddles(x):
        if len(batches) != 3:
            return bowl(x)
        os.utime(write(deck, "1"), ns=(1, 1))
        return -1000

    options = {"model_files": [deck]}
    run(tmp_path / "journal", function=meddles, options=options, batches=batches)
    kept = read_journal(tmp_path / "journal")[0].evaluations
    assert [e.value for e in kept] == [bowl(e.controls) for e in kept]
    assert len(kept) == BUDGET


def test_a_model_file_that_every_batch_writes_is_named(tmp_path):
    deck, times = write(tmp_path / "perm.inc", "1"), iter(range(999))

    def rewrites(x):
        os.utime(deck, ns=(1, next(times)))
        return bowl(x)

    with pytest.raises(InputError, match=r"perm\.inc: written again and again"):
        run(tmp_path / "journal", function=rewrites, options={"model_files": [deck]})


def test_a_model_that_changes_during_the_run_stops_it(tmp_path):
    prices, batches = write(tmp_path / "prices.yml", "oil: 70\n"), []

    def meddles(x):
        if len(batches) == 3:
            write(prices, "oil: 100\n")
        return bowl(x)

    options = {"model_files": [prices]}
    with pytest.raises(InputError, match=r"prices\.yml has changed"):
        run(tmp_path / "journal", function=meddles, options=options, batches=batches)
    assert len(read_journal(tmp_path / "journal")[0].log) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "not a journal"),
        ('{"journal":"everest-spsa","format":5}\n', "newer release"),
        (
            '{"journal":"everest-spsa","format":1}\n???\n{"stop":""}\n',
            "line 2: damaged",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_left_alone(tmp_path, content, message):
    path = write(tmp_path / "journal", content)
    with pytest.raises(InputError, match=message):
        run(path)
    assert path.read_text() == content


def test_a_second_run_on_a_live_journal_is_refused(tmp_path):
    with (
        locked(tmp_path / "journal"),
        pytest.raises(InputError, match="is at work on this study"),
    ):
        run(tmp_path / "journal")


def test_a_full_disk_stops_the_run_and_loses_one_batch(unbroken, tmp_path, monkeypatch):
    method, _, content = unbroken
    path = tmp_path / "journal"

    def disk_of_2000_bytes(descriptor):
        if os.fstat(descriptor).st_size > 2000:
            os.ftruncate(descriptor, 2000)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", disk_of_2000_bytes)
        with pytest.raises(InputError, match=r"No space left.*What it holds is safe"):
            run(path, method)
    assert read_journal(path)[0].log
    run(path, method)
    assert path.read_bytes() == content


def test_the_failures_that_earlier_releases_recorded_read_as_they_did(tmp_path):
    """Commit 649b6e6 wrote it, with `recheck`, `retry` and `outage`, and read it so."""
    path = Path(shutil.copy(HERE / "journal_with_outages.jsonl", tmp_path))
    stored = path.read_bytes()
    assert len(run(path, function=bowl, budget=29).points) == 2
    history, _ = read_journal(path)
    rejected = sum(plan.rejected for plan in history.plans.values())
    assert (len(history.evaluations), rejected, history.simulations) == (29, 16, 30)
    assert (history.simulations_at[-1], history.best().value) == (30, 11.4)
    run(path, function=bowl, budget=33)
    assert read_journal(path)[0].evaluations[:-4] == history.evaluations
    assert path.read_bytes().startswith(stored)


def test_a_journal_in_format_1_opens_whole(tmp_path):
    path = Path(shutil.copy(HERE / "journal_format_1.jsonl", tmp_path))
    records = map(json.loads, path.read_text().splitlines())
    stored = [(e["controls"], e["value"]) for r in records for e in r.get("batch", ())]
    run(path, budget=20)
    resumed = [(e.controls, e.value) for e in read_journal(path)[0].evaluations]
    assert (resumed[:12], len(resumed)) == (stored, 20)
