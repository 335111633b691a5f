"""Reads ONNX graphs."""
