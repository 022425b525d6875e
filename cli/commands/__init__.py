"""One module per command; importing it registers the command."""
