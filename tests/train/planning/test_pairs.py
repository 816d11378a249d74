"""Curran's ranking of pairs of tasks and of sites."""

import json
from dataclasses import replace

import numpy as np
import pytest

from neurelay_train.cli import main
from neurelay_train.planning.pairs import exact_test
from neurelay_train.recordings import write_recording
from tests.support.models import virtual_recording


def test_the_exact_test_counts_only_the_decisions_that_differ():
    one = np.repeat([True, False, True, False], [9, 1, 50, 7])
    other = np.repeat([False, True, True, False], [9, 1, 50, 7])
    assert exact_test(one, other) == exact_test(other, one) == pytest.approx(22 / 1024)
    assert exact_test(one, one) == 1


def test_a_pair_that_is_one_task_and_a_site_that_is_noise_come_last(tmp_path, capsys):
    recording = virtual_recording([("relaxed", 25), ("jaw", 25), ("jaw", 25)] * 2, channels=("O1", "C3"))
    recording.microvolts[:, 1] = np.random.default_rng(0).normal(0, 10, recording.samples)
    spans = tuple(replace(span, label="abc"[n % 3]) for n, span in enumerate(recording.spans))
    write_recording(replace(recording, spans=spans), tmp_path / "tasks.edf")
    assert main(["evaluate", str(tmp_path / "tasks.edf"), "--rank", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [found[part][-1]["name"] for part in ("pairs", "sites")] == ["b and c", "C3"]
    assert all(found[part][-1]["p_value"] < 0.05 for part in ("pairs", "sites"))
    assert {entry["name"] for entry in found["learners"]} == {"mixture", "logistic"}
