"""Who must be told, and what should they do?"""
