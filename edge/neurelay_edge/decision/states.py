"""States: probabilities averaged over time, with hysteresis."""

from collections import deque
from collections.abc import Sequence

from neurelay_edge.decision.settings import StateSettings

UNKNOWN = "unknown"


class StateTracker:
    def __init__(self, labels: Sequence[str], states: Sequence[str], settings: StateSettings) -> None:
        self._labels, self._settings = labels, settings
        self._states = [labels.index(state) for state in states]
        self._recent = [deque[float](maxlen=settings.smoothing) for _ in labels]
        self._held: int | None = None

    def reset(self) -> None:
        for recent in self._recent:
            recent.clear()
        self._held = None

    def update(self, probabilities: Sequence[float], trusted: bool) -> tuple[str, str]:
        """The likeliest label after smoothing, and the state.

        States are compared only with each other, so that making a command does not unsettle the state.
        """
        totals = []
        for label, recent in enumerate(self._recent):
            recent.append(probabilities[label])
            totals.append(sum(recent))
        shares = [totals[state] for state in self._states]
        whole = sum(shares)
        if not trusted or whole <= 0:
            self._held = None
        else:
            leader = self._states[shares.index(max(shares))]
            settled = 2 * len(self._recent[0]) >= self._settings.smoothing
            if settled and totals[leader] >= self._settings.enter * whole:
                self._held = leader
            elif self._held is not None and totals[self._held] < self._settings.leave * whole:
                self._held = None
        return self._labels[totals.index(max(totals))], UNKNOWN if self._held is None else self._labels[self._held]
