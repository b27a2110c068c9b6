"""Modbus reads over TCP and RTU."""
