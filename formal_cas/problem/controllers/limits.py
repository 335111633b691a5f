"""How large a network may be. The published ones have up to 7 layers of 50 neurons, in 170 kB."""

MAX_FILE_BYTES = 64 * 2**20
# The vertical table that `formal-cas table` writes has 1.3 GB.
MAX_TABLE_BYTES = 2**31
MAX_CSV_VALUES = 2**26
MAX_LAYERS = 32
MAX_WIDTH = 512
MAX_NODES = 1024
MAX_RANK = 8
MAX_CONSTANT_SIZE = MAX_WIDTH**2
MAX_COMPUTED_VALUES = 2**26


def too_deep(layer_count: int) -> str | None:
    """The cause for which a network of so many layers is refused, if it is."""
    if layer_count > MAX_LAYERS:
        return f"the network has {layer_count} layers; the limit is {MAX_LAYERS}"
    return None


def too_wide(width: int) -> str | None:
    """The cause for which a layer of so many neurons or inputs is refused, if it is."""
    if width > MAX_WIDTH:
        return f"a layer is {width} wide; the limit is {MAX_WIDTH}"
    return None
