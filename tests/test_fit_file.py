import contextlib
import dataclasses
import functools
import io
import json
import operator
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BRIEF

from jzig import core
from jzig.core import InputError
from jzig.core.data import records
from jzig.core.storage import archive

FORMAT_1 = Path(__file__).parent / "data/format-1.jzig"


def members_of(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def rewrite(path, members, forge=False, compression=zipfile.ZIP_STORED):
    """With `forge`, the checksum is made to match, as a determined editor would."""
    with zipfile.ZipFile(path, "w", compression) as file:
        for name, data in members.items():
            if name == "manifest.json" and forge:
                manifest = json.loads(data)
                manifest["checksum"] = archive._checksum(manifest["content"], file.infolist())
                data = json.dumps(manifest)
            file.writestr(name, data)
    return path


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_round_trip_keeps_everything(fit, fit_path):
    arrays = [], []
    trees = [records.encode(f, a) for f, a in zip((fit, core.load_fit(fit_path)), arrays)]
    assert trees[0] == trees[1]
    for saved, loaded in zip(*arrays):
        np.testing.assert_array_equal(saved, loaded)


# Each file's kind, and its model's name in results.
RELEASED = {
    "format-1": ("paper", "paper"),
    "format-1-exact": ("paper", "paper"),
    "format-1-paper": ("paper", "paper"),
    "format-2": ("extended-0.4", "extended-0.4"),
    "format-3": ("extended-0.4", "extended-0.4"),
    "format-3-change": ("change-0.4", "change"),
    "format-4": ("kriged", "extended"),
    "format-4-change": ("change", "change"),
    "format-4-project": ("kriged", "extended"),
    "format-5": ("kriged", "extended"),
    "format-5-change": ("change", "change"),
}


@pytest.mark.parametrize("name", sorted(path.stem for path in FORMAT_1.parent.glob("*.jzig")))
def test_released_formats_open_whole(name, tmp_path):
    """Versions 0.2.0 to 0.5.0 made these files and figures. Never remake them."""
    path = FORMAT_1.with_stem(name)
    fit, expected = core.load_fit(path), json.loads(path.with_suffix(".json").read_text())
    assert (fit.kind, fit.model_name) == RELEASED[name]
    assert {row.parameter: row.mean for row in fit.parameters} == pytest.approx(expected["means"])
    sums = expected["sums"]
    sums = sums if isinstance(sums, dict) else dict(zip(("mean", "sd"), sums))
    maps = core.predict(fit, sums)
    assert {n: np.nansum(maps[n], dtype=float) for n in sums} == pytest.approx(sums, rel=1e-4)
    if "totals" in expected:
        (row,), pinned = core.estimate_areas(fit, core.simulate(20).area), expected["totals"]
    elif "headline" in expected:
        row, pinned = core.headline(fit).estimate, expected["headline"]
    else:
        return
    assert {n: row[n] for n in pinned} == pytest.approx(pinned, 1e-4)
    assert 0.8 < core.cross_validate(fit, folds=2).coverage <= 1
    core.continue_fit(fit, 20, save_to=tmp_path / "f.jzig")
    longer = core.load_fit(tmp_path / "f.jzig").posterior
    np.testing.assert_array_equal(longer.draws[:, :-20], fit.posterior.draws)


def test_fields_are_saved_in_half_precision_only_where_that_loses_nothing(paper_fit, tmp_path):
    def types(path):
        arrays = (data for name, data in members_of(path).items() if name.endswith(".npy"))
        return {np.load(io.BytesIO(data)).dtype.name for data in arrays}

    old = core.load_fit(FORMAT_1)
    core.save_fit(old, tmp_path / "f.jzig")
    again = core.load_fit(tmp_path / "f.jzig").posterior.fields["x"]
    np.testing.assert_array_equal(again, old.posterior.fields["x"])
    core.save_fit(paper_fit, tmp_path / "new.jzig")
    assert "float16" in types(tmp_path / "new.jzig") - types(tmp_path / "f.jzig")


def test_newer_altered_and_oversized_files_are_refused(tmp_path):
    members, path = members_of(FORMAT_1), tmp_path / "f.jzig"
    manifest = members["manifest.json"]
    for change, message in (
        ({"manifest.json": manifest.replace(b'_version": 1', b'_version": 99')}, "newer version"),
        ({"manifest.json": manifest.replace(b'_version": 1', b'_version": 0')}, "unknown"),
        ({"manifest.json": manifest.replace(b'"seed": 1', b'"seed": 2')}, "altered"),
        ({"arrays/2.npy": npy(np.ones(400, np.float32))}, "altered"),
        ({"manifest.json": b"[" * 100_000}, "damaged"),
        ({"arrays/2.npy": bytes(50_000_000)}, "too large"),
    ):
        with pytest.raises(InputError, match=message):
            core.load_fit(rewrite(path, {**members, **change}, compression=zipfile.ZIP_DEFLATED))
    with pytest.raises(InputError, match="does not exist"):
        core.load_fit(tmp_path / "absent.jzig")


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    members = {**members_of(FORMAT_1), "arrays/0.npy": npy(np.array([Trap()]))}
    with pytest.raises(InputError, match="wrong type"):
        core.load_fit(rewrite(tmp_path / "f.jzig", members, forge=True))
    assert not (tmp_path / "ran").exists()


def test_indices_out_of_range_are_refused(tmp_path):
    fit = core.load_fit(FORMAT_1)
    broken = dataclasses.replace(fit.fine, triangles=fit.fine.triangles + 10**6)
    core.save_fit(dataclasses.replace(fit, fine=broken), tmp_path / "f.jzig")
    with pytest.raises(InputError, match="indices"):
        core.load_fit(tmp_path / "f.jzig")


@pytest.fixture(scope="module", params=["format 1", "default"])
def saved(request, tmp_path_factory):
    """A fit file of 400 cells."""
    if request.param == "format 1":
        return FORMAT_1
    paths = core.simulate(20, plots=60).write(folder := tmp_path_factory.mktemp("small"))
    fit = core.fit(paths["plots"], "agbd", paths["map"], tracks=paths["tracks"], **BRIEF)
    core.save_fit(fit, folder / "fit.jzig")
    return folder / "fit.jzig"


@given(st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=8), st.booleans())
@settings(max_examples=150)
def test_damaged_bytes_are_refused_or_harmless(saved, tmp_path_factory, where, noise, truncate):
    data, path = saved.read_bytes(), tmp_path_factory.getbasetemp() / "fuzz.jzig"
    start = int(len(data) * (1 - where**3)) - 1  # most often near the manifest and the directory
    path.write_bytes(data[:start] + (b"" if truncate else noise + data[start + len(noise) :]))
    with contextlib.suppress(InputError):
        draws = core.load_fit(path).posterior.draws
        assert not truncate and np.array_equal(draws, core.load_fit(saved).posterior.draws)


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], (dict, list)):
            yield from places(tree[key])


WILD = [
    None,
    -1,
    0,
    3,
    10**30,
    1e308,
    float("nan"),
    "",
    "x",
    [],
    {},
    [1],
    {"array": 1},
    {"array": -1},
]


@pytest.mark.parametrize("value", [10**30, float("nan")])
@pytest.mark.parametrize(
    "place", ["model.unit", "model.terms.root_sd", "model.trend.start", "model.trend.power"]
)
def test_an_impossible_constant_of_the_default_model_is_refused(fit_path, tmp_path, place, value):
    members, (*parents, key) = members_of(fit_path), place.split(".")
    manifest = json.loads(members["manifest.json"])
    functools.reduce(operator.getitem, parents, manifest["content"])[key] = value
    rewrite(tmp_path / "f.jzig", {**members, "manifest.json": json.dumps(manifest)}, forge=True)
    with pytest.raises(InputError, match="model settings are inconsistent"):
        core.load_fit(tmp_path / "f.jzig")


@given(st.randoms(use_true_random=True))
@settings(max_examples=300)
def test_forged_manifests_are_refused_or_usable(saved, tmp_path_factory, random):
    members, path = members_of(saved), tmp_path_factory.getbasetemp() / "forged.jzig"
    manifest = json.loads(members["manifest.json"])
    holder, key = random.choice(list(places(manifest["content"])))
    holder[key] = random.choice(WILD)
    rewrite(path, {**members, "manifest.json": json.dumps(manifest)}, forge=True)
    with contextlib.suppress(InputError):
        assert np.isfinite(core.predict(core.load_fit(path))["mean"]).sum() == 400
