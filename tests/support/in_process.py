"""The stages of `analyze`, run in this process with no cluster and no stored tasks."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from campaign.planning import data_model
from campaign.running import folder
from campaign.running.preparation import posterior_stages
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.pulsar_noise import PulsarNoise, analyzed_pulsars
from tasks.stages.reduction import PosteriorReduction, ReducedArray
from tasks.store.inputs import load_window
from tasks.store.registry import POSTERIOR_PREFIX
from tasks.trial import Trials


class Analysis:
    """Its tables are made once, and serve any `seed`."""

    def __init__(self, data, null=0, **model):
        self._scratch = TemporaryDirectory()
        out = Path(self._scratch.name)
        draft = data_model.analysis_draft(model, [data], out, null, 2)
        self._writer = folder.open_store(out, draft)
        self.seed = 1
        self.runs = {}
        """The number of runs that each stage's items took."""
        if draft.plan.fits_pulsars:
            self.data = self._writer.store
            self.run(PulsarNoise.for_plan(draft.plan, draft.pulsars))
        pulsars = analyzed_pulsars(self._writer.store)
        self._reduce(self._writer.store, pulsars, "")
        fixed = PosteriorReduction.fixed_noise(draft.plan, pulsars)
        self._reduce(self.store, fixed, POSTERIOR_PREFIX)
        self.data = Trials.load(self.store).observation

    def _reduce(self, store, pulsars, prefix):
        for name, group in ReducedArray(store.plan, pulsars, store).missing_groups().items():
            self._writer.write_group(prefix + name, group)

    @property
    def search_store(self):
        return self._writer.store

    @property
    def store(self):
        return self._writer.store.for_posteriors

    def posterior(self, samples=2000, restarts=4, strain_range=(1e-18, 1e-11)):
        effort = {"samples": samples, "restarts": restarts}
        self.run(NoisePosterior(**effort))
        return self.run(*posterior_stages(load_window(self.store), strain_range, effort, False))

    def run(self, stage):
        """Run a stage until it asks for no more, and return its group."""
        plan = replace(self.store.plan, seed=self.seed)
        stage = stage.resolve(self.store)
        done = {}
        finished = None
        while stage != finished:
            planned = stage.scenario(plan).planned()
            for item, restart in np.argwhere(planned).tolist():
                if (item, restart) not in done:
                    rng = plan.rng(stage.stream, 0, stage.rng_key(item), restart)
                    done[item, restart] = stage.run(
                        self.data, stage.items(plan)[item], restart, rng
                    )
            recorded = {n: np.zeros(planned.shape + np.shape(v)) for n, v in done[0, 0].items()}
            for task, values in done.items():
                for name, value in values.items():
                    recorded[name][task] = value
            finished, stage = stage, stage.extend(self.store, recorded)
        self.runs[stage.name] = planned.sum(axis=1).tolist()
        group = stage.pool(self.store, recorded)
        group = stage.complete(group, self.store, lambda: self.data).dataset()
        if stage.group != stage.name:
            group = self.store.dataset(stage.group).load().assign(group.data_vars)
        self._writer.write_group(stage.group, group)
        return group
