"""The folders under models/ are what their settings and cards say."""

import json
from pathlib import Path

import pytest

from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.repairing.price import price_of
from formal_cas.synthesis.model_card import ModelCard, as_markdown
from formal_cas.synthesis.settings import load_settings

MODELS = Path(__file__).resolve().parents[2] / "models"


@pytest.mark.parametrize(
    ("name", "papers_agreement"),
    [("vertical", 0.949), *((f"horizontal{kind}", 0.979) for kind in ("", "-robust", "-steady"))],
)
def test_a_set_was_made_from_the_settings_beside_it(name, papers_agreement):
    folder = MODELS / name
    card = ModelCard(**json.loads((folder / "card.json").read_text()))
    settings = load_settings(card.system, folder / "settings.toml")
    assert (folder / "card.md").read_text(encoding="utf-8") == as_markdown(card, settings)
    assert len(NetworkSet(system_for(load_spec(folder / "spec.toml"))).files) == card.networks
    assert card.agreement > papers_agreement


@pytest.mark.parametrize(
    ("name", "published"), [("vertical", "vertical-dasc"), ("horizontal-steady", "horizontal")]
)
def test_the_sets_for_realistic_conditions_alert_about_as_seldom_as_published_ones(
    shared, name, published
):
    specs = shared / f"specs/{published}.toml", MODELS / name / "spec.toml"
    price = price_of(*(NetworkSet(system_for(load_spec(spec))) for spec in specs))
    assert price.after.alerts <= 1.1 * price.before.alerts
    assert price.after.alerts_after_coc <= 1.1 * price.before.alerts_after_coc
