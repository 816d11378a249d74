"""Altered copies of a recording, which teach a model what another day may bring."""

from neurelay_train.replay import Replay


def altered_copies(replay: Replay, commands: tuple[str, ...], seed: int) -> list[Replay]:
    return []
