"""What a chemistry fixes, per cell: the limits that no recipe may pass, and a generic OCV curve."""

from dataclasses import dataclass
from typing import Literal

ChemistryName = Literal["NMC", "NCA", "LMO", "LFP", "supercapacitor", "lead-acid", "NiMH"]


@dataclass(frozen=True)
class Chemistry:
    floor_v: float  # below this a cell is damaged, whatever its data sheet says
    ceiling_v: float  # the highest end-of-charge voltage that such cells are sold with
    ocv_v: tuple[float, ...]  # a rough curve, evenly spaced from empty to full


_LAYERED = Chemistry(2.0, 4.4, (3.0, 3.45, 3.54, 3.6, 3.64, 3.7, 3.78, 3.87, 3.96, 4.05, 4.15))

CHEMISTRIES: dict[ChemistryName, Chemistry] = {
    "NMC": _LAYERED,
    "NCA": _LAYERED,
    "LMO": Chemistry(2.0, 4.3, (3.0, 3.62, 3.74, 3.82, 3.88, 3.92, 3.95, 3.99, 4.03, 4.08, 4.15)),
    "LFP": Chemistry(1.5, 3.8, (2.8, 3.2, 3.25, 3.28, 3.29, 3.3, 3.305, 3.32, 3.33, 3.34, 3.45)),
    "supercapacitor": Chemistry(0.0, 3.2, (0.0, 2.7)),
    "lead-acid": Chemistry(1.5, 2.5, (1.93, 1.98, 2.02, 2.06, 2.10, 2.14)),
    "NiMH": Chemistry(0.8, 1.8, (1.1, 1.22, 1.25, 1.27, 1.28, 1.29, 1.3, 1.31, 1.33, 1.36, 1.42)),
}
