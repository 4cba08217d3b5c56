"""The real window, on a virtual X display, worked with the mouse and the keyboard."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import ImageGrab

import voxel_dg as vd

pytestmark = pytest.mark.validation

WIDTH, HEIGHT = 1200, 880
SLIDER_START, SLIDER_END, SLIDER_ROW = 255, 1125, 853


class Screen:
    def __init__(self, display, xdotool):
        self.display, self.xdotool = display, xdotool
        self.environment = {**os.environ, "DISPLAY": display}

    def do(self, words):
        subprocess.run([self.xdotool, *words.split()], env=self.environment, check=True, timeout=60)

    def click_switch(self, row):
        """Rows count from the bottom: play, clip, streamlines, then the fields, last first."""
        self.do(f"mousemove 25 {HEIGHT - 25 - 32 * row} click 1")

    def picture(self):
        return np.asarray(ImageGrab.grab(xdisplay=self.display)).astype(int)[..., :3]

    def click_start_of_bar(self):
        """Matplotlib scales its window by the display, so its slider is found by its colour."""
        rows, columns = np.nonzero((self.picture() == (31, 119, 180)).all(axis=-1))
        if rows.size:
            self.do(f"mousemove {columns.min() + 4} {int(np.median(rows))} click 1 sleep 0.5")

    def count(self, colour):
        """Pixels of the sample, clear of the controls, in which a colour stands out."""
        red, green, blue = np.moveaxis(self.picture()[60:820, 240:1070], -1, 0)
        found = {
            "orange": (red > green + 60) & (red > blue + 60),
            "green": (green > red + 40) & (green > blue + 20),
            "blue": (blue > red + 40) & (blue > green + 20),
        }
        return int(found[colour].sum())

    def wait(self, colour, condition, repeating=None):
        """The count of a colour, as soon as it meets a condition."""
        deadline = time.monotonic() + 60
        while not condition(count := self.count(colour)):
            assert time.monotonic() < deadline, f"the picture stays at {count} {colour} pixels"
            if repeating:
                repeating()
            time.sleep(0.05)
        return count

    @contextmanager
    def showing(self, folder, program=("-m", "voxel_dg")):
        """`voxel-dg view` with its first picture drawn. It must end cleanly on the key q."""
        command = [sys.executable, *program, "view", folder]
        with subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE) as process:
            try:
                self.wait("orange", lambda count: count > 0)
                self.do("mousemove 1150 40")
                yield
                self.do("mousemove 1150 40 key q")
                errors = process.communicate(timeout=60)[1].decode()
                assert process.returncode == 0 and "Traceback" not in errors, errors
            finally:
                process.kill()


@pytest.fixture
def screen(tool, needs_opengl):
    xdotool = tool("xdotool")
    command = [tool("Xvfb"), *f"-displayfd 1 -nolisten tcp -screen 0 {WIDTH}x{HEIGHT}x24".split()]
    command.append("-noreset")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield Screen(f":{int(server.stdout.readline())}", xdotool)
        finally:
            server.terminate()


def test_the_controls_change_the_picture(screen, flood):
    with screen.showing(flood.folder):
        last = screen.count("orange")
        screen.do(f"mousemove {SLIDER_END} {SLIDER_ROW} mousedown 1")
        screen.do(f"mousemove {(SLIDER_START + SLIDER_END) // 2} {SLIDER_ROW}")
        middle = screen.wait("orange", lambda count: 0 < count < 0.9 * last)
        screen.do(f"mousemove {SLIDER_START} {SLIDER_ROW} mouseup 1")
        screen.wait("orange", lambda count: count == 0)

        screen.click_switch(2)  # streamlines
        screen.wait("blue", lambda count: count > 2000)
        screen.click_switch(2)
        screen.wait("blue", lambda count: count < 100)

        screen.do("key Right key Right")
        screen.wait("orange", lambda count: count == middle)
        screen.click_switch(4)  # speed
        screen.wait("green", lambda count: count > 1000)
        screen.do("key F1")
        screen.wait("orange", lambda count: count == middle)

        screen.click_switch(0)  # play, to the end and round to the start
        screen.wait("orange", lambda count: count > middle)
        screen.wait("orange", lambda count: count < middle)


def test_dragging_the_clipping_plane_moves_the_cut(screen, flood):
    with screen.showing(flood.folder):
        whole = screen.count("orange")
        screen.click_switch(1)
        half = screen.wait("orange", lambda count: count < 0.9 * whole)
        screen.do("mousemove 480 330 mousedown 1 sleep 0.2 mousemove 430 390 sleep 0.2 mouseup 1")
        screen.wait("orange", lambda count: count > 1.05 * half)


def test_the_window_follows_a_run_in_progress(screen, flood, tmp_path):
    simulation = vd.Simulation(
        vd.CahnHilliard(flood.image, degree=0, flow=vd.StokesFlow(buffer=2)),
        step=3e-3,
        output=tmp_path / "out",
        every=10,
        progress=False,
    )
    simulation.run(steps=15)
    with screen.showing(tmp_path / "out"):
        early = screen.count("orange")
        simulation.run(steps=40)
        screen.wait("orange", lambda count: count > 1.3 * early)


def test_without_pyvista_the_window_shows_slices_with_a_slider(screen, flood):
    pytest.importorskip("tkinter")
    code = "import sys, voxel_dg.cli; sys.modules['pyvista'] = None; sys.exit(voxel_dg.cli.main())"
    with screen.showing(flood.folder, program=("-c", code)):
        last = screen.count("orange")
        # A click during start-up may be lost.
        screen.wait("orange", lambda count: count < 0.2 * last, screen.click_start_of_bar)
