"""One vehicle: its telemetry, its commands and the quirks of its autopilot."""
