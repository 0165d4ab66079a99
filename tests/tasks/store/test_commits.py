"""Damage to a root, or to an array's or group's own `zarr.json`, is named, and never believed."""

import contextlib
import itertools
import json
import os
import shutil
import warnings
from dataclasses import replace
from unittest import mock

import pytest
import xarray as xr
from helpers import RELEASED, assert_same_results, command, files_in, small, unpacked

import campaign
from tasks.store import commits
from tasks.store.commits import COPY, ROOT, read_root
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.registry import FORMAT_VERSION, SECONDS, Layout
from tasks.store.writer import Writer


def flip(content, position, bit=0):
    return content[:position] + bytes([content[position] ^ 1 << bit]) + content[position + 1 :]


HARMS = {
    "flipped": lambda file: file.write_bytes(file.read_bytes().replace(b"units", b"unitr", 1)),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:50]),
    "deleted": lambda file: file.unlink(),
}


def recover(store):
    writer = Writer(store)
    writer.recover(load_positions(writer.store))
    return writer


def contents(store):
    """Own `zarr.json` files are parsed, since one that was mended may be spaced in another way."""
    return {
        path: json.loads(content) if path.name == ROOT else content
        for path, content in files_in(store).items()
    }


@pytest.fixture
def store(copy):
    """The small campaign's store, with a stage."""
    writer = Writer(copy / "results.zarr")
    plan, pulsars = writer.store.plan, load_positions(writer.store)
    plan = replace(plan, scenarios=plan.scenarios[:1])
    attrs = {"options": {"restarts": 1}}
    writer.begin_stage("left_out", plan, Layout({"seconds": SECONDS}), pulsars, attrs)
    return writer.path


@pytest.fixture
def old(tmp_path):
    return unpacked(RELEASED / "format-2.tar.xz", tmp_path)


def test_no_flipped_bit_and_no_truncation_of_a_root_is_believed(store):
    stage = store / "stages/left_out"
    content, sound = (stage / ROOT).read_bytes(), read_root(stage)
    version = content.index(b'"format_version": ') + 18
    flips = [(i, bit) for i in (*range(48), version) for bit in range(8)]
    flips += [(i, i % 8) for i in range(48, len(content), 29)]
    harmed = [flip(content, *each) for each in flips]
    harmed += [content[:length] for length in (*range(48), *range(48, len(content), 211))]
    with mock.patch.object(commits, "_warn_once") as warn:
        for each in harmed:
            (stage / ROOT).write_bytes(each)
            assert read_root(stage) == sound
    assert warn.call_count == len(harmed)


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        *((ROOT, harm) for harm in HARMS),
        (COPY, "flipped"),
        (f"stages/left_out/{ROOT}", "deleted"),
        (f"stages/left_out/{COPY}", "deleted"),
    ],
)
def test_readers_name_the_damage_and_go_on_and_the_next_writer_mends_it(store, name, harm, caplog):
    sound, status, results = files_in(store), campaign.status(store), campaign.open(store).load()
    HARMS[harm](store / name)
    damaged = files_in(store)
    assert campaign.status(store) == status
    xr.testing.assert_identical(campaign.open(store).load(), results)
    assert Store(store).dataset().attrs == results.attrs
    assert caplog.text.count(f"{store / name} is") == 1 and files_in(store) == damaged
    recover(store)
    assert files_in(store) == sound


@pytest.mark.slow
def test_a_campaign_that_has_lost_its_root_resumes(copy, finished, run):
    (copy / "results.zarr" / ROOT).unlink()
    out, err = command("status", copy)
    assert out.startswith("Finished") and err.count("zarr.json is missing") == 1
    run(small(), copy)
    assert_same_results(copy, finished)
    assert xr.open_zarr(copy / "results.zarr").status.all()


@pytest.mark.parametrize(
    ("name", "harm"), [(".", "flipped"), (".", "deleted"), ("stages/left_out", "deleted")]
)
def test_if_both_are_damaged_nothing_is_overwritten(store, run, name, harm):
    for file in (ROOT, COPY):
        HARMS[harm](store / name / file)
    damaged = files_in(store)
    for act in (campaign.status, campaign.open, lambda out: run(small(), out)):
        with pytest.raises(campaign.InputError, match="Restore it from a backup") as refusal:
            act(store.parent)
        assert str(store / name / ROOT) in str(refusal.value)
    assert files_in(store) == damaged


def test_a_newer_format_is_refused_by_name(store):
    with mock.patch.object(commits, "FORMAT_VERSION", 7):
        commits.commit(store, Store(store).attrs, Store(store).nodes)
    with pytest.raises(campaign.InputError, match="format_version 7"):
        campaign.open(store)


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_between_the_two_writes():
    real, count = os.replace, itertools.count()

    def dying(*paths):
        if next(count):
            raise Killed
        real(*paths)

    with mock.patch.object(os, "replace", dying), pytest.raises(Killed):
        yield


def test_after_a_kill_between_the_two_writes_the_copy_is_ahead(store, caplog):
    with killed_between_the_two_writes():
        Writer(store).drop_group("summary")
    assert "summary" in Store(store).snapshot().groups and not caplog.text
    (store / ROOT).unlink()
    assert "summary" not in Store(store).snapshot().groups


def test_the_next_writer_takes_back_a_copy_that_is_ahead(store, caplog):
    """Otherwise it would name a commit that the next run has not built on."""
    sound = files_in(store)
    with killed_between_the_two_writes():
        Writer(store).annotate({"pooled": "never"})
    Writer(store)
    assert files_in(store) == sound and not caplog.text


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_node_never_enters_the_root_and_is_mended(store, harm, caplog):
    names = ["ra", "status", "realization", "basis/modes", "stages/left_out/seconds"]
    names += [] if harm == "flipped" else ["basis", "stages"]  # these have no units
    sound, nodes = contents(store), Store(store).nodes
    for name in names:
        HARMS[harm](store / name / ROOT)
    recover(store)
    assert contents(store) == sound
    assert all(f"{store / name / ROOT} " in caplog.text for name in names)

    for name in names:
        HARMS[harm](store / name / ROOT)
    writer = Writer(store)
    writer.write_group("added", xr.Dataset({"one": 1}))
    writer.replan(replace(writer.store.plan, seed=2), load_positions(writer.store), {})
    kept = [name for name in nodes if not name.startswith("summary")]
    assert [Store(store).nodes[name] for name in kept] == [nodes[name] for name in kept]


def test_plain_xarray_takes_no_notice_of_the_copy(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(store, engine="zarr")
        for consolidated in (None, False):
            assert xr.open_zarr(store, consolidated=consolidated).equals(tree.dataset)


def test_visible_damage_to_a_root_with_no_checksum_is_named(old):
    store = old / "cut-off/results.zarr"
    content = (store / ROOT).read_bytes()
    first_node = content.index(b'"consolidated_metadata"')
    positions = [*range(0, first_node, 47), *range(first_node, len(content), 373)]
    refused = 0
    for harmed in (b"", b"[]", content[:999], *(flip(content, i, i % 3) for i in positions)):
        (store / ROOT).write_bytes(harmed)
        try:
            campaign.status(store)
        except campaign.InputError as error:
            assert str(store / ROOT) in str(error)
            refused += 1
    assert refused > len(positions) / 2


def test_a_root_with_no_checksum_must_agree_with_its_nodes(old):
    store = old / "finished/results.zarr"
    HARMS["flipped"](store / "ra" / ROOT)
    with pytest.raises(campaign.InputError, match=r"differs from .*/ra/zarr\.json"):
        Writer(store)
    (store / "ra" / ROOT).unlink()
    assert recover(store).store.nodes["ra"]["attributes"]["units"] == "rad"


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_store_gains_checksums_and_copies_at_its_first_write(tmp_path, version, caplog):
    store = unpacked(RELEASED / f"format-{version}.tar.xz", tmp_path) / "search/results.zarr"
    before = Store(store)
    recover(store)
    recover(store)
    assert not caplog.text
    for path in (store, *commits.stage_paths(store)):
        (path / ROOT).unlink()
        assert Store(path).attrs["format_version"] == FORMAT_VERSION
    assert (Store(store).plan, Store(store).nodes) == (before.plan, before.nodes)


def test_no_copy_stands_beside_a_root_that_an_earlier_release_could_change(old):
    store = old / "finished/results.zarr"
    backup = shutil.copy(store / ROOT, old)
    with killed_between_the_two_writes():
        Writer(store).annotate({"note": 1})
    assert Store(store).attrs["note"] == 1 and not (store / COPY).exists()
    Writer(store)
    shutil.copy(backup, store / ROOT)
    assert "note" not in Writer(store).store.attrs and not (store / COPY).exists()
