"""Puts what was checked into words and receipts. No obligation rests on this."""
