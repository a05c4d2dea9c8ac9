"""Places in the paper, and the conditions that the repaired statements share."""

LEMMAS_1_3 = "Supplement, proofs of Lemmas 1 and 3"
LEMMA_2 = "Supplement, proof of Lemma 2"
LEMMA_4 = "Supplement, proof of Lemma 4"
LEMMAS_2_4 = "Supplement, proofs of Lemmas 2 and 4"
THEOREMS = "Supplement, proofs of Theorems 1 and 2"
CLASSIFICATION = "Section 6.1"
ATTACK = "Section 6.2"

EIGENVALUES = "a quadratic form lies between the extreme eigenvalues of its matrix"
INDUCTION = "induction, of which the start and the step are certified"
REPAIR = "Under the range condition, from the second step on,"
