"""The public Python API of zwind."""
