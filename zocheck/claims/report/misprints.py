"""Slips and loose wording that need no computation. The list is model-made, from the paper's LaTeX source."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Misprint:
    """Both texts are Markdown, with mathematics between dollar signs."""

    where: str
    printed: str
    correction: str


MISPRINTS = tuple(
    Misprint(*entry)
    for entry in (
        ("Algorithm 1, line 1", r"$S=\lceil T/m\rceil$", r"The analysis takes $T = mS$."),
        ("Algorithm 1, line 2", r"$y_j^{0,1}$", r"$y_j^{1,0}$"),
        ("Algorithm 1, line 4", r"$\tilde{x}^{s+1}=x_0^{s+1}$", r"$\tilde{x}^s=x_0^s$"),
        (
            "Algorithm 2, line 2",
            r"$\hat{\phi}_0$ averages the true $\nabla f_i$",
            r"It averages $\hat{\nabla} f_i$, as line 5 says. A true gradient would leave a lasting offset.",
        ),
        ("Section 4, (5)", r"$\hat{\nabla} f(x)$", r"$\hat{\nabla} f(x_t)$"),
        (
            "Lemmas 1 to 4: (8), (15), (49) and (55)",
            "Random quantities stand without an expectation",
            "Take the expectation of both sides.",
        ),
        ("Before (10)", "step 11", "step 10"),
        (
            "(16) and (56)",
            r"$B$, and $\partial\psi_j$ as a vector",
            r"$B_j$, and one subgradient",
        ),
        ("(21)", r"$\psi_j(x^s_{t+1})$", r"$\psi_j(y_j^{s,t+1})$"),
        (
            "(29) and (30)",
            r"$\hat{g}^s_m$, and $+\frac{G}{\eta}(x^s_m-x^s_{m-1})$",
            r"$\lambda^s_m$ comes from $\hat{g}^s_{m-1}$, and the sign is minus.",
        ),
        ("(39) and (40)", r"$144L^2$", r"$144d^lL^2$; the next line allows for it."),
        (
            "Before (41)",
            '"Since , we have"',
            r"The formula for $\lambda_{t+1}$ is missing.",
        ),
        (
            "(54)",
            r"$x_i^{t-1}$, and $3L^2d\mu^2$",
            r"$z_i^{t-1}$, and $3L^2d^2\mu^2$",
        ),
        (
            "Lemma 4, (55), and (78)",
            r"$\frac{Ld}{b}$ on the left; the sum runs to $t=T$",
            r"$\frac{d}{b}$; the sum ends at $T-1$, since $x_{T+1}$ does not exist.",
        ),
        (
            "Lemma 4, (74), (75), and after (78) and (82)",
            r"Several bounds on $\chi_t$, and one $\rho$, lack the factor $L$",
            r"$\chi_t \geq \frac{3\sqrt{791}\kappa_G d^l L}{2\alpha}$",
        ),
        (
            "(56) and (57)",
            r"The sums of $\psi_i$ under the two braces are swapped, and so are the two Lagrangians in the "
            "inequality for one block",
            "As in the proof of Lemma 2.",
        ),
        (
            "(61), and after it",
            r"$Ax_t$ in the last factor; $\psi$; $\frac{1}{2L}\Vert a\Vert^2$",
            r"$Ax_{t+1}$; $\psi_j$; $\frac{1}{2L}\Vert b\Vert^2$",
        ),
        (
            "(71)",
            r"$\frac{1-\theta^{T-t}}{\theta}$",
            r"$\frac{1-(1-\theta)^{T-t}}{\theta}$",
        ),
        (
            "Theorems 3 and 4 of the supplement",
            r"$\max(\nu_2,\nu_3,\nu_4)$",
            r"There are $\nu_1$, $\nu_2$ and $\nu_3$.",
        ),
        (
            "(44) and (79)",
            "The distance equals the norm of one subgradient",
            "It is at most that norm.",
        ),
        ("(45), (46), (80) and (81)", r"$\mathrm{dist}$", r"$\mathrm{dist}^2$"),
        ("(47), last line", r"$\frac{\nu_{\max}L}{2\gamma}$", r"$\frac{\nu_{\max}}{2\gamma}$"),
        (
            "(81)",
            r"$9L^2d\mu^2$; its label is also that of (27), which the proof of Lemma 2 cites",
            r"$9L^2d^2\mu^2$, and a label of its own",
        ),
        (
            "Theorems 1 and 2",
            r"$1/\mu = O(\cdot)$ and $T = O(\cdot)$",
            r"Both must be large enough: $\Omega(\cdot)$.",
        ),
        (
            "Before (48) and (83)",
            r'$\gamma=O(1)$ and $\nu_{\max}=O(d^{2l})$ are "independent on $n$ and $d$"',
            r"The proof needs $\gamma=\Omega(1)$, and $\nu_{\max}$ grows with $d$ for $l>0$. "
            "`remark-1-repaired` lists what must stay fixed.",
        ),
        (
            "Theorems 1 and 2",
            r"$\tilde{\nu}$ is treated as a constant, and the supplement drops it",
            r"From an infeasible start it grows with $\rho$, and so with $d^l$.",
        ),
        (
            "The Lyapunov functions",
            r"$R^1_0$, $\Omega_0$ and $\theta_0$ use $x_{-1}$ and $z^{-1}$; SVRG's $c_0$ is undefined",
            r"Start from $R^1_1$ and $\Omega_1$. In $\theta^s_0$, measure the last drift from the old "
            r"snapshot.",
        ),
        (
            "Problem (1)",
            r"Each $\psi_j$ is real-valued",
            "The attack's box is not. Proper, closed and convex is enough, with a start where it is finite.",
        ),
        (
            "Assumption 2",
            "A bounded gradient is called mild",
            "It rules out every quadratic that is not affine. `theorem-a` does without it.",
        ),
        (
            "Section 4",
            r"$\hat{\nabla} f \neq \nabla f$",
            "They can differ. On a quadratic they agree (`bias-quadratics`).",
        ),
        (
            "Abstract and Table 1",
            r"The rate $O(1/T)$",
            r"$T$ counts iterations. One estimate of one $\nabla f_i$ costs $2d$ function values.",
        ),
        (
            "Before (83)",
            r'"$k$ is relatively small"',
            r"With a block for each group, $k = 678$ on MNIST. All groups also fit in one block.",
        ),
        (
            "Section 6.2, (7)",
            r"$\tau_3 h(x)$",
            r"$h$ is the indicator of a box, so $\tau_3$ has no effect. A pixel that is 0 in one image and "
            r"1 in another cannot change, and $x_t$ and the probes may leave the box.",
        ),
    )
)
