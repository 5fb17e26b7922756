"""What an operator does around the service: making a site, its broker, rotation and backups."""
