"""Checks a folder of rules against docs/specification/rules-certificate.md.

Start at claims.py. No verdict on the closed loop rests on this package.
"""
