"""How the commands ask a database: the converter, the preview and `check` share this client."""
