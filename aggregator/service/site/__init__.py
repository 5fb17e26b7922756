"""What every other part of the service stands on: the site's folder, settings, database and clock."""
