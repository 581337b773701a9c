"""Switch and measure units, which drive contactors and read sensors."""
