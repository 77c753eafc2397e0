"""The reliability growth models: their curves, their registry, and simulation from them."""

from srgm_lib.models.registry import catalogue, register_model
from srgm_lib.models.simulation import simulate

__all__ = ["catalogue", "register_model", "simulate"]
