"""Sensors and relay boards that speak Modbus TCP or Modbus RTU, and the link that they share."""
