# The public names. `__init__.py` reads this file, and imports each on its first use.
from .analysis.morphology import analyze as analyze
from .base.errors import InputError as InputError
from .base.errors import SolverError as SolverError
from .discretisation.symbolic import from_ufl as from_ufl
from .images import Image as Image
from .images import grain_pack as grain_pack
from .images import read_image as read_image
from .laboratory.measure.run import measure as measure
from .laboratory.mercury import mercury as mercury
from .laboratory.permeability import relative_permeability as relative_permeability
from .laboratory.pressure import capillary_pressure as capillary_pressure
from .laboratory.scal.run import scal as scal
from .laboratory.single_phase import permeability as permeability
from .laboratory.steady_state import steady_state as steady_state
from .measured import read_measured as read_measured
from .physics.data import Separable as Separable
from .physics.fluids import Fluids as Fluids
from .physics.model import CahnHilliard as CahnHilliard
from .physics.velocity import FaceVelocities as FaceVelocities
from .physics.velocity import StokesFlow as StokesFlow
from .report import write_report as write_report
from .results.result import Result as Result
from .results.result import load_result as load_result
from .simulation import Simulation as Simulation
from .tables.export import write_tables as write_tables
from .views import view as view

__version__: str
