"""N-version programming (Shin and Han): how reliable voting versions are, and which to build."""

from srgm_lib.redundancy.candidates import Candidate
from srgm_lib.redundancy.decision import choose_versions

__all__ = ["Candidate", "choose_versions"]
