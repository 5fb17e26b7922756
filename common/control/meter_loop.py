"""Follow the site's meter: offer the homes what would otherwise be exported or spilled.

Pure and scalar, for the service and the simulator alike. Powers are shares of the fleet's rated power.
"""

LOOP_S = 1800.0
"""The time in which a steady export is added to the allowance. A faster loop swings with the compressors' cycle."""

HEADROOM = 0.15
"""How far the allowance may pass what the fleet has lately drawn. Homes at their floor take no more, however much is
offered, and an allowance that had wound up meanwhile would draw on the grid for hours after the wind had gone."""

_LOAD_MEMORY_S = 1800.0

FIRST_LOAD = 0.3
"""The fleet's load that is assumed until its first sums arrive."""


def follow_meter(allowance: float, export: float, recent_load: float, elapsed_s: float, loop_s: float) -> float:
    """The allowance after `elapsed_s` of this export. Import is negative export."""
    most = min(1.0, max(0.0, recent_load) + HEADROOM)
    return min(most, max(0.0, allowance + export * min(1.0, elapsed_s / loop_s)))


def after_window(recent_load: float, window_load: float, window_s: float) -> float:
    """What the fleet has lately drawn, once the sums of another window are known."""
    return recent_load + (window_load - recent_load) * min(1.0, window_s / _LOAD_MEMORY_S)
