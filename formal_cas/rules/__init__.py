"""Decides a spec's rules and VNN-LIB properties, and makes their proof folders."""
