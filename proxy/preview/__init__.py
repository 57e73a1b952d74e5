"""A dashboard drawn raw beside Clearline, with what each costs. Start at `session.py`."""
