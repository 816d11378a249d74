"""Claims pins through gpiozero, so that a relay does not click when the box starts or stops."""

import contextlib
import functools
from collections import deque
from collections.abc import Iterator
from typing import Any

from neurelay_boards.profiles import BoardError, find_profile, make_pin_factory
from neurelay_edge.errors import NeurelayError


@contextlib.contextmanager
def claim_output(board: str, pin: int, active_high: bool) -> Iterator[Any]:
    """A gpiozero output that is off from the moment it is claimed, and off again before it is released."""
    from gpiozero import OutputDevice

    with _explained(pin):
        device = OutputDevice(pin, active_high=active_high, initial_value=False, pin_factory=pin_factory(board))
    with device:
        try:
            yield device
        finally:
            device.off()


@contextlib.contextmanager
def claim_button(board: str, pin: int) -> Iterator[Any]:
    """A gpiozero input, which is active while a button joins the pin to ground."""
    from gpiozero import DigitalInputDevice

    with _explained(pin):
        device = DigitalInputDevice(pin, pull_up=True, bounce_time=0.02, pin_factory=pin_factory(board))
    with device:
        yield device


@functools.cache
def pin_factory(board: str) -> Any:
    try:
        profile = find_profile(board)
        factory = make_pin_factory(profile)
    except BoardError as error:
        raise NeurelayError(str(error)) from error
    factory.pin_class = _quiet_lgpio_pin() if profile.pin_factory == "lgpio" else _forgetful_mock_pin()
    return factory


@contextlib.contextmanager
def _explained(pin: int) -> Iterator[None]:
    try:
        yield
    except NeurelayError:
        raise
    except Exception as error:  # gpiozero and lgpio share no base class.
        raise NeurelayError(
            f"Cannot claim GPIO {pin}: {error}. Stop the program or overlay that holds it, or use another pin."
        ) from error


def _quiet_lgpio_pin() -> type:
    """gpiozero's own pin claims an output low and only then sets its level, which pulses an active-low relay."""
    import lgpio
    from gpiozero.pins.lgpio import LGPIOPin

    class QuietPin(LGPIOPin):  # type: ignore[misc]
        _off_level: bool | None = None

        def output_with_state(self, state: bool) -> None:
            self._off_level = state
            lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))

        def close(self) -> None:
            """Leave an output pulled towards off, not floating."""
            if self._off_level is None or self.factory._handle is None:
                super().close()
            else:
                pull = lgpio.SET_PULL_UP if self._off_level else lgpio.SET_PULL_DOWN
                lgpio.gpio_claim_input(self.factory._handle, self._number, pull)

    return QuietPin


def _forgetful_mock_pin() -> type:
    """gpiozero's mock pin keeps every change, which would grow for as long as a virtual box runs."""
    from gpiozero.pins.mock import MockPin

    class ForgetfulPin(MockPin):  # type: ignore[misc]
        states: Any

        def clear_states(self) -> None:
            super().clear_states()
            self.states = deque(self.states, maxlen=100)

    return ForgetfulPin
