"""What a controller is given: the expressions of `networks.inputs`, and their values."""
