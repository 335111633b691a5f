"""The .nnet text format."""
