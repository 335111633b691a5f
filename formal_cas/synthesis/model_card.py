"""The model card: what a set of networks was made from, and how close it is to its table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import tomli_w

from formal_cas.problem.controllers.network import Network
from formal_cas.synthesis.assessment import assess
from formal_cas.synthesis.dataset import Dataset
from formal_cas.synthesis.settings import Settings

_FLOAT32_BYTES = 4


@dataclass(frozen=True)
class ModelCard:
    """Shares are from 0 to 1, over the table's states that the networks stand for."""

    system: str
    networks: int
    states: int
    agreement: float
    least_agreement: float  # of any one network
    score_error: float  # root mean square
    score_range: float
    alerting: float
    table_alerting: float
    alerting_after_coc: float
    table_alerting_after_coc: float
    network_bytes: int  # this and the next two at four bytes a number
    scores_bytes: int
    table_bytes: int
    format: int = 1


def model_card(
    system: str, dataset: Dataset, networks: Sequence[Network], table_states: int
) -> ModelCard:
    found = assess(dataset, networks)
    after_coc = np.array([member.previous == 0 for member in dataset.members])
    numbers = sum(
        layer.weights.size + layer.biases.size for network in networks for layer in network.layers
    )
    return ModelCard(
        system=system,
        networks=len(networks),
        states=len(networks) * len(dataset.inputs),
        agreement=float(found.agreement.mean()),
        least_agreement=float(found.agreement.min()),
        score_error=float(np.sqrt(found.squared_error.mean())),
        score_range=float(np.ptp(dataset.scores)),
        alerting=float(found.alerting.mean()),
        table_alerting=float(found.table_alerting.mean()),
        alerting_after_coc=float(found.alerting[after_coc].mean()),
        table_alerting_after_coc=float(found.table_alerting[after_coc].mean()),
        network_bytes=numbers * _FLOAT32_BYTES,
        scores_bytes=dataset.scores.nbytes,
        table_bytes=table_states * len(dataset.advisories) * _FLOAT32_BYTES,
    )


def figures(card: ModelCard) -> list[tuple[str, str]]:
    """The card as labelled lines for people."""

    def size(table_bytes: int) -> str:
        return f"{table_bytes / 1e6:,.1f} MB, {table_bytes / card.network_bytes:,.0f} times as much"

    return [
        ("Networks", f"{card.networks}, for {card.states:,} states"),
        ("Policy agreement", f"{card.agreement:.2%} (worst network {card.least_agreement:.2%})"),
        ("Score error, RMS", f"{card.score_error:.3g} (scores span {card.score_range:.3g})"),
        ("States that alert", f"{card.alerting:.1%} (table {card.table_alerting:.1%})"),
        (
            "The same, after COC",
            f"{card.alerting_after_coc:.1%} (table {card.table_alerting_after_coc:.1%})",
        ),
        ("Size of the weights", f"{card.network_bytes / 1e3:,.0f} kB"),
        ("Size of those states' scores", size(card.scores_bytes)),
        ("Size of the whole table", size(card.table_bytes)),
    ]


def as_markdown(card: ModelCard, settings: Settings) -> str:
    lines = [
        f"# Model card: {card.system} networks",
        "",
        "Written by `formal-cas train`. The figures are measured on the .nnet files in this",
        "folder, over the table's states that they stand for. Sizes count four bytes a number.",
        "Agreement is no proof of safety: for that, run `formal-cas verify spec.toml --out DIR`.",
        "",
        "| figure | value |",
        "| --- | --- |",
        *(f"| {label} | {value} |" for label, value in figures(card)),
        "",
        "## Settings",
        "",
        "```toml",
        tomli_w.dumps(settings.model_dump()).rstrip(),
        "```",
    ]
    return "\n".join(lines) + "\n"
