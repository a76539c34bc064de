"""Stress and classical scaling: passes over pairs, regression, and placing among landmarks."""

from .interpolation import even_table, interpolate
from .isotonic import isotonic
from .pairs import pair_lengths, pair_stress
from .passes import stress_pass
from .placement import Placing, pack_landmarks, place
from .products import symmetric_product
from .ranking import sorting_order
from .scores import StressSums, stress_sums
from .steps import newton_direction

__all__ = [
    "Placing",
    "StressSums",
    "even_table",
    "interpolate",
    "isotonic",
    "newton_direction",
    "pack_landmarks",
    "pair_lengths",
    "pair_stress",
    "place",
    "sorting_order",
    "stress_pass",
    "stress_sums",
    "symmetric_product",
]
