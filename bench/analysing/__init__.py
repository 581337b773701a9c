"""The pure analysis, applied to a workspace: its models, its stored data and its bench file."""
