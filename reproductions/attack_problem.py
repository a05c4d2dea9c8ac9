"""A small attack as a PROBLEM for the command line. It needs no download.

    zocheck verify --problem reproductions/attack_problem.py:problem --method saga-admm \
        --eta 0.3 --rho 0.3 --batch-size 2
"""

from zocheck import Problem, attack_problem, load_images


def problem() -> Problem:
    """Six of scikit-learn's zeros, against the shipped MNIST network."""
    digits = load_images("digits")
    return attack_problem("mnist", digits[digits.labels == 0][:6]).problem
