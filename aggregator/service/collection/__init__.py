"""Reports in and sums stored: roll calls, rosters, masked sums and their history."""
