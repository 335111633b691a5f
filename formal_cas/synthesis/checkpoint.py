"""Running a trainer to its end, so that an interrupted run goes on where it stopped.

A resumed run gives the same networks, bit for bit, as one that was never interrupted.
"""

import pickle
from pathlib import Path

import torch

from formal_cas._progress import Progress
from formal_cas.errors import InputError
from formal_cas.synthesis.trainer import Trainer

_FORMAT = 1


def run(trainer: Trainer, steps: int, path: Path, fingerprint: str, progress: Progress) -> None:
    """Train, keeping a checkpoint at `path`. The fingerprint names the data and the settings."""
    if path.exists():
        _resume(trainer, path, fingerprint)
    threads = torch.get_num_threads()
    # With one thread, the order of each sum does not depend on how many cores there are.
    torch.set_num_threads(1)
    try:
        progress("Training", trainer.steps_done, steps)
        while trainer.steps_done < steps:
            trainer.run_round()
            unfinished = path.with_suffix(".part")
            with unfinished.open("wb") as file:
                torch.save({"format": _FORMAT, "of": fingerprint, "state": trainer.state()}, file)
            unfinished.replace(path)
            progress("Training", trainer.steps_done, steps)
    finally:
        torch.set_num_threads(threads)


def _resume(trainer: Trainer, path: Path, fingerprint: str) -> None:
    advice = "give --restart to discard it"
    try:
        saved = torch.load(path, weights_only=True)
        if (saved["format"], saved["of"]) == (_FORMAT, fingerprint):
            trainer.restore(saved["state"])
            return
    except (OSError, EOFError, pickle.PickleError, RuntimeError, LookupError, TypeError) as error:
        raise InputError(f"{path}: the checkpoint is damaged; {advice}") from error
    raise InputError(f"{path}: the checkpoint is of another table or other settings; {advice}")
