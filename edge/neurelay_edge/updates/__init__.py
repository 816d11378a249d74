"""Signed models and set-ups: who may send them, how they are kept, and how the last good one returns."""
