"""The `zoomq` command: a module per subcommand."""
