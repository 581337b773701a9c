"""The VISA link, the drivers, and the rig with its interlocks."""
