"""What an operator does around the service: founding a site, its broker, rotation and backups."""
