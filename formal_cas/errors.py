"""The two ways in which a run can end without a verdict."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class ToolError(RuntimeError):
    """A fault of the tool or its surroundings, such as solvers that disagree or a full disk."""
