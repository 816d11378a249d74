"""States: probabilities averaged over time, with hysteresis."""

from collections import deque
from collections.abc import Sequence

from neurelay_edge.decision.settings import StateSettings

UNKNOWN = "unknown"


class StateTracker:
    def __init__(self, labels: Sequence[str], states: Sequence[str], settings: StateSettings) -> None:
        self._labels, self._settings = labels, settings
        self._states = [labels.index(state) for state in states]
        self._recent: deque[Sequence[float]] = deque(maxlen=settings.smoothing)
        self._held: int | None = None

    def reset(self) -> None:
        self._recent.clear()
        self._held = None

    def update(self, probabilities: Sequence[float], trusted: bool) -> tuple[str, str]:
        """The likeliest label after smoothing, and the state.

        States are compared only with each other, so that making a command does not unsettle the state.
        """
        self._recent.append(probabilities)
        totals = list(map(sum, zip(*self._recent, strict=True)))
        whole = sum(totals[state] for state in self._states)
        if not trusted or whole <= 0:
            self._held = None
        else:
            leader = max(self._states, key=totals.__getitem__)
            settled = 2 * len(self._recent) >= self._settings.smoothing
            if settled and totals[leader] >= self._settings.enter * whole:
                self._held = leader
            elif self._held is not None and totals[self._held] < self._settings.leave * whole:
                self._held = None
        return self._labels[totals.index(max(totals))], UNKNOWN if self._held is None else self._labels[self._held]
