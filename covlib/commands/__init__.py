"""The command line: the flags are in commands.toml, and each command's module has its `run`."""
