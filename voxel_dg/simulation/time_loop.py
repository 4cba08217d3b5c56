"""`Simulation`: advances a model in time, and calls what is due after each step."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from meshing.collective import on_root
from voxel_dg.base.checks import POSITIVE
from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.base.keys import DEFAULTS
from voxel_dg.base.parallel import abort_on_uncaught_errors, world
from voxel_dg.base.progress import Progress
from voxel_dg.base.quantities import Quantity
from voxel_dg.results.result import Result
from voxel_dg.simulation import restart
from voxel_dg.simulation.options import Every, Options, Step, interval
from voxel_dg.simulation.progress import describe
from voxel_dg.simulation.schedule import Callback, Limits, Schedule, landed, shortened
from voxel_dg.simulation.signals import BY_CALLBACK, StopRequests
from voxel_dg.storage.files import plain
from voxel_dg.storage.folder import FLOOD, FLOOD_FILES
from voxel_dg.storage.funnel import Funnel
from voxel_dg.storage.position import Position
from voxel_dg.storage.recorders import FolderRecorder, MemoryRecorder
from voxel_dg.storage.run import Run
from voxel_dg.storage.summary import summarize

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from voxel_dg.linalg.options import Options as PetscOptions
    from voxel_dg.physics.data import Initial
    from voxel_dg.physics.model import CahnHilliard
    from voxel_dg.stepping.stepper import StepReport

log = logging.getLogger("voxel_dg")


class Simulation:
    """A model with an initial state, a step size and a place for results.

    Under MPI, every rank makes the same calls.

    Args:
        model: A `CahnHilliard` model.
        initial: c at time 0: a number, an array with a value for each voxel, f(x), or a DOLFINx
            function on any mesh that covers the pores. In a boolean array, true is +1 and false
            is -1. A result's `field("c")` serves too.
        step: The step size: a number, "auto", or f(steps taken, time). By default 1e-3,
            and "auto" with fluids. With fluids, this and every other time may have a unit, as
            in "10 ms"; a bare number is model time.
        output: The run's folder. With None, the history and the last state stay in memory.
        noise, seed: The amplitude and the seed of noise added to `initial`.
        rtol, atol: The tolerances of Newton's method; rtol is by default 1e-6, with fluids 1e-4.
        petsc_options: Without a prefix, as in {"snes_monitor": True}.
        scheme: "splitting" or "bdf2", which is the default with automatic steps and
            the only one with fluids.
        tolerance: The error allowed in an automatic step.
        every: The steps between snapshots, or f(step) that is true for those to write.
        times: Further times for snapshots. Steps are shortened to land on them.
        checkpoint_every: The steps between checkpoints, or f(step).
        subcell: Whether snapshots also hold the variation inside each cell.
        overwrite: Whether to replace an earlier run in `output`.
        progress: False for none. Otherwise a terminal gets a bar, and a log a line every 30 s
            and, with True, one at the end.
        case_text: Is written to the folder as case.toml.

    Attributes:
        stepper: Holds the present state.
        callbacks: What is called after a step, by name and in order. See `add_callback`.

    Example:
        >>> model = vd.CahnHilliard(np.ones((8, 8), bool), degree=0)
        >>> result = vd.Simulation(model, initial=0.0, noise=0.1, step=1e-3).run(steps=5)
        >>> result.status, bool(result.history["energy"][-1] < result.history["energy"][0])
        ('finished', True)
    """

    def __init__(
        self,
        model: CahnHilliard,
        initial: Initial = DEFAULTS["initial.value"],
        step: Step | None = None,
        output: str | os.PathLike[str] | None = None,
        *,
        noise: float = DEFAULTS["initial.noise"],
        seed: int = DEFAULTS["initial.seed"],
        rtol: float | None = None,
        atol: float = DEFAULTS["solver.atol"],
        petsc_options: PetscOptions | None = None,
        scheme: str | None = None,
        tolerance: float | None = None,
        every: Every = DEFAULTS["output.every"],
        times: Iterable[Quantity] = (),
        checkpoint_every: Every = DEFAULTS["output.checkpoint_every"],
        subcell: bool = DEFAULTS["output.subcell"],
        overwrite: bool = False,
        progress: bool | None = None,
        case_text: str | None = None,
    ) -> None:
        start = perf_counter()
        options = Options(
            model,
            step=step,
            scheme=scheme,
            tolerance=tolerance,
            rtol=rtol,
            atol=atol,
            petsc_options=petsc_options,
            every=every,
            times=times,
            checkpoint_every=checkpoint_every,
            subcell=subcell,
        )
        if output is not None and not isinstance(output, Run):
            output = Run(output, model.comm, FLOOD, FLOOD_FILES, overwrite)
        if output is not None:
            with output:
                output.check_free()
        self._set_up(model, options, initial=initial, noise=noise, seed=seed)
        self._recorder: FolderRecorder | MemoryRecorder = (
            MemoryRecorder(self.stepper)
            if output is None
            else FolderRecorder(output, self.stepper, subcell=subcell)
        )
        self._limits, self._position = Limits(), Position.initial(self.stepper)
        self._progress, self._case_text = progress, case_text
        self._called = -1  # the last step whose callbacks were called
        self._setup_seconds = perf_counter() - start

    @classmethod
    def resume(
        cls,
        output: str | os.PathLike[str],
        *,
        model: CahnHilliard | None = None,
        case_text: str | None = None,
        progress: bool | None = None,
        spread: bool = False,
        **overrides: Any,
    ) -> Self:
        """The simulation in a folder, at its last checkpoint, on any number of ranks.

        `model` is needed only if it holds functions or a velocity array. `overrides` replace the
        stored arguments of `Simulation`, such as `step` or `every`. With `spread`, each rank reads
        only its own layers of the image, as with `read_image(..., comm=comm)`.
        """
        start = perf_counter()
        comm = world() if model is None else model.comm
        with Run.resumed(output, comm) as run:
            stored = run.settings
            checkpoint = on_root(comm, lambda: restart.read_checkpoint(run))
            model = restart.stored_model(run, comm, model, spread)
            options = restart.stored_options(stored["simulation"], overrides, model)
            state = Funnel(model.grid).read(run.folder.checkpoint), checkpoint.scalars
        self = cls.__new__(cls)
        self._set_up(model, options, restore=state)
        self._recorder = FolderRecorder(
            run, self.stepper, subcell=options.subcell, checkpoint=checkpoint
        )
        self._limits, self._position = Limits(**stored["limits"]), checkpoint.position
        self._progress, self._case_text = progress, case_text or stored["case_text"]
        self._called = checkpoint.position.step
        self._setup_seconds = perf_counter() - start
        return self

    @property
    def latest(self) -> dict[str, float]:
        """The newest row of the history: `step`, `time`, `saturation` and so on."""
        return dict(self._position.row)

    @property
    def notes(self) -> dict[str, Any]:
        """What callbacks want to keep. It is stored with each checkpoint, so must fit JSON."""
        return self._position.notes

    def functions(self) -> tuple[Function, Function]:
        """`function("c")` and `function("mu")`."""
        return self.function("c"), self.function("mu")

    def function(self, name: str = "c") -> Function:
        """A copy of a field as a DOLFINx function on `model.mesh.mesh`.

        Args:
            name: "c" or "mu", with all their modes; "velocity", in the lowest Raviart-Thomas
                space; or "pressure", constant in each cell. With fluids the last two are in m/s
                and Pa, and all else is in model units.

        Example:
            >>> model = vd.CahnHilliard(np.ones((2, 3), bool), degree=0, flow=(1, 0, 0))
            >>> vd.Simulation(model).function("velocity").ufl_shape
            (3,)
        """
        return self.stepper.function(name)

    def add_callback(
        self, function: Callable[[Self], object], every: Every = 1, name: str | None = None
    ) -> None:
        """Call `function(simulation)` on all ranks, at step 0 and then every so many steps."""
        name = name or f"callback {len(self.callbacks)}"
        self.callbacks[name] = Callback(function, Schedule(interval("every", every)))

    def stop(self) -> None:
        """From a callback, on any rank: end the run after this step, as finished."""
        self._stops.request()

    def run(
        self, steps: int | None = None, end: Quantity = None, pore_volumes: float | None = None
    ) -> Result:
        """Advance until a limit is reached, the state is stationary, or a signal arrives.

        Limits are totals since step 0. With none given, those of the last call hold.

        Args:
            steps: The number of steps.
            end: In model time or, with fluids, with a unit, as in "0.5 s".
            pore_volumes: The volume to inject, over that of the image's pores.

        Raises:
            SolverError: A step failed. The last good state has been written.
            OSError: The folder could not be written. Its last checkpoint is intact.
        """
        self._set_limits(Limits(steps, self.model.scales.model_time("end", end), pore_volumes))
        row = self._position.row
        opening = self._settings(), self._position, self._summary("running")
        with self._stops, self._recorder.recording(*opening):
            done = self._limits.fraction(row)
            with Progress(self.model.comm, describe(row), done, self._progress) as progress:
                status, cause = self._loop(progress)
            self._recorder.checkpoint(self._position)  # first, as a scheduler may not wait long
            self._recorder.snapshot(self._position)
            self._recorder.report(self._summary(status, str(cause) if cause else None))
            if isinstance(cause, SolverError):
                raise cause
            return Result(self._recorder.source())

    def __repr__(self) -> str:
        step = self._options.settings()["step"]
        schedules = [f"{name}: {callback.schedule}" for name, callback in self.callbacks.items()]
        lines = [
            f"Simulation at step {self._position.step}, time {self.stepper.time:.6g}",
            f"model: {self.model!r}",
            *(f"{name}: {n:.4g}" for name, n in self.model.scales.numbers().items() if n),
            f"step: {step}, {self._options.scheme}",
            f"limits: {self._limits}",
            f"output: {self._recorder}",
        ]
        return "\n  ".join(lines + schedules)

    def _set_up(self, model: CahnHilliard, options: Options, **start: Any) -> None:
        from voxel_dg.stepping.stepper import Stepper

        abort_on_uncaught_errors()
        self.model, self._options = model, options
        self.stepper = Stepper(model, **options.of_stepper(), **start)
        for warning in model.warnings() if model.comm.rank == 0 else []:
            log.warning(warning)
        self._rate = 0.0  # pore volumes per unit time; of a steady flow, found only once
        self._stops = StopRequests(model.comm)
        self._outputs = Schedule(options.every, options.times)
        self.callbacks = {
            "snapshot": Callback(Simulation._snapshot, self._outputs),
            "checkpoint": Callback(Simulation._checkpoint, Schedule(options.checkpoint_every)),
        }

    def _set_limits(self, limits: Limits) -> None:
        if limits and limits != self._limits:
            limits.check_ahead(self._position.row, self.stepper)
            self._limits, self._position.stationary = limits, False
        if not self._limits:
            raise InputError("the run has no limit; give steps, end or pore_volumes")

    def _loop(self, progress: Progress) -> tuple[str, str | SolverError | None]:
        """Returns the status, and its cause."""
        position, stepper = self._position, self.stepper
        if position.step == 0 or self._outputs.due(position.step, self.stepper.time):
            self._snapshot()  # also one that a killed run did not get to write
        while True:
            self._call_back()
            request = self._stops.received()
            if position.stationary:
                return "stationary", None
            if self._limits.reached(position.row):
                return "finished", None
            if request is not None:
                return ("finished" if request == BY_CALLBACK else "interrupted"), request
            if self._limits.pore_volumes is not None and not (self._rate and stepper.steady_flow):
                self._rate = stepper.pore_volume_rate
            if reason := self._limits.out_of_reach(position.row, self._rate, self.model):
                return "stationary", reason
            try:
                self._step()
            except SolverError as error:
                return "failed", error
            text = describe(position.row)
            log.debug(text)
            progress.update(self._limits.fraction(position.row), text)

    def _step(self) -> None:
        start, stepper, position = perf_counter(), self.stepper, self._position
        try:
            report = self._advance()
        except SolverError:
            # A step that was retried in parts may have got some of the way.
            if (covered := stepper.time - position.row["time"]) > 0:
                position.advance(stepper, covered, stepper.effort, start)
                self._recorder.append(position.row)
            raise
        position.advance(stepper, report.tau, report, start)
        position.stationary = bool(report.stationary)
        self._recorder.append(position.row)

    def _advance(self) -> StepReport:
        """Take one step, no further than the next time to land on."""
        stepper, step = self.stepper, self._options.step
        last = self._limits.last_time(self._position.row, self._rate, self.model)
        target = min(last, self._outputs.next_time(stepper.time))
        if step == "auto":
            assert self._options.tolerance is not None
            report = stepper.advance_auto(target - stepper.time, self._options.tolerance)
        else:
            tau = step(self._position.step, stepper.time) if callable(step) else step
            tau = self.model.scales.model_time("step", tau)
            report = stepper.advance(shortened(POSITIVE("step", tau), target - stepper.time))
        if landed(stepper.time, target, report.tau):
            stepper.time = target
        return report

    def _call_back(self) -> None:
        step = self._position.step
        if step > self._called:
            self._called = step
            for callback in list(self.callbacks.values()):
                if callback.schedule.due(step, self.stepper.time):
                    callback.function(self)

    def _snapshot(self) -> None:
        self._recorder.snapshot(self._position)

    def _checkpoint(self) -> None:
        self._recorder.checkpoint(self._position)
        self._recorder.report(self._summary("running"))

    def _summary(self, status: str, reason: str | None = None) -> dict[str, Any]:
        return summarize(self.stepper, self._position, self._setup_seconds, status, reason)

    def _settings(self) -> dict[str, Any]:
        settings = {
            "model": self.model.settings(),
            "simulation": self._options.settings(),
            "limits": asdict(self._limits),
            "case_text": self._case_text,
        }
        return plain(settings)
