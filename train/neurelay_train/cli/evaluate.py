"""Measure how well a recipe works on your recordings, using only signal that it did not learn from.

examples:
  neurelay evaluate monday.edf tuesday.edf --commands jaw,blinks --report report.html
  neurelay evaluate calibration.edf --compare
"""

import argparse
import json
from pathlib import Path

from neurelay_edge.files import check_output, write_whole
from neurelay_train.cli.reading import read_options
from neurelay_train.cli.training import add_training_arguments, progress_bar, training_options, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="PAGE.html", help="also write a page with plots")
    parser.add_argument("--compare", action="store_true", help="try every recipe on the same folds, and name the best")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    add_training_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from neurelay_train.recordings import load_recordings

    options = training_options(arguments)
    recordings = load_recordings(arguments.files, read_options(arguments))
    if arguments.report:
        check_output(arguments.report, [Path(recording.name) for recording in recordings])

    from neurelay_train.evaluation import evaluate
    from neurelay_train.evaluation.text import full_text

    with progress_bar("Evaluating") as progress:
        evaluation = evaluate(recordings, options, progress)
    warn(evaluation.warnings)
    print(json.dumps(evaluation.as_json()) if arguments.json else full_text(evaluation))
    if arguments.report:
        from neurelay_train.report import render_report

        write_whole(arguments.report, render_report(evaluation, recordings).encode())
