"""`everest-spsa demo`: the five-spot example, through the real `everest run`."""

import os
import shlex
import shutil
import subprocess
import sysconfig
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from everest_spsa.plugin.journal import History
from everest_spsa.results.current import Current, stored_history
from everest_spsa.study.config import Config, Study
from everest_spsa.study.queue import avoid_spaces
from everest_spsa.verify.command import verify
from forward_models.errors import InputError, SimulationError

EXAMPLE = Path(str(files("example_study"))) / "five_spot"


def demo(folder: Path, algorithm: str = "spsa/default") -> bool:
    """Search, and return whether `verify` confirms the answer."""
    _copy_example(folder, algorithm)
    config, log = folder / "config.yml", folder / "everest.log"
    command = ["everest", "run", str(config)]
    shown = shlex.join(command)
    print(f"Running `{shown}`; it takes half a minute to start.", flush=True)
    # Everest starts its own helpers by name, and no venv need be activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    with (
        log.open("ab") as stream,
        subprocess.Popen(
            command,
            env={**os.environ, "PATH": path},
            stdin=subprocess.PIPE,
            bufsize=0,
            stdout=stream,
            stderr=subprocess.STDOUT,
        ) as everest,
    ):
        assert everest.stdin
        everest.stdin.write(b"\n")  # ert 23 waits for Enter; 26 lacks --skip-prompt
        try:
            _show_progress(everest, Current.of(Study(Config(config))))
        except KeyboardInterrupt:
            print("Stopping. The same command carries on from here.", flush=True)
            everest.wait()
            raise
    if everest.returncode:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-15:])
        raise SimulationError(f"everest run failed. The end of {log}:\n{ending}")
    return verify(config, quick=True)


def _copy_example(folder: Path, algorithm: str) -> None:
    """Copy the example out. An earlier demo's folder is kept, and so resumes."""
    deck, advice = Path("model", "CASE.DATA"), "Give a new --output."
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        shutil.copytree(
            EXAMPLE, folder, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
        paper = folder / "config_paper.yml"
        if algorithm == "spsa/paper":
            paper.replace(folder / "config.yml")
        paper.unlink(missing_ok=True)
        avoid_spaces(folder / "config.yml")
    elif not (folder / deck).is_file() or (
        (folder / deck).read_bytes() != (EXAMPLE / deck).read_bytes()
    ):
        raise InputError(f"{folder}: exists, and is left as it is. {advice}")
    elif f"algorithm: {algorithm}" not in (folder / "config.yml").read_text("utf-8"):
        raise InputError(f"{folder}: holds a demo of another algorithm. {advice}")


def _show_progress(everest: subprocess.Popen[bytes], current: Current) -> None:
    """Print the best plan after each batch, until `everest` has ended."""
    began, shown = time.monotonic(), 0
    while everest.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            everest.wait(1)
        with suppress(InputError):  # the run says what is wrong with its journal
            history = stored_history(current)
            if len(history.evaluations) > shown:
                shown = len(history.evaluations)
                print(_progress(history, time.monotonic() - began), flush=True)


def _progress(history: History, seconds: float) -> str:
    best, (minutes, seconds) = history.best(), divmod(int(seconds), 60)
    cell = ", ".join(f"{value:.0f}" for value in best.controls[:2])
    layers = " ".join(f"{value:.2f}" for value in best.controls[2:])
    return (
        f"{minutes:2}:{seconds:02}  {len(history.evaluations):3} simulations  best NPV "
        f"{(best.objective or 0) / 1e6:.2f} million USD  at ({cell})  layers {layers}"
    )
