"""What a process holds: its settings, threads, metrics and log."""
