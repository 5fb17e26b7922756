"""The live dashboard with its JSON API, exports, health checks and metrics."""
