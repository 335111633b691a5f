"""The folders under models/ are what their settings and cards say."""

import json
from pathlib import Path

import pytest

from formal_cas.spec.loading import load_spec
from formal_cas.synthesis.model_card import ModelCard, as_markdown
from formal_cas.synthesis.settings import load_settings
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.registry import system_for

MODELS = Path(__file__).resolve().parents[2] / "models"


@pytest.mark.parametrize(
    ("name", "papers_agreement"),
    [("vertical", 0.949), ("horizontal", 0.979), ("horizontal-robust", 0.979)],
)
def test_a_set_was_made_from_the_settings_beside_it(name, papers_agreement):
    folder = MODELS / name
    card = ModelCard(**json.loads((folder / "card.json").read_text()))
    settings = load_settings(card.system, folder / "settings.toml")
    assert (folder / "card.md").read_text(encoding="utf-8") == as_markdown(card, settings)
    assert len(NetworkSet(system_for(load_spec(folder / "spec.toml"))).files) == card.networks
    assert card.agreement > papers_agreement
