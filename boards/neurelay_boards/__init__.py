"""Raspberry Pi profiles, system files, example set-ups, and virtual headsets and appliances."""
