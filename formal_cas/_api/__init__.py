"""The functions that `formal_cas` exports, one for each command. Import them from there."""
