"""The wired bench as a whole, and the rules that keep it safe."""
