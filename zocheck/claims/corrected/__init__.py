"""The claims behind the corrected theorems, and behind the certificates that rest on them.

`trials` runs the `search/` on whose batch trees every derivation is tried. `reckoning/` works out a
certificate's numbers a second time.
"""
