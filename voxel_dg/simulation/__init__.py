"""The time loop: step sizes, limits, schedules, progress and signals."""

from voxel_dg.simulation.time_loop import Simulation

__all__ = ["Simulation"]
