"""Results as words and as JSON, the same for the commands, the app and the report."""
