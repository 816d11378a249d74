"""The laptop: recordings, calibration, recipes, evaluation and the `neurelay` command."""
