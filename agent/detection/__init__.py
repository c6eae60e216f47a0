"""Is the vibration beyond what this machine does, when well, at this operating point?"""
