"""What was checked of a folder of rules, in sentences."""

from formal_cas.checker.presenting.checked import Checked, CheckedRule, Stated
from formal_cas.checker.rules.claims import Claim, Claims
from formal_cas.problem.words import controller
from formal_cas.problem.words.stated import printable, say


def stated_by_rules(found: Claims) -> Stated:
    rules, hashes = [claim.rule for claim in found.claims], found.folder.hashes
    files = {name: hashes[name] for name in sorted(found.files)}
    settings = [say("Rule", f"{rule.name}: {rule.words}", "rules") for rule in rules]
    requirements = tuple(dict.fromkeys(name for rule in rules for name in rule.requirements))
    if names := ", ".join(f'"{name}"' for name in requirements):
        text = f"The spec's author names {names}. That the rules meet them is not checked."
        settings.append(say("Requirements", text, "rules"))
    if found.subject:
        every = controller.settings(found.subject.system, found.subject.networks)
        settings += [one for one in every if one.topic not in ("Pilot", "Reversals")]
    if found.network:
        settings += [say("Files", f"{name} has the SHA-256 {files[name]}.", "") for name in files]
        settings.append(say("Controller", found.network.scaling, ""))
        settings.append(say("Arithmetic", "Exact, whatever type the files declare.", ""))
    sentence = "Each rule is about the controller alone, at every point of its box."
    outside = ["The closed loop: a rule does not show that the aircraft stay apart."]
    if found.subject and len(found.subject.networks.aircraft) > 1:
        outside.append("The intruder's own controller: the rules are about the ownship's only.")
    return Stated(found.name, requirements, sentence, tuple(settings), tuple(outside), files)


def checked_rules(found: Claims, stated: Stated) -> Checked:
    results = {claim.result for claim in found.claims}
    whole = f"Every file has the manifest's hash, the log is whole, and {found.source} is valid."
    warnings = [
        printable(
            f"Rule {rule.name} is about {'single points only' if rule.cases else 'no input'}."
        )
        for rule, result, _ in found.claims
        if result == "holds" and all(a == b for case in rule.cases for a, b in case.box)
    ]
    return Checked(
        next(result for result in ("broken", "unknown", "holds") if result in results),
        stated.name,
        stated.lines(),
        (whole, *(printable(_sentence(one, bool(found.network))) for one in found.claims)),
        *(None, None, None, None, None),
        requirements=stated.requirements,
        outside=stated.outside,
        warnings=(*warnings, *found.not_compared),
        units=found.subject.system.units if found.subject else "ft",
        source=found.source,
        rules=tuple(
            CheckedRule(
                rule.name, result, witness and witness[0].state(witness[1]), rule.requirements
            )
            for rule, result, witness in found.claims
        ),
    )


def _sentence(claim: Claim, is_vnnlib: bool) -> str:
    rule, result, witness = claim
    subject = "The property" if is_vnnlib else f"Rule {rule.name}"
    if witness:
        point = ", ".join(
            f"{n} = {value:.15g}" for n, value in witness[0].state(witness[1]).items()
        )
        return f"{subject} is broken{' (sat)' * is_vnnlib}, in exact arithmetic, at {point}."
    if result == "holds":
        return f"{subject} holds{' (unsat)' * is_vnnlib}: every piece of every case is excluded."
    return f"{subject} is unknown, which claims nothing."
