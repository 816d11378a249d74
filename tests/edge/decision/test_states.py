from neurelay_edge.decision.settings import StateSettings
from neurelay_edge.decision.states import StateTracker


def states(shares, smoothing=1, labels=("a", "b")):
    tracker = StateTracker(labels, ("a", "b"), StateSettings(smoothing, enter=0.7, leave=0.55))
    return [tracker.update(row if isinstance(row, tuple) else (row, 1 - row), trusted=True)[1] for row in shares]


def test_a_state_is_harder_to_enter_than_to_keep():
    assert states([0.6, 0.75, 0.6, 0.5, 0.6, 0.2]) == ["unknown", "a", "a", "unknown", "unknown", "b"]


def test_one_stray_window_does_not_change_a_smoothed_state():
    assert set(states([1] * 8 + [0] + [1] * 8, smoothing=8)[3:]) == {"a"}


def test_a_command_does_not_unsettle_the_state():
    rows = [(0.9, 0.1, 0.0)] * 4 + [(0.02, 0.01, 0.97)] * 3
    assert states(rows, smoothing=4, labels=("a", "b", "jaw"))[-1] == "a"


def test_an_untrusted_window_has_a_best_label_but_no_state():
    tracker = StateTracker(("a", "b"), ("a", "b"), StateSettings(1, 0.7, 0.55))
    assert tracker.update((1, 0), trusted=False) == ("a", "unknown")
