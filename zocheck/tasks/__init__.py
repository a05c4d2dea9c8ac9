"""Problems to run on: synthetic families, classification and the attack, with their data."""
