"""Searching data for an evolving binary: the flags, and what the findings say."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from astropy.io import fits
from helpers import limits_of
from skies import Sky
from tolerance import approx
from typer.testing import CliRunner

import campaign
from campaign.cli import app
from campaign.findings.data.posterior import binary_paragraphs, binary_parameters, mass_constraint
from campaign.findings.data.tables import data_tables
from campaign.findings.digits import power_of_ten
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs, summary_json
from campaign.planning.files import write_example
from campaign.running import folder
from tasks.signals.evolving import Evolving, heaviest_monochromatic
from tasks.signals.source import binary_strain, strain_per_amplitude

pytestmark = pytest.mark.xdist_group("evolving_search")  # its fixtures are made once

BAND = ["10 nHz", "30 nHz"]
MASS = 2e9
MEGAPARSECS = 25.0
F_GW = 2e-8
FIXED_NOISE = {"red_noise": "fixed", "background": "none"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Six pulsars at 1 kpc with a loud, heavy binary; and the table of their distances."""
    home = tmp_path_factory.mktemp("data")
    sky = Sky.white(3, pulsars=6, toas=80, years=12)
    amplitude = binary_strain(MASS, MEGAPARSECS, F_GW) / strain_per_amplitude(F_GW)
    source = Evolving(1.0, 0.3, F_GW, 0.4, amplitude, 0.7, 0.2, np.arange(6.0), MASS, np.ones(6))
    sky.residuals += [source.residuals(sky.directions, t)[k] for k, t in enumerate(sky.seconds)]
    rows = ["pulsar,distance_kpc,distance_error_kpc", *(f"{name},1,0.05" for name in sky.names)]
    (home / "distances.csv").write_text("\n".join(rows))
    return sky.write(home / "toas.csv"), home / "distances.csv"


@pytest.fixture
def drafted(files, tmp_path):
    """The draft that a command line makes. Nothing is run."""

    def of(*flags, before=("search",)):
        line = [*before, files[0], "--out", tmp_path / "out", "--band", *BAND, "--null", 2, *flags]
        with (
            mock.patch("campaign.api.search.preparation") as run,
            mock.patch("campaign.api.search.drive", return_value=("1", "log")),
            mock.patch("campaign.cli.summary.command"),
        ):
            CliRunner().invoke(app, list(map(str, line)), catch_exceptions=False)
        return run.call_args.args[0]

    return of


def signals(draft):
    return draft.plan.assumed.signal, draft.plan.posterior_plan.assumed.signal


def test_with_no_statistic_only_posteriors_evolve(drafted, files):
    draft = drafted("--signal", "evolving", "--distances", files[1])
    assert signals(draft) == ("monochromatic", "evolving")
    assert [each.error_kpc for each in draft.plan.distances] == [0.05] * 6
    assert "Sky maps and limits assume one that is evolving" in draft.notes[-1]


@pytest.mark.parametrize("statistic", ["avphase", "bayes"])
def test_a_statistic_that_can_evolve_does(drafted, statistic):
    assert signals(drafted("--signal", "evolving", "--statistic", statistic)) == ("evolving",) * 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["evolving", "--statistic", "glrt"], "avphase or bayes; or leave out --statistic"),
        (["chirping"], "must be monochromatic or evolving"),
    ],
)
def test_what_cannot_be_assumed_is_refused(drafted, flags, words):
    with pytest.raises(campaign.InputError, match=words):
        drafted("--signal", *flags)


def test_distances_that_nothing_needs_get_a_note(drafted, files):
    notes = drafted("--distances", files[1], "--signal", "monochromatic").notes
    assert any("distances is not used" in note for note in notes)


def test_submit_takes_the_flags(drafted, files, tmp_path):
    write_example("slurm", tmp_path / "site.toml")
    flags = "--signal", "evolving", "--distances", files[1], "--cluster", tmp_path / "site.toml"
    assert signals(drafted(*flags, before=("submit", "search"))) == ("monochromatic", "evolving")


def test_a_folder_keeps_its_signal(drafted, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    first = drafted("--signal", "monochromatic", "--background", "none")
    folder.open_store(out, first)
    assert drafted().plan == drafted("--statistic", "glrt").plan == first.plan


def test_inspect_lists_distances_where_they_would_be_used(files):
    assert "distance" not in campaign.inspect(files[0])
    assert set(campaign.inspect(files[0], signal="evolving").distance_method.values) == {"unknown"}
    text = CliRunner().invoke(app, ["inspect", str(files[0]), "--distances", str(files[1])]).stdout
    assert text.count("1 ± 0.05 (gaussian)  --distances") == 6


@pytest.mark.parametrize(
    ("pieces", "constraint"),
    [
        ([(0.7, 0.72, 1000)], "interval"),
        ([(0.96, 0.97, 1000)], "interval"),
        ([(0.7, 0.72, 980), (0, 0.5, 20)], "interval"),
        ([(0.7, 0.72, 800), (0, 0.5, 200)], "upper limit"),
        ([(0, 0.5, 1000)], "upper limit"),
        ([(0.8, 1, 1000)], "lower limit"),
        ([(0, 1, 1000)], "not measured"),
    ],
)
def test_a_mass_is_bounded_only_where_its_posterior_stops_short_of_the_prior(pieces, constraint):
    shares = np.concatenate([np.linspace(*each) for each in pieces])
    assert mass_constraint(shares)[0] == constraint


def searched(run, files, out, **keys):
    table = {
        "array": {"files": [files[0]], "distances": files[1]},
        "search": {"band": BAND, "samples": 300, "iterations": 100} | FIXED_NOISE | keys,
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": 2},
            "slides": {"data": "slides", "realizations": 2},
        },
    }
    run(table, out)
    return out


def limits_without_sampling(client, out):
    with limits_of(1e-14):
        return campaign.upper_limits(
            out, frequencies=2, chirp_mass="5e10 Msun", client=client, report=False
        )


@pytest.mark.slow
def test_monochromatic_results_say_where_they_end(run, client, files, tmp_path):
    out = searched(run, files, tmp_path, statistic="fp", signal="monochromatic")
    assert "up to a chirp mass of" in " ".join(paragraphs(Findings.of(out)))
    campaign.skymap(out, restarts=2, client=client, report=False)
    limits_without_sampling(client, out)
    findings = Findings.of(out)
    said = " ".join(paragraphs(findings))
    assert said.count("up to a chirp mass of") == 2 and "pulsar terms of one heavy binary" in said
    lowest, highest = data_tables(findings)[-1].rows
    assert lowest[-1] == power_of_ten(heaviest_monochromatic(1e-8, findings.span), 2)
    assert highest[-5:-1] == ["merges", "", "", ""]
    assert binary_parameters(findings) is None
    campaign.upper_limits(out, frequencies=2, chirp_mass="1e12 Msun", client=client, report=False)
    campaign.figures.upper_limits(out).savefig(tmp_path / "merges-everywhere.png")
    assert fits.getheader(out / "skymap.fits", 1)["SIGNAL"] == "monochromatic"


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"posterior_signal": "evolving"},
        {"signal": "evolving", "statistic": "avphase", "background": "fit"},
    ],
    ids=["posteriors", "search"],
)
def test_a_heavy_binary_is_weighed_and_placed(run, client, files, tmp_path, keys):
    out = searched(run, files, tmp_path, **keys)
    assert campaign.open(out, "verdict").fails_noise_model.any() != ("signal" in keys)
    posterior = campaign.skymap(out, restarts=2, client=client, report=False)
    assert "evolving" in posterior.signal_model
    assert fits.getheader(out / "skymap.fits", 1)["SIGNAL"] == "evolving"
    limits = limits_without_sampling(client, out)
    assert limits.merges.values.tolist() == [0, 1]
    assert np.isnan(limits.excluded_distance.values).tolist() == [False, True]

    findings = Findings.of(out)
    found = json.loads(summary_json(findings))["binary"]
    assert found["constraint"] == "interval"
    assert found["chirp_mass"]["median"] == approx(MASS, rel=0.1)
    assert found["luminosity_distance"]["median"] == approx(MEGAPARSECS, rel=0.4)
    assert "the redshifted chirp mass is" in campaign.write_report(out).read_text()
    assert campaign.figures.corner(out).axes[-1].get_xlabel() == "log₁₀ chirp mass\n(M☉)"

    data = campaign.residuals(out, "observed")
    fits_the_data = np.mean(((data.residual - data.reconstructed) / data.error) ** 2) < 1.2
    assert fits_the_data == ("signal" in keys)
    assert findings.source_count == 1 and not findings.group("verdict").fails_noise_model.any()

    weak = posterior.assign(log_bayes_factor=0.5, log_bayes_factor_hd=0.5)
    faint = replace(findings, _groups={"posterior": weak})
    assert "not measured, since there is no evidence" in binary_paragraphs(faint)[0]
    light = posterior.sample_chirp_mass.copy(data=np.geomspace(1e7, 2e8, posterior.sizes["sample"]))
    limited = replace(findings, _groups={"posterior": posterior.assign(sample_chirp_mass=light)})
    assert "chirp mass is below 1.7×10⁸ M☉ (95%)" in binary_paragraphs(limited)[0]
