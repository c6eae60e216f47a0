"""Is the machine running, how fast, under what load, and is the sensor sound?"""
