"""The likelihood with red noise and the background integrated out.

Given the source and the background c, pulsars are independent. So each one's red noise is
integrated out on its own, like its phase, as a sum over the cells k of its prior:

    L_I(g, f | c) = Σ_k w_k(c) × mean over χ of exp Λ(g (1 − e^{iχ}); X_k(f, c), Q_k(f, c)),

where w_k is the posterior of k in noise alone. Only c is shared, and it is sampled with the source.

    cells            rectangles that tile a prior on (log₁₀ A, γ)
    red_noise        one pulsar's inner products in each cell k
    components       w_k, X_k and Q_k, once a background c is added
    survey           where the cells of c and of frequency must be small
    backgrounds      where a sampler should look for c, given the source's SNR
    noise_alone      the posterior with no source
    likelihood       what all signal models share
    draws            the exact posterior of the red noise that goes with a sample
    correlations     the weight of a sample under Hellings and Downs's correlations
    estimate         one set of noise values, for the statistics that need them fixed

A monochromatic source has one frequency, so components can be merged at each:

    mixtures         a table of eight merged components a pulsar, and their likelihood
    gaussians        what else they give: draws of the phase, and the likelihood of any sinusoid
    monochromatic    all that as a `ModelLikelihood`

An evolving one has many, so whole noise models stand for the others:

    representatives  from a pulsar's 50,000 pairs of k and c to a few dozen
    evolving         all that as a `ModelLikelihood`
"""
