"""The likelihood of an evolving binary, with each pulsar's phase and distance integrated out.

Given the source, pulsars are independent. With its Earth term e and its pulsar term p, one has

    L_I = Σ_k w_k Σ_n w_n × mean over χ of exp Λ_k(e − p(L_n) exp(iχ)),

where L_n are the nodes of an integral over its distance, and k runs over the models of its noise:
one if that is fixed, and a few if it is fitted.

    grid             a few sinusoids that add up to any chirp
    tables           one pulsar's inner products with those sinusoids
    distance_nodes   the L_n and w_n, as many as a point needs
    terms            which k and n a point needs
    circles          Λ as a function of χ, for every term of those sums
    sums             their averages over χ, added up
    pulsar_integral  L_I
    rough            a guess of where the posterior lies
    likelihood       all that as a `ModelLikelihood`
"""
