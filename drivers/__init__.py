"""Bytes to readings and back: buses, protocols, instrument profiles. Knows no flow physics."""
