"""Runs one target under atheris, in a process of its own: `python -m tests.fuzz.engine TARGET SECONDS SEED FOLDER`.

An exception is noted, once for each place, and the run goes on. libFuzzer ends it on a hang, a crash or a
hunger for memory. Either way the input is left in the folder.
"""

import os
import random
import sys
import time
import traceback
from pathlib import Path

import atheris

from tests.fuzz.targets import open_target

LIMITS = ["-timeout=30", "-rss_limit_mb=1024", "-max_len=16384"]


class Campaign:
    def __init__(self, target, seconds, folder):
        self._target, self._seconds, self._folder = target, seconds, folder
        self._runs, self._places, self._started = 0, set(), time.process_time()

    def run(self, data):
        from neurelay_edge.errors import NeurelayError

        try:
            self._target.run(data)
        except Exception as error:
            if not isinstance(error, NeurelayError) or isinstance(error.__cause__, MemoryError):
                self._note(data, error)
        self._runs += 1
        if time.process_time() - self._started > self._seconds:
            print(f"stat::number_of_executed_units: {self._runs}", file=sys.stderr, flush=True)
            os._exit(0)  # libFuzzer never returns, and can itself count only time on the clock.

    def mutate(self, data, longest, seed):
        chance = random.Random(seed)
        if self._target.mutate and chance.random() < 0.6:
            return self._target.mutate(data, chance)[:longest]
        return atheris.Mutate(data, longest)

    def _note(self, data, error):
        last = traceback.extract_tb(error.__traceback__)[-1]
        if (place := f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}") not in self._places:
            self._places.add(place)
            (self._folder / f"found-{place}").write_bytes(data)
            traceback.print_exception(error)


def main(name, seconds, seed, folder):
    corpus, scratch = Path(folder, "corpus"), Path(folder, "scratch")
    corpus.mkdir()
    scratch.mkdir()
    with atheris.instrument_imports(include=["neurelay_edge", "neurelay_train"]), open_target(name, scratch) as target:
        for number, data in enumerate(target.seeds):
            (corpus / str(number)).write_bytes(data)
        campaign = Campaign(target, float(seconds), Path(folder))
        flags = [*LIMITS, f"-seed={seed}", f"-artifact_prefix={folder}/found-", "-print_final_stats=1"]
        atheris.Setup([name, str(corpus), *flags], campaign.run, custom_mutator=campaign.mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
