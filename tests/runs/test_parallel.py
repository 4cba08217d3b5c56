"""An error on any rank ends all ranks, with one message and the right exit code."""

import pytest
from support import python

GUARDED = """
import sys
from meshing.collective import on_root
from voxel_dg.base.parallel import run_guarded, world

def refuse():
    raise ValueError("refused")

def main():
    comm, who = world(), sys.argv[1]
    if who == "root":
        on_root(comm, refuse)
    elif str(comm.rank) in who:
        refuse()
    if sys.argv[2] == "wait":
        comm.Barrier()

sys.exit(run_guarded(main, lambda error: (f"error: {error}", 2)))
"""


@pytest.mark.validation
@pytest.mark.parametrize(
    ("ranks", "who", "others"),
    [(1, "0", "wait"), (2, "01", "wait"), (2, "root", "wait"), (2, "1", "end"), (3, "12", "wait")],
)
def test_one_message_and_one_exit_code(ranks, who, others):
    done = python("-c", GUARDED, who, others, ranks=ranks, check=False, timeout=60)
    assert (done.returncode, done.stderr, done.stdout) == (2, "error: refused\n", "")


def test_success_is_silent():
    done = python("-c", GUARDED, "nobody", "wait", ranks=2, timeout=60)
    assert done.stderr == ""


BOTH_REQUESTS = """
import signal
from voxel_dg.base.parallel import world
from voxel_dg.simulation.signals import StopRequests

with StopRequests(world()) as stops:
    stops.request()
    if world().rank == 1:
        signal.raise_signal(signal.SIGTERM)
    assert stops.received() == "SIGTERM"
"""


def test_a_signal_on_one_rank_outweighs_a_callback_on_all():
    python("-c", BOTH_REQUESTS, ranks=2, timeout=60)
