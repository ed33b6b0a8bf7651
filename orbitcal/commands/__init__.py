"""One module a command. Each composes the stages, and neither parses nor prints."""
