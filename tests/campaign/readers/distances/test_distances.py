"""Pulsars' distances from a table of them, from the data, and from the catalogue."""

import h5py
import pytest
from noise_inputs import save
from par_tim import PAR, write_pair
from tolerance import approx

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.distances.choice import PUBLISHED, Distances, DistanceTable
from campaign.readers.distances.stated import Stated, parallax_distance
from campaign.readers.notes import Notes
from campaign.readers.text import Line
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance

COLUMNS = "distance_kpc,distance_error_kpc,distance_method"
HEADER = f"pulsar,{COLUMNS}\n"
KNOWN, STRANGER = "J1909-3744", "J0412-3150"
PUBLISHED_1909 = PulsarDistance(1.1587, 0.0134, "parallax", "catalogue")


def read(*paths, listed=None, excluded=()):
    """The first pulsar's distance, and the notes."""
    notes = Notes()
    distances = Distances(listed)
    pulsars = read_data([*map(str, paths)], [], None, notes, excluded=excluded, distances=distances)
    return pulsars[0].distance, "\n".join(notes.lines())


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def toa_table(tmp_path, cells, name=KNOWN):
    """`cells` are the distance columns of the first rows; the last goes on to the end."""
    rows = [
        f"{name},287.4,-37.7,{55000 + 30 * k},{(-1) ** k},1,{cells[min(k, len(cells) - 1)]}"
        for k in range(12)
    ]
    header = f"pulsar,ra_deg,dec_deg,mjd,residual_us,error_us,{COLUMNS}"
    return written(tmp_path / f"{name}.csv", "\n".join([header, *rows]))


def with_list(tmp_path, content, name=KNOWN):
    data = save(tmp_path / "p.feather", name=name, pdist=[1.2, 0.01])
    return read(data, listed=written(tmp_path / "d.csv", content))


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "J1909-3744,1.5,0.25,parallax",
        "name,ra_deg,dist_kpc,dist_err_kpc,dist_method\nJ1909-3744,287,1.5,0.25,PX",
        "Pulsar distance table\n\nPSR;Distance (pc);Distance error (pc);Distance method\r\n"
        "PSR J1909−3744;1500,0;250;Parallax\r\n;;;",
        f"# pulsar {COLUMNS.replace(',', ' ')}\nJ1909-3744  1.5  0.25  px".encode("utf-16"),
        HEADER + "J1909-3744,1.5,0.25,px\n" + HEADER + "J1909-3744gbt,1.50,0.25,parallax",
    ],
)
def test_a_table_of_distances_as_people_save_it_stands_before_the_data(tmp_path, content):
    assert with_list(tmp_path, content)[0] == PulsarDistance(1.5, 0.25, "parallax", "--distances")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + "J1909-3744,-1,0.1,", "row 2: the distance is zero or negative"),
        (HEADER + "J1909-3744,1,-0.1,", "row 2: the distance's error is negative"),
        (HEADER + "J1909-3744,far,,", "row 2: distance_kpc is 'far'"),
        (HEADER + "J1909-3744,,0.1,", "row 2: .* but no distance"),
        (HEADER + "J1909-3744,2,0.1,guess", "row 2: distance_method is 'guess'"),
        (
            HEADER + "J1909-3744,2,,\nJ1909-3744gbt,3,,",
            r"row 3: J1909-3744gbt has another .* row 2",
        ),
        (HEADER + "J0030+0451,2,,", "names no pulsar of the array"),
        ("pulsar,distance\nJ1909-3744,2", "Name it distance_kpc"),
        ("pulsar,distance_kpc,distance_error\nJ1909-3744,2,1", "distance_error has no unit"),
        ("pulsar,distance_kpc,dist_pc\nJ1909-3744,2,2000", "has both"),
    ],
)
def test_a_bad_table_of_distances_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=rf"d\.csv.*{words}"):
        with_list(tmp_path, content)


@pytest.mark.parametrize(
    ("cells", "expected", "words"),
    [
        ("2,,", (2, 0.4, "gaussian", "--distances"), "given one of 20%: J1909-3744"),
        ("2,0,", (2, 0, "gaussian", "--distances"), ""),
        ("1.0,0.2,dm", (1, 0.2, "dm", "--distances"), "has a method, and is used"),
        ("1.0,0.2,", (1.2, 0.01, "gaussian", "its data file"), "give it a distance_method"),
        ("1,,", (1.2, 0.01, "gaussian", "its data file"), "give it a distance_method"),
        (",,", (1.2, 0.01, "gaussian", "its data file"), "d.csv gives no distance: J1909-3744"),
        ("2,1,\nJ0000+0000,3,1,", (2, 1, "gaussian", "--distances"), "not used: J0000+0000"),
    ],
)
def test_what_is_assumed_of_a_row_is_said(tmp_path, cells, expected, words):
    distance, notes = with_list(tmp_path, f"{HEADER}{KNOWN},{cells}")
    assert distance == PulsarDistance(*expected)
    assert words in notes


@pytest.mark.parametrize(
    ("name", "kpc"),
    [
        ("J1857+0943", 1.182),
        ("B1937+21ao", 3.096),
        ("J1939+2134_gbt", 3.096),
        ("1713+0747", 1.1377),
        ("J1713+0747_sim", 1.1377),
        ("J1713+0747B", None),
        ("P01", None),
    ],
)
def test_the_catalogue_knows_a_pulsar_by_its_other_names(name, kpc):
    catalogue = DistanceTable(PUBLISHED)
    stated = catalogue.distance(catalogue.find_rows([name]))
    assert (stated and stated.kpc) == kpc


def test_the_catalogue_has_an_error_and_a_method_for_each_pulsar():
    catalogue = DistanceTable(PUBLISHED)
    stated = [catalogue.distance([row]) for row in range(len(catalogue.names))]
    assert len(stated) == 67
    assert all(each.error_kpc and each.method and not each.is_placeholder for each in stated)


@pytest.mark.parametrize(
    ("pdist", "words"),
    [
        ([1.0, 0.2], "placeholder"),
        (1.0, "placeholder"),
        (None, ""),
        ("far", "no positive length"),
        ([0, 0], "no positive length"),
        ([2, float("nan")], "no positive length"),
        ({"kpc": 2}, "no positive length"),
    ],
)
def test_a_data_file_with_no_measurement_falls_to_the_catalogue_or_a_broad_prior(
    tmp_path, pdist, words
):
    distance, notes = read(save(tmp_path / "p.feather", name=KNOWN, pdist=pdist))
    assert distance == PUBLISHED_1909
    assert words in notes
    assert f"(arXiv:2306.16222) for: {KNOWN}." in notes
    distance, notes = read(save(tmp_path / "p.feather", name=STRANGER, pdist=pdist))
    assert distance == UNKNOWN
    assert "broad prior" in notes.splitlines()[-1]
    assert notes.endswith(f"{STRANGER}.")


def test_the_more_precise_of_a_data_files_distance_and_the_catalogues_is_taken(tmp_path):
    distance, notes = read(save(tmp_path / "p.feather", name="J0030+0451", pdist=[0.28, 0.1]))
    assert (distance.kpc, distance.error_kpc, distance.origin) == (0.3296, 0.0036, "catalogue")
    assert "more precise than the file's own: J0030+0451" in notes
    distance, notes = read(save(tmp_path / "p.feather", name=KNOWN, pdist=[1.26, 0.01]))
    assert distance == PulsarDistance(1.26, 0.01, "gaussian", "its data file")
    assert "1.26 against 1.16 kpc" in notes


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.json", '{"J0000+0000": 3, "J1909-3744": [1.5, 0.3]}'),
        (
            "d.txt",
            "---\n#     PSRJ        DIST\n                  (kpc)\n---\n1     J1909-3744  1.5",
        ),
        ("d.csv", "#;NAME;PSRJ;DM;DIST;\n;;;(cm^-3 pc);(kpc);\n1;B1906-37;J1909-3744;*;1.500;"),
        ("d.tsv", "PSR\tDist\te_Dist\n \tpc\tpc\n---\t---\t---\nJ1909-3744\t1500\t300"),
    ],
)
def test_the_distances_of_enterprise_and_of_the_catalogues(tmp_path, name, content):
    data = save(tmp_path / "p.feather", name=KNOWN)
    distance, _ = read(data, listed=written(tmp_path / name, content))
    assert (distance.kpc, distance.error_kpc) == approx((1.5, 0.3))


def test_parsecs_that_are_called_kiloparsecs_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"1100 kpc according to --distances.*Check the unit"):
        with_list(tmp_path, f"{HEADER}{KNOWN},1100,10,")


def test_a_distances_error_that_would_be_dropped_is_refused(tmp_path):
    with pytest.raises(InputError, match="dist_err_hi looks like an error of distance"):
        with_list(tmp_path, "pulsar,dist_kpc,dist_err_hi\nJ1909-3744,1.5,0.1")


def test_an_hdf5_files_distance_in_its_unit(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file.update({"Name": [STRANGER.encode()], "RAJ": 1.1, "DECJ": -0.5})
        file["TOAs in seconds"] = [86400 * (55000.0 + 30 * k) for k in range(12)]
        file["Residuals"] = [1e-6, -1e-6] * 6
        file["TOA uncertainties"] = [1e-6] * 12
        file["Estimated distance"] = [500.0, 250.0]
        file["Estimated distance"].attrs["units"] = "pc"
    assert read(tmp_path / "p.h5")[0] == PulsarDistance(0.5, 0.25, "gaussian", "its data file")


def test_the_columns_of_a_table_of_toas(tmp_path):
    expected = PulsarDistance(2, 0.5, "dm", "its table")
    assert read(toa_table(tmp_path, ["2,0.5,dm"]))[0] == expected
    assert read(toa_table(tmp_path, [",,", "2,0.5,DM", ",,"]))[0] == expected
    assert read(toa_table(tmp_path, ["1.0,0.2,dm"]))[0] == PUBLISHED_1909
    with pytest.raises(InputError, match=r"row 3: J1909-3744 has another distance.* row 2"):
        read(toa_table(tmp_path, ["2,0.5,dm", "2,0.4,dm"]))


def test_a_bad_distance_stops_only_a_run_that_needs_it(tmp_path):
    junk = toa_table(tmp_path, ["far,-1,guess"])
    with pytest.raises(InputError, match="row 2: distance_kpc is 'far'"):
        read(junk)
    notes = Notes()
    assert read_data([str(junk)], [], None, notes)[0].distance is None
    assert "distance" not in " ".join(notes.lines())
    assert read(junk, listed=written(tmp_path / "d.csv", f"{HEADER}{KNOWN},2,1,"))[0].kpc == 2
    other = save(tmp_path / "p.feather", name=STRANGER)
    assert read(junk, other, excluded=[KNOWN])[0] == UNKNOWN


@pytest.mark.parametrize(
    ("text", "stated", "words"),
    [
        ("PX 2 1 0.5", Stated(0.5, 0.125), ""),
        ("PX 2 5D-1", Stated(0.5, 0.125), ""),
        ("PX 2 1 1", None, "less than 3σ"),
        ("PX -2 1 0.1", None, "less than 3σ"),
        ("PX 2 1", None, "no uncertainty"),
        ("PX 2 0 0", None, "no uncertainty"),
        ("PX 0", None, ""),
    ],
)
def test_a_parallax_needs_three_sigmas(tmp_path, text, stated, words):
    notes = Notes()
    distance = parallax_distance(STRANGER, Line(tmp_path, 1, text), notes)
    assert (distance and Stated(distance.kpc, distance.error_kpc)) == stated
    assert words in " ".join(notes.lines())
    assert bool(words) == bool(notes.lines())


def test_a_par_files_parallax(tmp_path):
    pytest.importorskip("pint.models")
    distance, _ = read(*write_pair(tmp_path, PAR + "PX 2 0 0.5\n"))
    assert distance == PulsarDistance(0.5, 0.125, "parallax", "its par file")
