"""What the subcommands of `qnipm` do. Each takes the parsed arguments and returns the exit status."""
