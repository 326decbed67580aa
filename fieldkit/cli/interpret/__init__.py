"""The subcommands of `fieldkit interpret`, one module for each."""
