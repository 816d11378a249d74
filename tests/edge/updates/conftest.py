import pytest

from neurelay_boards.virtual.cyton import CytonTwin
from neurelay_boards.virtual.signals import Wearer
from neurelay_boards.virtual.terminal import PtyHeadset
from tests.support.box import setup_text
from tests.support.models import CHANNELS


@pytest.fixture(scope="module")
def headset():
    with PtyHeadset(CytonTwin(), Wearer(), speed=10) as playing:
        yield playing


@pytest.fixture(scope="module")
def setup(headset):
    return setup_text(headset.port, CHANNELS)
