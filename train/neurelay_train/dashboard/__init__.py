"""The whole journey as a page, which the laptop serves to its own browser."""
