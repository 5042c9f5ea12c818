"""A label file that changes on its disk while it is open."""

import os
import shutil
import subprocess
import sys
import time

import pytest

import labeling
from labeling import LabelingError, client, generators

# A read past the end of a mapping kills the process, so these run in one of their own.
ASKING = """
import os, shutil, sys, time
import labeling
for scheme in ("distance", "compact"):
    questions = ["o.distance(1, 3000)", "o.reachable(1, 3000)", "o.distances([1], [3000])",
                 "o.matrix(range(20), range(20))", "o.nearest([1], [3000])"]
    if scheme == "distance":
        questions += ["o.label(3000)", "o.route(1, 3000)", "o.distance(1, 3000, avoid=[])"]
    for question in questions:
        for change in ("shutil.copyfile(f'{scheme}.other', 'live')", "os.truncate('live', 0)"):
            shutil.copyfile(scheme, "live")
            o = labeling.load("live")
            eval(question), eval(question), eval(change)
            time.sleep(0.001)
            try:
                eval(question)
            except labeling.LabelingError as error:
                print(error)
"""


def test_every_question_notices_a_file_that_was_overwritten(tmp_path):
    for scheme in ("distance", "compact"):
        for name, side in ((scheme, 60), (f"{scheme}.other", 20)):
            labeling.build(
                generators.grid(side), tmp_path / name, scheme, routes=scheme == "distance"
            )
    ended = subprocess.run(
        [sys.executable, "-c", ASKING], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.count("live was overwritten while it was open") == 26


@pytest.fixture
def live(town_file, tmp_path):
    path = shutil.copy(town_file, tmp_path / "live")
    os.utime(path, (1, 1))  # so that any write changes the time, however coarse the clock is
    return path


def test_a_change_that_keeps_the_size_is_noticed_by_its_time(live):
    oracle = labeling.load(live)
    oracle.distance(1, 700)
    with open(live, "r+b") as file:
        file.seek(1000)
        file.write(bytes(50_000))
    time.sleep(0.001)
    with pytest.raises(LabelingError, match="overwritten"):
        oracle.distance(1, 700)


def test_a_file_that_is_renamed_and_then_overwritten_is_noticed(live, tmp_path):
    oracle = labeling.load(live)
    with open(live.rename(tmp_path / "moved"), "r+b") as file:
        file.write(bytes(oracle.info()["bytes"]))
    time.sleep(0.001)
    with pytest.raises(LabelingError, match="overwritten"):
        oracle.distance(1, 700)


def test_what_leaves_the_open_bytes_alone_is_no_alarm(live, town_file, tmp_path):
    oracle = labeling.load(live)
    expected = oracle.distance(1, 700)
    for change in (
        lambda: os.utime(live),
        lambda: shutil.copyfile(town_file, live),
        lambda: labeling.build(generators.grid(5), live),
        lambda: os.remove(live),
    ):
        change()
        time.sleep(0.001)
        assert oracle.distance(1, 700) == expected


def test_the_client_goes_on_with_the_new_file(live, tmp_path):
    file, new = client.LabelFile(live), labeling.build(generators.grid(5), tmp_path / "new")
    file.label(3)
    shutil.copyfile(tmp_path / "new", live)
    time.sleep(0.001)
    with pytest.raises(LabelingError, match="overwritten"):
        file.label(3)
    assert file.label(3) == new.label(3)
