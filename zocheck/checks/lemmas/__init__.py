"""`falsify`: the search for a counterexample to a lemma that is written as a function of a path."""
