"""What a repair came to, as `repair.json` and the model card hold it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from formal_cas.proof.verdict import Verdict
from formal_cas.repairing.price import Price

FORMAT = 1
_ENDINGS = {
    "proved": "A trial proof went through, but the last one did not within the limits.",
    "out_of_time": "Time ran out (limits.seconds). Run the same command again to go on.",
    "no_escape": (
        "No advisory avoids one of the collisions, from any state of its encounter, "
        "in any manoeuvre that was tried."
    ),
    "no_lesson": "No state was found in which another advisory would do better.",
}


@dataclass(frozen=True)
class Repair:
    verdict: Verdict
    """Of the networks as they were written. A safe one has been accepted by the checker."""
    reason: str
    trainings: int
    networks: int
    changed: int
    """How many of the network files differ from their originals."""
    price: Price
    closest: tuple[float | None, ...] = ()
    """The closest encounter seen before the first training and after each, in the spec's units."""
    kept_specs: tuple[Verdict, ...] = ()
    """Of each spec to keep, in order, with the networks as they were written."""

    @property
    def is_repaired(self) -> bool:
        return self.exit_code == 0

    @property
    def exit_code(self) -> int:
        """That of an unsafe verdict if there is one, and otherwise of an unknown one."""
        verdicts = {one.verdict: one.exit_code for one in (self.verdict, *self.kept_specs)}
        return verdicts.get("unsafe", verdicts.get("unknown", 0))

    def to_json(self) -> str:
        document = {"format": FORMAT, "repaired": self.is_repaired, **asdict(self)}
        document["verdict"] = json.loads(self.verdict.to_json())
        document["kept_specs"] = [json.loads(one.to_json()) for one in self.kept_specs]
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def closest_in_words(closest: Sequence[float | None], units: str) -> str:
    return ", ".join("none" if one is None else f"{one:.6g}" for one in closest) + f" {units}"


def reason_for(verdicts: Sequence[Verdict], ending: str, changed: int, networks: int) -> str:
    """The first verdict is the repaired spec's, and the others are those of the specs to keep."""
    lost = [f"{one.name} is {one.verdict}" for one in verdicts[1:] if one.verdict != "safe"]
    if lost:
        return f"Not repaired: of the specs to keep, {' and '.join(lost)}. {_ENDINGS[ending]}"
    if verdicts[0].verdict != "safe":
        return f"Not repaired. {_ENDINGS[ending]}"
    checked = "The checker accepts the proof" + (
        ", and that of each spec to keep." if verdicts[1:] else "."
    )
    if not changed:
        return f"The networks were safe already, and are unchanged. {checked}"
    return f"Repaired by retraining {changed} of {networks} networks. {checked}"


def model_card(repair: Repair) -> str:
    price = repair.price
    lines = [
        "# Model card: networks from a repair",
        "",
        "Written by `formal-cas repair`.",
        repair.reason,
        "",
        f"The verdict on `spec.toml` is **{repair.verdict.verdict}**. It is about that spec alone.",
        *(
            f"The verdict on `kept/{number}/spec.toml` is **{one.verdict}**."
            for number, one in enumerate(repair.kept_specs, 1)
        ),
        "",
        "| figure | before | after |",
        "| --- | --- | --- |",
        *(f"| {' | '.join(row)} |" for row in price.rows("clear of conflict")),
        "",
        f"The states are {price.states:,}, drawn evenly, each after every advisory.",
        f"The encounters are {price.encounters:,} simulated conflicts.",
    ]
    return "\n".join(lines) + "\n"
