"""What a rule in a spec and a VNN-LIB property mean. Each is read into a list of cases."""
