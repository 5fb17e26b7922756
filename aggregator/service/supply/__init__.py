"""Supply in and signal out: how much power is spare, and the allowance that tells the homes."""
