"""Checks on a feed. Fewer failures look like better reliability, so the input is audited first."""

from srgm_lib.checks.audit import audit, failed_checks, staleness
from srgm_lib.checks.baseline import Baseline
from srgm_lib.checks.hold import ON_HOLD, with_holds

__all__ = ["ON_HOLD", "Baseline", "audit", "failed_checks", "staleness", "with_holds"]
