"""The subcommands of `fieldkit plan`, one module for each."""
