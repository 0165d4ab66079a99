"""One pulsar's noise, fitted from its TOAs. `pulsar_fit.fit_pulsar` is the whole of it.

- `variances`: EFAC, EQUAD and ECORR as terms that are linear in the covariance.
- `likelihood`: ln L with the timing model marginalized, its gradient and its information.
- `newton`: the maximum of that likelihood, for one set of processes.
- `lines`: the sinusoids that stand in for a source, so that the noise does not absorb it.
- `choice`: which processes and lines the evidence favours.
- `outliers`: the TOAs that the others contradict.
- `decisions`: whose given values the array's fits reject.
"""
