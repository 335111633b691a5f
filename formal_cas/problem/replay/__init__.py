"""The exact replay of one encounter. An encounter is real only if it passes here."""
