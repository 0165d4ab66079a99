"""The likelihood with red noise and the background integrated out.

Given the source and the background c, pulsars are independent. So each one's red noise is
integrated out on its own, like its phase, as a sum over the cells k of its prior:

    L_I(g, f | c) = Σ_k w_k(c) × mean over χ of exp Λ(g (1 − e^{iχ}); X_k(f, c), Q_k(f, c)),

where w_k is the posterior of k in noise alone. Only c is shared, and it is sampled with the source.

    cells         rectangles that tile a prior on (log₁₀ A, γ)
    red_noise     one pulsar's inner products in each cell k
    components    w_k, X_k and Q_k, once a background c is added
    merging       from a pulsar's hundred or so components to eight
    mixtures      a table of those, and their likelihood
    survey        where the cells of c and of frequency must be small
    likelihood    all that as a `ModelLikelihood`
    noise_alone   the posterior with no source
    draws         the noise and the pulsar phases that go with a sample
    correlations  the weight of such a draw under Hellings and Downs's correlations
    estimate      one set of noise values, for the statistics that need them fixed
"""
