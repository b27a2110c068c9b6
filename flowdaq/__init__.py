"""The public Python API of flowdaq."""
