from gpiozero import OutputDevice

from neurelay_edge.outputs.pins import pin_factory
from neurelay_edge.pins_off import turn_pins_off

SETUP = """
board = "virtual"
outputs.taken = { kind = "gpio", pin = 20, active_high = true }
outputs.lamp = { kind = "gpio", pin = 21, active_high = true }
outputs.fan = { kind = "gpio", pin = 22, active_high = false }
outputs.button = { kind = "button", pin = 23 }
"""


def test_each_output_is_driven_off_even_if_another_cannot_be_claimed(tmp_path, caplog):
    (tmp_path / "box.toml").write_text(SETUP)
    factory = pin_factory("virtual")
    lamp, fan = factory.pin(21), factory.pin(22)
    for pin, on_level in ((lamp, True), (fan, False)):
        pin.output_with_state(on_level)
        pin.clear_states()

    with OutputDevice(20, pin_factory=factory):
        turn_pins_off(tmp_path / "box.toml")

    assert [change.state for change in lamp.states][:2] == [True, False]
    assert [change.state for change in fan.states][:2] == [False, True]
    assert "Cannot turn 'taken' off" in caplog.text
    assert "button" not in caplog.text
