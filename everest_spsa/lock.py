"""Keeps two commands from working on one study at once."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from forward_models.errors import InputError

PATIENCE = 1.0  # seconds; `report --watch` holds a lock for a moment to test it


@contextmanager
def locked(path: Path, patience: float = PATIENCE) -> Iterator[None]:
    """Hold the lock of a file or folder. The system frees it if the process dies."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{path}.lock", timeout=patience))
        except Timeout:
            raise InputError(
                f"{path.parent}: another `init`, `evaluate`, `everest run` or `verify` "
                "is at work on this study. Wait for it, or end a run with "
                "`everest kill`."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path.parent}: cannot be written ({error.strerror}). Work on a copy "
                "of the study in a folder that can."
            ) from None
        yield


@contextmanager
def study_lock(journal: Path) -> Iterator[None]:
    """Claim a study for a command, from its first moment to its last.

    The search runs in Everest's server, which starts later than `everest run` and may
    outlive it. So the command holds one lock, and the search that of the journal.
    """
    with locked(journal.with_name(f"{journal.name}.command")):
        with locked(journal):
            pass
        yield
