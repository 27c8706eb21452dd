"""Subcommands. Each imports its heavy parts inside `command`, so that `--help` is quick."""
