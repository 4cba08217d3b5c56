"""Floods with a thin interface: the descent of `equilibrium`, driven by a coarse flow's pressures.

Lengths are in voxels, pressures in tension / voxel, and viscosities relative to that of the fluid
c = +1. That fluid is called oil here, and the other water, whichever of them enters.
"""
