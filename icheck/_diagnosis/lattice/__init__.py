"""Why a run along a beamline does not pass."""
