"""A certificate's numbers, worked out a second time.

`inquiries` asks for certificates, `constants` reckons what each should say, and `comparison` names what
differs.
"""
