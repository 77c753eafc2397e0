"""Test programmes as the handbooks have them: tracking, projecting, planning and demonstrating."""
