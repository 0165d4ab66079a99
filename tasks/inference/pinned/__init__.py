"""Posteriors of a source whose frequency is pinned down, and perhaps its position and distance too.

Limits, Bayes factors against frequency, targets and the tests of a candidate are all made of these.

    pin           what is known of the source, and the prior of the rest
    space         that prior as a unit cube, with SNR in the place of strain
    posterior     its evidence and samples
    limit         the 95% limit on strain, over the whole sky and in each part of it
    bayes_factor  ln B against both backgrounds
    dropout       what each pulsar adds to that
"""
