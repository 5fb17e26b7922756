"""The householder's side: the agent that runs a compressor."""
