"""The ways to decide a claim: a proof, an exact counterexample, or numerical trials."""
