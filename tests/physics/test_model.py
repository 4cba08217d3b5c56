"""A model as a value: copied with changes, and stored."""

import inspect

import numpy as np

import voxel_dg as vd

IMAGE = vd.Image(np.ones((4, 6), bool), voxel_size="2 um")


def test_a_copy_keeps_what_was_given_and_works_out_the_defaults_anew():
    model = vd.CahnHilliard(IMAGE, degree=2, contact_angle="2.5 deg", source=lambda x: x[0])
    assert model.replace().settings() == model.settings()
    copy = model.replace(fluids=vd.Fluids(0.03, 1e-3), h=1)
    assert (copy.degree, copy.contact_angle, copy.source) == (2, 2.5, model.source)
    assert (copy.kappa, copy.beta, model.kappa, model.beta) == (2, 1.2, 1e-4, 0)


def test_the_settings_hold_every_argument():
    settings = vd.CahnHilliard(IMAGE, fluids=vd.Fluids(0.03, 1e-3), receding_angle=60).settings()
    own = vd.CahnHilliard(IMAGE, free_energy=lambda c: c**4, terms=lambda u: u.w * u.dx).settings()
    arguments = set(inspect.signature(vd.CahnHilliard).parameters)
    assert {"image", "comm", *settings, *own} == arguments
