"""One setting of a case file."""

from dataclasses import dataclass
from typing import Any

from voxel_dg.case.kinds import Kind


@dataclass(frozen=True)
class Key:
    """One setting. It has a fixed default, or else an example for `init` to show."""

    name: str
    kind: Kind
    note: str
    default: Any = None
    example: Any = None

    @property
    def table(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def leaf(self) -> str:
        return self.name.rpartition(".")[2]
