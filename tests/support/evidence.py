"""A plain reader of branch-tree evidence, in Fractions, that shares no code with its builder."""

from fractions import Fraction


def evidence_holds(network, box, advisory, evidence):
    """`advisory` may also be a list of (coefficients, constant, strict)."""
    if isinstance(advisory, int):
        outputs = range(network.output_count)
        advisory = [([(k == advisory) - (k == b) for k in outputs], 0, False) for b in outputs]
    sides = [input_map.interval(*side) for input_map, side in zip(network.inputs, box, strict=True)]
    return _node_holds(network, sides, advisory, evidence, {}, [])


def _combine(weights, forms, size, constant=0):
    """A form is its coefficients, then its constant."""
    total = [Fraction(0)] * size + [Fraction(constant)]
    for weight, form in zip(weights, forms, strict=True):
        total = [t + Fraction(weight) * f for t, f in zip(total, form, strict=True)]
    return total


def _maximum(form, sides):
    terms = zip(form[:-1], sides, strict=True)
    return form[-1] + sum(max(slope * low, slope * high) for slope, (low, high) in terms)


def _negated(form):
    return [-entry for entry in form]


def _propagate(network, sides, decided):
    """(outputs, {}) if every phase is known, else (None, the first unknown ReLUs' forms)."""
    size = len(sides)
    forms = [[Fraction(i == j) for j in range(size + 1)] for i in range(size)]
    relu_layer = 0
    for layer in network.layers:
        rows = zip(layer.weights, layer.biases, strict=True)
        forms = [_combine(weights, forms, size, bias) for weights, bias in rows]
        if not layer.kinds.any():
            continue
        unknown = {}
        for index, form in enumerate(forms):
            active = decided.get((relu_layer, index)) if layer.kinds[index] else True
            if active is None and _maximum(_negated(form), sides) <= 0:
                active = True
            if active is None and _maximum(form, sides) > 0:
                unknown[relu_layer, index] = form
            if not active:
                forms[index] = _combine([layer.alphas[index]], [form], size)
        if unknown:
            return None, unknown
        relu_layer += 1
    return forms, {}


def _node_holds(network, sides, comparisons, node, decided, assumed):
    outputs, unknown = _propagate(network, sides, decided)
    if set(node) == {"neuron", "inactive", "active"}:
        neuron = tuple(node["neuron"])
        return neuron in unknown and all(
            _node_holds(
                network,
                sides,
                comparisons,
                node[side],
                {**decided, neuron: active},
                [*assumed, form],
            )
            for side, active, form in (
                ("inactive", False, _negated(unknown[neuron])),
                ("active", True, unknown[neuron]),
            )
        )
    if set(node) != {"path", "rivals"} or len(node["path"]) != len(assumed):
        return False
    if node["rivals"]:
        if outputs is None or len(node["rivals"]) != len(comparisons):
            return False
        leads = [_combine(slopes, outputs, len(sides), d) for slopes, d, _ in comparisons]
        assumed = assumed + leads
    texts = node["path"] + node["rivals"]
    if not all(isinstance(text, str) and Fraction(text) >= 0 for text in texts):
        return False
    greatest = _maximum(_combine(texts, assumed, len(sides)), sides)
    is_strict = any(
        Fraction(m) and one[2] for m, one in zip(node["rivals"], comparisons, strict=False)
    )
    return greatest < 0 or (greatest == 0 and is_strict)
