"""What a healthy string should give, and how sure that is."""
