"""From a table to a folder of networks, with a spec that verifies them and a model card."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from formal_cas._extras import require_torch
from formal_cas._progress import Progress, silent
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import read_nnet
from formal_cas.synthesis.dataset import Dataset, Member, dataset_of
from formal_cas.synthesis.destination import refuse_users_files
from formal_cas.synthesis.model_card import ModelCard, as_markdown, model_card
from formal_cas.synthesis.scaling import Scaling
from formal_cas.synthesis.settings import HorizontalSettings, Settings
from formal_cas.synthesis.table import Table

CHECKPOINT = "checkpoint.pt"
_FILE_PATTERNS = {"vertical": "prev{prev}.nnet", "horizontal": "prev{prev}_tau{tau:02d}.nnet"}


def train_networks(
    table: Table,
    folder: Path,
    settings: Settings | None = None,
    restart: bool = False,
    progress: Progress = silent,
) -> ModelCard:
    """Train a set, going on from the folder's checkpoint unless `restart` is given.

    `settings` are the table's own by default, and may differ from those in `training` alone.
    """
    settings = settings or table.settings
    _check_same_table(table, settings)
    require_torch()
    from formal_cas.synthesis.checkpoint import run
    from formal_cas.synthesis.trainer import Trainer

    dataset = dataset_of(table, settings.training)
    refuse_users_files(folder, [_file_name(settings, member) for member in dataset.members])
    scaling = Scaling.of(dataset)
    # A network whose scores mirror another's is that one's mirror image, and needs no training.
    mirrors = [dataset.mirror_of(member) for member in range(len(dataset.members))]
    trained = [member for member, mirror in enumerate(mirrors) if mirror is None]
    trainer = Trainer(dataset, trained, scaling, settings.training)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from error
    try:
        if restart:
            (folder / CHECKPOINT).unlink(missing_ok=True)
        fingerprint = _fingerprint(dataset, settings)
        run(trainer, settings.training.steps, folder / CHECKPOINT, fingerprint, progress)
        layers = [
            trainer.layers(member) if mirror is None else _mirrored(trainer.layers(mirror), dataset)
            for member, mirror in enumerate(mirrors)
        ]
        card = _write_set(folder, table, settings, dataset, scaling, layers)
        (folder / CHECKPOINT).unlink()
    except OSError as error:
        raise ToolError(f"{folder}: writing the networks failed: {error.strerror}") from error
    return card


def _check_same_table(table: Table, settings: Settings) -> None:
    for section, values in table.settings:
        if section != "training" and getattr(settings, section) != values:
            raise InputError(
                f"{table.path}: {section}: the table was solved with other values; "
                "only the training section can change without solving it again"
            )


def _fingerprint(dataset: Dataset, settings: Settings) -> str:
    content = hashlib.sha256(settings.model_dump_json().encode())
    content.update(dataset.scores.data)
    return content.hexdigest()


def _mirrored(layers: list[Layer], dataset: Dataset) -> list[Layer]:
    first, *hidden, last = layers
    swapped = dataset.mirror_advisories
    return [
        Layer(first.weights * dataset.mirror_signs, first.biases, relu=True),
        *hidden,
        Layer(last.weights[swapped], last.biases[swapped], relu=False),
    ]


def _write_set(
    folder: Path,
    table: Table,
    settings: Settings,
    dataset: Dataset,
    scaling: Scaling,
    layers: list[list[Layer]],
) -> ModelCard:
    networks = []
    for index, member in enumerate(dataset.members):
        path = folder / _file_name(settings, member)
        scaling.write(path, index, layers[index], _comment(dataset, member))
        networks.append(read_nnet(path))
    card = model_card(settings.system, dataset, networks, table.state_count)
    for name, text in {
        "spec.toml": tomli_w.dumps(_spec(folder.resolve().name, settings, dataset)),
        "card.json": json.dumps(asdict(card), indent=2) + "\n",
        "card.md": as_markdown(card, settings),
    }.items():
        (folder / name).write_text(text, encoding="utf-8")
    return card


def _file_name(settings: Settings, member: Member) -> str:
    return _FILE_PATTERNS[settings.system].format(prev=member.previous, tau=member.tau)


def _comment(dataset: Dataset, member: Member) -> str:
    previous = dataset.advisories[member.previous]
    when = "" if member.tau is None else f", tau {member.tau}"
    return (
        f"Written by formal-cas train. Previous advisory {previous}{when}.\n"
        f"Inputs: {', '.join(dataset.input_names)}. Outputs: {', '.join(dataset.advisories)}."
    )


def _spec(name: str, settings: Settings, dataset: Dataset) -> dict[str, Any]:
    networks = {"files": _FILE_PATTERNS[settings.system], "inputs": list(dataset.input_names)}
    spec = {"format": 1, "name": name, "system": settings.system, "networks": networks}
    if isinstance(settings, HorizontalSettings):
        spec["networks"] = networks | {"taus": settings.training.taus}
        spec["model"] = settings.transitions.model_dump(include={"own_speed", "intruder_speed"})
    return spec
