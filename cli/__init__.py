"""The `meltplan` command."""
