"""Turns the untrusted files of a proof folder into values whose form has been checked."""
