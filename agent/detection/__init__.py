"""From indicators to a verdict on the sensor, the machine and the bearing."""
