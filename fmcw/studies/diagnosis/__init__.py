"""What interferes with a radar, told from its samples alone. `study.py` lists the steps."""
