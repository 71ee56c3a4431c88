"""The parts of soak.py: random missions, a faulty aircraft, the judge, and faults to put back in the pilot."""
