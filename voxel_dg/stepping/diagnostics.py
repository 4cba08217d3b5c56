"""The numbers that describe a state."""

import numpy as np

from voxel_dg.schemes import State
from voxel_dg.solver.step import StepSolver


class Diagnostics:
    """Integrals over all ranks."""

    def __init__(self, solver: StepSolver) -> None:
        self._solver, self._model = solver, (model := solver.model)
        self._volume = model.h**3
        domain = model.domain
        self._in_image: np.ndarray | bool = True
        if domain.axis is not None:
            depth = model.grid.index(domain.axis) - domain.buffer
            self._in_image = (depth >= 0) & (depth < model.image.shape[domain.axis])
        self._energies: list[tuple[State, list[float]]] = []

    def energies(self, state: State) -> list[float]:
        """The chemical, the gradient and the wall energy. The last two states' are kept."""
        for known, parts in self._energies:
            if known is state:
                return parts
        local = np.array(self._solver.energies(state.c))
        parts = (self._model.comm.allreduce(local) * self._volume).tolist()
        self._energies = [*self._energies[-1:], (state, parts)]
        return parts

    def pore_volume_rate(self, state: State) -> float:
        """Pore volumes of the image that enter per unit time."""
        entering = self._model.comm.allreduce(self._solver.crossings(state)[0])
        return float(entering / (self._model.h * self._model.domain.image_cells))

    def measure(self, state: State) -> dict[str, float]:
        """The physical columns of the history."""
        model, means = self._model, np.ascontiguousarray(state.c[:, 0])
        _, leaving, carried = self._solver.crossings(state)
        sums = [means.sum(), means.sum(where=self._in_image), leaving, carried]
        extremes = [means.min(initial=np.inf), means.max(initial=-np.inf)]
        table = np.array(model.comm.allgather(sums + extremes), float)
        total, in_image, leaving, carried = table[:, :4].sum(axis=0)
        chemical, gradient, wall = self.energies(state)
        row = {
            "mass": total * self._volume,
            "net_inflow": state.net_inflow,
            "energy": chemical + gradient + wall,
            "energy_chemical": chemical,
            "energy_gradient": gradient,
            "energy_wall": wall,
            "c_min": table[:, 4].min(),
            "c_max": table[:, 5].max(),
            "saturation": (1 + in_image / model.domain.image_cells) / 2,
            "outlet_fraction": (1 + carried / leaving) / 2 if leaving else 0.0,
        }
        if model.flow is not None:
            row["pore_volumes"] = state.injected / (self._volume * model.domain.image_cells)
        return {name: float(value) for name, value in (row | self._solver.columns(state)).items()}
