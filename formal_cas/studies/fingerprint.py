"""What a verdict depends on: the spec's values and the content of its network files."""

import hashlib
import json
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.schema import Spec

# No verdict depends on these. The first two say where the networks are, and those have hashes.
_MOOT = ("networks.files", "intruder.files", "networks.first_index", "requirements")
_MOST_NAMED = 5


@dataclass(frozen=True)
class Inputs:
    """`settings` is the resolved spec by dotted key, each value as TOML writes it.

    `networks` has a SHA-256 for each previous advisory, and each τ where that chooses the file.
    """

    settings: dict[str, str]
    networks: dict[str, str]

    def changes_from(self, earlier: "Inputs") -> list[str]:
        changes = [
            f"{key}: {_brief(earlier.settings.get(key))} → {_brief(self.settings.get(key))}"
            for key in earlier.settings | self.settings
            if earlier.settings.get(key) != self.settings.get(key)
        ]
        roles = earlier.networks | self.networks
        changed = [role for role in roles if earlier.networks.get(role) != self.networks.get(role)]
        if changed:
            more = len(changed) - _MOST_NAMED
            named = ", ".join(changed[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
            changes.append(f"networks after {named}")
        return changes


def inputs_of(spec: Spec) -> Inputs:
    system = system_for(spec)
    networks, taus = {}, system.clock.network_taus
    for aircraft, owner in zip(NetworkSet(system).aircraft, ("", "the intruder's "), strict=False):
        for (previous, tau_index), loaded in aircraft.files.items():
            role = system.advisories[previous] + (f" at τ = {taus[tau_index]}" if taus else "")
            # The network's own file comes first, and then any that hold its weights.
            networks[owner + role] = loaded.sha256
            if len(loaded.files) > 1:
                networks[owner + role] = hashlib.sha256(b"".join(loaded.files.values())).hexdigest()
    settings = _flat(spec.resolved(), "")
    return Inputs({key: text for key, text in settings.items() if key not in _MOOT}, networks)


def _flat(table: dict[str, Any], prefix: str) -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        flat |= _flat(value, f"{prefix}{key}.") if is_table else {prefix + key: _toml(value)}
    return flat


def _toml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_toml(entry)}' for key, entry in value.items())}}}"
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False)


def _brief(text: str | None) -> str:
    return "not set" if text is None else text if len(text) <= 60 else text[:59] + "…"
