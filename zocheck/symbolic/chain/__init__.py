"""A small checker for proofs about the iteration, and the short list of facts on which they all rest.

`terms` is the language, `rules` makes derivations, and `algebra` checks each step. `notation` names the
quantities, and `textbook` and `setting` hold the facts.
"""

from zocheck.symbolic.chain import setting, textbook

TEXTBOOK = {fact.id: fact for fact in (*textbook.FACTS, *setting.FACTS)}
