"""One module a command, with `add_arguments` and `run`. Heavy imports wait for `run`."""
