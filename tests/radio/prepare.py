"""Trains the models that the radio tests use. It runs on the host, before the slow guest boots."""

import random
import sys
from pathlib import Path

from neurelay_boards.virtual.muse import MuseTwin
from tests.support.models import trained_model
from tests.support.updates import repack, with_keys


def main(folder):
    cyton = trained_model().read_bytes()
    (folder / "cyton.nrl").write_bytes(cyton)
    (folder / "muse.nrl").write_bytes(trained_model(rate=MuseTwin.rate, channels=MuseTwin.channels).read_bytes())
    padding = random.Random(0).randbytes(12_000).hex()
    (folder / "large.nrl").write_bytes(repack(cyton, manifest=with_keys(device=padding)))
    (folder / "other.nrl").write_bytes(repack(cyton, manifest=with_keys(device="other")))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
