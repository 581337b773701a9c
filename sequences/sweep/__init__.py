"""Taking one trace."""
