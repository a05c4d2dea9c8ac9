"""A small checker for proofs about the iteration, and the short list of facts on which they all rest."""

from zocheck.symbolic.chain import setting, textbook

TEXTBOOK = {fact.id: fact for fact in (*textbook.FACTS, *setting.FACTS)}
