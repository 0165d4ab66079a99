"""The parameters that several public functions share, each described once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from campaign.arguments import parameter_names

_Function = TypeVar("_Function", bound=Callable[..., Any])

SHARED = {
    "campaign": "A preset's name, a campaign file, or a dictionary with the same keys.",
    "results": "A campaign's folder, or the dataset that was opened from it.",
    "out": "The folder for the results. If it has some already, only the missing work is done.",
    "scenario": "The name of a scenario.",
    "realization": "The number of one of its simulated data sets, from 0.",
    "seed": "The seed of all random numbers, by default 1.",
    # Reading real data
    "data": "Feather or HDF5 files, par/tim pairs, tables of TOAs, or patterns or folders of them. "
    "In place of files: a DataFrame or Astropy table of TOAs, or the pulsar objects of enterprise "
    "or discovery.",
    "noise": "Noise files, or a dictionary with enterprise's keys. By default, the values that "
    "the data files hold.",
    "distances": "A table of the pulsars' distances, as a file or in memory. Only an evolving "
    "binary needs them.",
    "dm_convention": "How the amplitudes of DM noise are meant. By default, the way that fits the "
    "data better.",
    "timing_model": 'What was fitted to data that have no design matrix. By default "spin", a '
    "quadratic in time.",
    "exclude": 'The names of pulsars to leave out. "J1909-3744:epta" leaves out only the data set '
    "whose folder or file has that name.",
    "set": 'Noise values that override the files\', like ``{"J1909-3744_efac": 1.1}``.',
    # What is assumed
    "band": 'The lowest and highest frequency of the wave, like ``["2 nHz", "100 nHz"]`` or as '
    "quantities. By default from 1/T to 100 nHz, for data that span the time T. A "
    "folder that exists keeps its own.",
    "signal": 'The binary that Bayes factors, sky maps and limits assume. By default "evolving". '
    'A waveform of your own is given as "module:Class".',
    "background": '"fit", the default, fits a red process that all pulsars share, and allows for '
    'it. "none" leaves it out.',
    "background_gamma": "Fixes that process's spectral index. Binaries predict 13/3.",
    "common": "Gives that process instead of fitting it: (log10 amplitude, gamma, components).",
    "red_noise": 'Each pulsar\'s own red noise: "fixed" at the given values, or "fit". By default '
    "the search and its nulls fix it, and Bayes factors, sky maps and limits fit it.",
    "white_noise": 'Each pulsar\'s white and chromatic noise. "auto", the default, keeps what is '
    'given or stated unless the data reject it, and "fit" fits it. Both leave outliers out. '
    '"given" does neither.',
    "priors": "Changes the priors of the signal or of the fitted noise, like "
    '``{"chirp_mass": (1e8, 1e11), "red_gamma": (1, 6)}``.',
    "inject": "A TOML file whose table [source] is added to the data first, or a dictionary with "
    "the same keys. Every output then says so.",
    "samples": (
        "The samples in each chain of a posterior, by default 2000. Sampling errors fall as one "
        "over its square root. It can be raised later, and what is done is kept."
    ),
    "quick": "Spend the least effort that gives a verdict. The same call without it goes on.",
    "chirp_mass": 'Only converts each limit on strain to a distance. Like "1e9 Msun", or a '
    "quantity.",
    # Where tasks run
    "workers": "The number of local processes. By default, one for each CPU.",
    "cluster": "A site file, to run the workers as batch jobs.",
    "scheduler": "The address of a Dask scheduler that is running already.",
    "client": "A Dask client of your own.",
    "bundle": "The searches in each Dask task, by default 1. More speed up large clusters, and "
    "change no result.",
    "submit": "If true, make the driver a job of `cluster` too, and return its `Submitted` at "
    "once.",
    "report": "Whether to write ``report.html`` at the end.",
    "quiet": "Show no progress.",
    # Figures
    "source": "Which of several detected sources, counted from the loudest.",
    "scenarios": "The names of the scenarios to draw. By default as many as fit.",
    "false_alarm": "The false-alarm probability that sets the threshold. By default 0.01, or "
    "0.001 if the campaign has 10,000 realizations of noise.",
    "axes": "Your own Matplotlib axes, one for each panel. By default a new figure is made.",
}
_OWN = re.compile(r"Parameters\n-+\n(.*?\n)\n", re.DOTALL)
_ENTRY = re.compile(r"^(\w+)\n((?: +.*\n)+)", re.MULTILINE)
_FIRST_SECTION = re.compile(r"^\w+\n-+$", re.MULTILINE)


def describe_parameters(function: _Function) -> _Function:
    """Complete the docstring's Parameters: those that it does not describe come from `SHARED`."""
    text = inspect.getdoc(function)
    if not text:  # Python runs with -OO
        return function
    section = _OWN.search(text)
    own = dict(_ENTRY.findall(section[1])) if section else {}
    entries = [
        f"{name}\n{own.get(name) or _wrap(SHARED[name])}" for name in parameter_names(function)
    ]
    parameters = f"Parameters\n----------\n{''.join(entries)}\n"
    function.__doc__ = _FIRST_SECTION.sub(
        lambda heading: parameters + heading[0], _OWN.sub("", text), count=1
    )
    return function


def _wrap(description: str) -> str:
    return textwrap.indent(textwrap.fill(description, 88, break_on_hyphens=False), "    ") + "\n"
