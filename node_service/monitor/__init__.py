"""Watching a fleet. The monitor only subscribes, so the fleet runs the same without it."""
