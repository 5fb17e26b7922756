"""Plans and learning: which threshold each home holds."""
