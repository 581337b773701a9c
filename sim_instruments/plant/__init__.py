"""What the instruments are wired to: weather, strings, contactors and sensors."""
