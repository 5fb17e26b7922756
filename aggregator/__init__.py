"""The operator's side: planning, simulation and the live service."""
