"""Why a slot is skipped, besides the light."""

NIGHT, MISSED, COOLING, PAUSED, STOPPED = "night", "missed", "cooling", "paused", "stopped"
UNAVAILABLE, FAILED, SUSPENDED = "unavailable", "failed", "suspended"
