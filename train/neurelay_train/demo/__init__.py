"""The whole path on a simulated headset, in a terminal or in the dashboard."""
