"""bench.toml: its schema, its checks and its template."""
