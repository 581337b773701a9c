"""The app's six screens."""
