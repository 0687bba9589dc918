"""From a tree list to plots, against sums worked by hand."""

import csv
import dataclasses
import io
import math
import zipfile

import numpy as np
import pytest
from osgeo import gdal
from support import Log, positions, shared_data

from jzig import core
from jzig.core.data.sources import Layer
from jzig.core.inputs.trees.formula import Formula
from jzig.core.inputs.trees.jenkins import group_of
from jzig.core.io import crs, geometry
from jzig.core.simulation.project import FOREST

CHAVE_KG = 723.14  # for D 30 cm, H 25 m and W 0.6, by the R package BIOMASS
TWO_PLOTS = "plot,lon,lat/A,-55,-3/B,-55.1,-3"
SQUARE = {"formula": "D^2", "nests": 1000}  # a tree of 10 cm then adds 1 Mg/ha


def table(text, name="table"):
    """Rows end in a slash."""
    header, *rows = (line.split(",") for line in text.split("/"))
    return Layer(name, "", header, rows, None)


def imported(trees, plots=TWO_PLOTS, log=None, field="d", **options):
    return core.import_trees(
        table(trees, "trees"),
        table(plots, "plots"),
        "plot",
        field,
        feedback=log or Log(),
        **options,
    )


def column(layer, name="agbd"):
    return [row[layer.columns.index(name)] for row in layer.rows]


def test_nested_plots_give_the_sums_worked_by_hand():
    trees = "plot,d,h,w/A,30,25,0.6/A,15,25,0.6/A,14.9,25,0.6/A,4,5,0.6"
    options = {"height_field": "h", "density_field": "w", "nests": "15:500, 5:100"}
    plots = imported(trees, log=(log := Log()), **options)
    sizes, stems = np.array([30, 15, 14.9]), np.array([20, 20, 100])
    kg = CHAVE_KG * (sizes / 30) ** (2 * 0.976)
    assert column(plots) == pytest.approx([kg @ stems / 1000, 0], rel=1e-5)
    assert column(plots, "ba") == pytest.approx([math.pi / 4e4 * sizes**2 @ stems, 0])
    assert column(plots, "stems") == pytest.approx([140, 0])
    assert "1 tree below the smallest nest, in row 4" in log and "zero biomass: plot B" in log
    assert positions(plots).tolist() == [[-55, -3], [-55.1, -3]]


@pytest.mark.parametrize(
    "units, size",
    [("mm", 300), ("inches", 11.81102), ("girth in cm", 94.24778), ("girth in inches", 37.10543)],
)
def test_other_units_give_the_same_tree(units, size):
    options = {"height_field": "h", "density_field": "w", "height_units": "feet", "nests": 10}
    plots = imported(f"plot,d,h,w/A,{size},82.021,600", dbh_units=units, **options)
    assert column(plots)[0] == pytest.approx(CHAVE_KG, rel=1e-5)


def test_areas_come_from_either_table_and_counts_multiply():
    by_tree = imported("plot,d,area_m2,n/A,10,500,3/B,10,100,", formula="D^2", count_field="n")
    plots = "plot,lon,lat,size/A,-55,-3,500/B,-55,-3,100"
    by_plot = imported("plot,d/A,10/B,10", plots, formula="D^2", area_field="size")
    assert column(by_tree) == pytest.approx([6, 10]) and column(by_plot) == pytest.approx([2, 10])


def test_jenkins_takes_each_species_to_its_group():
    trees = "plot,d,sp/A,30,Quercus rubra/A,80,red maple/B,30,Douglas-fir/B,30,XYZ"
    options = {"equation": "Jenkins 2003", "species_field": "sp", "nests": 10}
    plots = imported(trees, log=(log := Log()), **options)
    oak, maple, fir, other = (
        math.exp(a + b * math.log(d))
        for a, b, d in (
            (-2.0127, 2.4342, 30),
            (-1.9123, 2.3651, 80),
            (-2.2304, 2.4435, 30),
            (-2.48, 2.4835, 30),
        )
    )
    assert column(plots) == pytest.approx([oak + maple, fir + other])
    assert "as mixed hardwood, with the name 'XYZ'" in log and "extrapolated for 1 tree" in log
    assert "is for trees of the United States" in log
    for name, group in {
        "Acer saccharum Marsh.": "hard maple",
        "Acer saccharinum": "soft maple",
        "yellow-poplar": "mixed",
        "balsam fir": "true fir",
        "Juniperus virginiana": "cedar",
        "Juniperus osteosperma": "woodland",
    }.items():
        assert group_of(name).name.startswith(group)


@pytest.mark.parametrize(
    "text, kg",
    [
        ("AGB = 0.0673 \N{MULTIPLICATION SIGN} (WD*dbh²*H)^0.976", CHAVE_KG),
        ("exp(-2 + 2.5*ln(D))", math.exp(-2) * 30**2.5),
        ("10^log10(D) - 2^2*-pi/sqrt(H)", 30 + 4 * math.pi / 5),
    ],
)
def test_a_formula_is_arithmetic(text, kg):
    assert Formula(text)({"D": 30.0, "H": 25.0, "W": 0.6}) == pytest.approx(kg, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    ["abs(D)", "D.real", "[D][0]", "D if H else W", "0,06*D", "2D", "D*X", "H", "'a'*D", "-" * 999],
)
def test_anything_else_in_a_formula_is_refused(text):
    with pytest.raises(core.InputError, match="The formula"):
        Formula(text)


def test_wood_density_comes_from_the_most_particular_source():
    trees = (
        "plot,d,genus,sp,w/A,10,Inga,alba,0.9/A,10,Inga,alba,/A,10,Inga,sp.,/A,10,Indet.,Indet.,"
        "/A,10,Ceiba,alba,/B,10,Indet.,Indet.,/C,10,Ocotea,nova,0.4/C,10,Ocotea,nova,"
    )
    densities = table("Species,Density/inga alba,0.4/Inga alba L.,0.6/Inga edulis,0.7/Ceiba,0.3")
    options = {"species_field": "sp", "density_field": "w", "default_density": 0.55}
    plots = imported(
        trees, f"{TWO_PLOTS}/C,-55,-3", formula="W*D^2", nests=1000, densities=densities, **options
    )
    found = plots.account.densities
    assert found.values == pytest.approx([0.9, 0.5, 0.6, 0.575, 0.3, 0.55, 0.4, 0.4])
    assert found.source.tolist() == [0, 1, 2, 3, 2, 4, 0, 1]


def test_padding_after_a_species_name_does_not_change_its_density():
    trees = table("plot,d,sp/A,10,Inga alba\0\0")
    densities = table("Species,Density/Inga alba,0.4/Inga edulis,0.8")
    options = {"formula": "W*D^2", "nests": 1000, "species_field": "sp", "densities": densities}
    plots = core.import_trees(trees, table(TWO_PLOTS), "plot", "d", **options)
    assert plots.account.densities.values == pytest.approx([0.4])


def test_few_heights_bring_the_regional_curve_and_a_warning():
    options = {"formula": "4*H*D", "height_field": "h", "region": "Guiana Shield", "nests": 40}
    plots = imported("plot,d,h/A,30,/B,30,20", log=(log := Log()), **options)
    assert column(plots) == pytest.approx([30 * 42.845 * (1 - math.exp(-0.0433 * 30**0.9372)), 600])
    assert "Guiana Shield curve" in log.warnings[0]


def test_estimated_heights_follow_each_plots_measured_ones():
    rng = np.random.default_rng(0)
    plot, diameter = np.repeat(np.arange(20), 40), 10 + rng.exponential(15, 800)
    height = np.linspace(0.7, 1.3, 20)[plot] * 40 * diameter / (25 + diameter)
    height *= rng.normal(1, 0.1, 800)
    plots = "/".join(["plot,lon,lat", *(f"{n},-55,-3" for n in range(20))])

    def biomass(step):
        rows = zip(plot, diameter, np.where(np.arange(800) % step, np.nan, height))
        trees = "/".join(["plot,d,h", *(f"{p},{d},{h}" for p, d, h in rows)])
        return np.array(column(imported(trees, plots, height_field="h", nests=1000)))

    # One curve for all would be off by 19%. Eight heights with an error of 10% allow about 4%.
    assert np.sqrt(np.mean((biomass(5) / biomass(1) - 1) ** 2)) < 0.07


def test_a_wild_height_does_not_bend_the_curve_and_a_narrow_sample_is_named():
    rows = [f"A,{d},{30 * (1 - math.exp(-0.05 * d))}" for d in range(10, 30)]
    trees = "/".join(["plot,d,h", *rows, "A,20,1.9", "B,70,"])
    plots = imported(trees, log=(log := Log()), formula="H*D", height_field="h", nests=700)
    assert column(plots)[1] == pytest.approx(30 * (1 - math.exp(-3.5)), rel=0.01)
    assert "only on trees of 10 to 29 cm" in log and "far from the curve: row 21" in log


@pytest.mark.parametrize(
    "field, live, dead, codes",
    [
        ("Status", "", "Dead", None),
        ("dead", 0, 1, None),
        ("alive", 1, 0, None),
        ("status", 1, 2, "2,3"),
    ],
)
def test_dead_trees_are_left_out(field, live, dead, codes):
    trees = f"plot,d,{field}/A,10,{live}/A,20,{dead}/B,20,{dead}"
    assert column(imported(trees, dead_codes=codes, **SQUARE)) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    "field, values",
    [("measured", ("yes", "Y", "no", "")), ("note", ("", "", "Not measured", "no access"))],
)
def test_a_treeless_plot_is_zero_and_an_unmeasured_one_is_empty(field, values):
    rows = (f"{name},-55,-3,{value}" for name, value in zip("ABCD", values))
    plots = imported("plot,d/A,10", "/".join([f"plot,lon,lat,{field}", *rows]), **SQUARE)
    assert column(plots) == [1, 0, None, None] and column(plots, "stems") == [10, 0, None, None]


def test_a_missing_diameter_is_no_zero_but_a_placeholder_is():
    trees, log = "plot,d,sp/A,10,Inga/A,,Inga/B,,Inga/C,,no trees", Log()
    plots = imported(trees, f"{TWO_PLOTS}/C,-55,-3", log, species_field="sp", **SQUARE)
    assert column(plots) == [1, None, 0] and "no diameter above zero, in rows 2 and 3" in log


def test_names_match_as_spreadsheets_alter_them_and_strays_are_named():
    plots, log = "plot,lon,lat/007,-55,-3/1.1,-55,-3/1.10,-55,-3/a,-55,-3", Log()
    found = imported("plot,d/7,10/1.10,20/ A ,30/Z9,10", plots, log, **SQUARE)
    assert column(found) == pytest.approx([1, 0, 4, 9])
    assert column(found, "plot") == ["007", "1.1", "1.10", "a"]
    assert "in row 4 of 'trees', naming the plot 'Z9'" in log.warnings[0]


def test_a_row_of_units_a_second_header_and_a_total_are_no_trees():
    trees = "Site 4,,/plot,d,status/,(cm),/A,10,Live./,,/plot,d,status/B,20,live/Total,30,"
    assert column(imported(trees, **SQUARE)) == pytest.approx([1, 4])


@pytest.mark.parametrize(
    "first, second",
    [
        ("23.07.2019", "05.08.2024"),
        ("7-23-2019", "8-5-2024"),
        ("23 Jul 2019", "2024.08.05"),
        ("43669", "45509.5"),  # a spreadsheet's counts of days
    ],
)
def test_visits_match_when_the_tables_write_their_dates_differently(first, second):
    plots = "plot,date,lon,lat/A,2019-07-23,-55,-3/A,2024-08-05,-55,-3/A,2024-05-08,-55,-3"
    found = imported(f"plot,date,d/A,{second},20/A,{first},10", plots, **SQUARE)
    assert column(found) == pytest.approx([1, 4, 0])


def test_dates_that_could_be_either_way_round_are_not_guessed():
    plots = "plot,date,lon,lat/A,2024-08-05,-55,-3/A,2024-05-08,-55,-3"
    with pytest.raises(core.InputError, match="with dates as 2024-08-05"):
        imported("plot,date,d/A,05.08.2024,20", plots, **SQUARE)


@pytest.mark.parametrize("setting", ["0", "1"])
def test_a_workbook_whose_dates_count_from_1904_brings_a_warning(setting, tmp_path):
    (tmp_path / "plots.csv").write_text("plot,lon,lat\nA,-55,-3\n")
    gdal.VectorTranslate(str(tmp_path / "new.xlsx"), str(tmp_path / "plots.csv"), format="XLSX")
    path, log = tmp_path / "plots.xlsx", Log()
    with zipfile.ZipFile(tmp_path / "new.xlsx") as new, zipfile.ZipFile(path, "w") as book:
        for name in new.namelist():
            text = new.read(name).decode()
            text = text.replace("<sheets>", f'<workbookPr date1904="{setting}"/><sheets>')
            book.writestr(name, text, zipfile.ZIP_DEFLATED)
    plots = core.import_trees(table("plot,d/A,10"), path, "plot", "d", feedback=log, **SQUARE)
    assert column(plots) == [1] and ("four years early" in log) == (setting == "1")


@pytest.mark.parametrize(
    "first, next_day, later",
    [
        ("43669", "43670", "45509"),
        ("23-Jul-19", "24-Jul-19", "5-Aug-24"),
        ("23-07-19", "24-07-19", "05-08-24"),
    ],
)
def test_two_visits_are_not_added_together_in_a_spreadsheets_dates(first, next_day, later):
    with pytest.raises(core.InputError, match="would be added together"):
        imported(f"plot,date,d/A,{first},20/A,{later},21", **SQUARE)
    plots = f"plot,lon,lat,measured/A,-55,-3,{first}/B,-55.1,-3,{first}"
    found = imported(f"plot,date,d/A,{first},20/A,{next_day},10", plots, **SQUARE)
    assert column(found) == pytest.approx([5, 0])


def test_two_visits_of_one_year_are_not_added_together():
    with pytest.raises(core.InputError, match="would be added together"):
        imported("plot,date,d/A,15.01.2024,20/A,20.11.2024,21", **SQUARE)
    found = imported("plot,date,d/A,30.12.2023,20/A,02.01.2024,10", **SQUARE)
    assert column(found) == pytest.approx([5, 0])


def test_visits_stay_apart_and_the_plot_tables_fields_pass_through():
    plots = (
        "plot,year,lon,lat,weight,stratum,AGBD/A,2015,-55,-3,2.5,Old,9/A,2020,-55,-3,2.5,Old,9"
        "/B,2020,-55,-4,,New,9"
    )
    found = imported("plot,year,d/A,2020,20/A,2015,10", plots, **SQUARE)
    assert found.columns == [
        *("plot", "year", "lon", "lat", "weight", "stratum", "old_AGBD", "site"),
        *("agbd", "ba", "stems"),
    ]
    assert found.rows[1][:9] == ["A", 2020, -55, -3, 2.5, "Old", 9, "A", 4]
    assert column(found) == [1, 4, 0] and column(found, "weight") == [2.5, 2.5, None]


def test_a_plot_is_the_mean_of_its_measured_subplots():
    plots = (
        "plot,subplot,lon,lat,measured,area_m2/A,1,-55,-3,y,100/A,2,-55.002,-3,y,300"
        "/A,3,-55.001,-3,n,100/B,1,-56,-3,y,100"
    )
    found = imported("plot,subplot,d/A,1,20/B,1,10", plots, formula="D^2")
    assert column(found) == pytest.approx([0.4 / 0.04, 0.1 / 0.01])
    assert positions(found)[0] == pytest.approx([-55.001, -3])
    assert column(found, "subplot") == [None, 1]


@pytest.mark.parametrize(
    "trees, plots, options, message",
    [
        ("plot,d/A,10", TWO_PLOTS, {"nests": None}, "size is not known"),
        ("plot,d/A,10", TWO_PLOTS, {"nests": 0.1}, "not hectares"),
        ("plot,d/A,10", TWO_PLOTS, {"nests": "5:100, 15:1,000"}, "cannot be read"),
        ("plot,d/A,10", TWO_PLOTS, {"nests": "100:15, 500:5"}, "smaller area"),
        ("plot,d,a/A,10,0.05", TWO_PLOTS, {"nests": None, "area_field": "a"}, "row 1 of 'trees'"),
        ("plot,d/A,10/A,9999", TWO_PLOTS, {}, "no tree has, in row 2"),
        ("plot,d/A,10/A,big", TWO_PLOTS, {}, "in row 2 'big' is not a number"),
        ("plot,d/A,10/,20", TWO_PLOTS, {}, "fill its name down"),
        ("plot,d/X,10", TWO_PLOTS, {}, "No tree of 'trees' belongs"),
        ("plot,d/A,10", f"{TWO_PLOTS}/A,-55,-3", {}, "rows 1 and 3 of 'plots'"),
        ("plot,d,year/A,10,2015/A,11,2020", TWO_PLOTS, {}, "added together"),
        ("plot,d,date/A,10,1.2.2015/A,11,1.2.2020", TWO_PLOTS, {}, "added together"),
        ("plot,d,status/A,10,0/A,10,1", TWO_PLOTS, {}, "live or a dead tree"),
        ("plot,d/A,10", "plot,measured/A,no", {}, "has trees, but"),
        ("plot,d/A,10", TWO_PLOTS, {"formula": "D-20"}, "gives -10 kg"),
        ("plot,d/A,10", TWO_PLOTS, {"equation": "Chave 2014"}, "leave the formula empty"),
    ],
)
def test_bad_input_is_refused_with_its_cause(trees, plots, options, message):
    with pytest.raises(core.InputError, match=message):
        imported(trees, plots, **{**SQUARE, **options})


@pytest.mark.parametrize(
    "trees, options, message",
    [
        ("plot,gbh/A,90/B,90", {"field": "gbh"}, "suggests girths"),
        ("plot,d/A,400/B,500", {}, "median plot has a basal area"),
        ("plot,d/A,30/B,30", {"formula": "D^2/1000"}, "not tonnes"),
        ("plot,d,subplot/A,30,1/B,30,2", {}, "all its subplots together"),
        ("plot,d,tag/A,30,1/A,30,1/B,30,1", {}, "another row: rows 1 and 2 of"),
        ("plot,d/A,30/A,25/B,30/B,250", {}, "above all the others: row 4"),
    ],
)
def test_doubtful_input_gets_one_warning(trees, options, message):
    imported(trees, log=(log := Log()), **{**SQUARE, **options})
    assert len(log.warnings) == 1 and message in log.warnings[0]


def test_new_plots_follow_earlier_ones_of_other_types_and_another_crs():
    lon_lat = np.array([[-55.2, -3.0], [-55.3, -3.1]])
    utm = crs.from_epsg(32721)
    shapes = [geometry.point(*xy) for xy in crs.Transform(crs.degrees(), utm)(lon_lat).tolist()]
    earlier = Layer("old", utm, ["Plot", "AGBD", "crew"], [[7, 120.5, "x"], [8, 0, "y"]], shapes)
    plots = imported("plot,d/A,10/B,20", earlier=earlier, **SQUARE)
    assert column(plots, "plot") == ["7", "8", "A", "B"]
    assert column(plots) == pytest.approx([120.5, 0, 1, 4])
    assert column(plots, "crew") == ["x", "y", None, None]
    assert np.allclose(positions(plots), [*lon_lat, [-55, -3], [-55.1, -3]], atol=1e-7, rtol=0)


def test_an_earlier_plot_is_not_counted_twice():
    def added_to(earlier, plots=TWO_PLOTS):
        return imported("plot,d/A,10/B,20", plots, earlier=table(earlier), **SQUARE)

    with pytest.raises(core.InputError, match="already has the plot A, which would count twice"):
        added_to("plot,lon,lat,agbd/A,-55,-3,90")
    with pytest.raises(core.InputError, match="have no field 'agbd'"):
        added_to("plot,lon,lat,tons/C,-55,-3,90")
    assert column(added_to("plot,lon,lat,agbd/A,-55,-3,")) == [None, 1, 4]  # an unused spare
    later = "plot,lon,lat,year/A,-55,-3,2025/B,-55.1,-3,2025"
    visits = added_to("plot,lon,lat,year,site,agbd/A,-55,-3,2020,A,90", later)
    assert column(visits, "site") == ["A", "A", "B"] and column(visits) == [90, 1, 4]


def test_the_report_names_the_strays_as_text_and_spares_the_tree_list(tmp_path):
    trees = tmp_path / "trees.csv"
    trees.write_text("plot;d;sp\nA;10,5;Inga\n<b>;20;Inga\nB;250;<i>\n")
    plots = core.import_trees(trees, table(TWO_PLOTS), "plot", "d", species_field="sp", nests=1e4)
    core.write_report(plots, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<td>No such plot</td><td>&lt;b&gt;</td>" in page and "<i>" not in page
    assert "outside the equation" in page and "The default" in page and "<img" in page
    with pytest.raises(core.InputError, match="an input of this result"):
        core.write_report(plots, trees)


def test_nouragues_gives_the_biomass_of_the_r_package():
    folder = shared_data("nouragues")
    trees = core.read_layer(folder / "trees.csv")
    options = {"height_field": "height_m", "density_field": "wood_density", "nests": 10_000}

    def worst_error(layer):
        plots = core.import_trees(layer, folder / "plots.csv", "Plot", "dbh_cm", **options)
        return np.abs(np.divide(column(plots), column(plots, "expected_agbd")) - 1).max()

    def thinned(kept):
        rows = [row if n % 10 == kept else row[:8] for n, row in enumerate(trees.rows)]
        return dataclasses.replace(trees, rows=rows)

    whole, tenth = worst_error(trees), max(worst_error(thinned(kept)) for kept in range(10))
    print(f"Worst plot: {whole:.5%} with every height, {tenth:.2%} with one in ten")
    assert whole < 0.001 and tenth < 0.1


def test_rhode_islands_measured_heights_can_be_thinned_to_one_in_ten():
    with zipfile.ZipFile(shared_data("fia-ri-2018") / "RI_CSV.zip") as archive:
        read = csv.DictReader(io.StringIO(archive.read("RI_TREE.csv").decode()))
        trees = [
            [t["PLT_CN"], t["DIA"], t["HT"]]
            for t in read
            if t["STATUSCD"] == "1" and t["HT"] and t["DIA"] and float(t["DIA"]) >= 5
        ]
    plots = Layer("plots", "", ["plot"], [[name] for name in sorted({t[0] for t in trees})], None)
    options = {"dbh_units": "inches", "height_units": "feet", "height_field": "h", "nests": 672}

    def biomass(step):
        rows = [tree[:2] if number % step else tree for number, tree in enumerate(trees)]
        layer = Layer("trees", "", ["plot", "d", "h"], rows, None)
        return np.array(column(core.import_trees(layer, plots, "plot", "d", **options)))

    every, tenth = biomass(1), biomass(10)
    total, scatter = tenth.sum() / every.sum() - 1, np.std(tenth - every) / every.mean()
    print(f"{len(trees)} trees, {len(every)} visits: total {total:+.2%}, one plot {scatter:.1%}")
    # Heights scatter by about 15% round a curve, which 750 of them fix to about 0.6%.
    assert abs(total) < 0.02 and scatter < 0.1


def project_plots(files, log):
    options = {"height_field": "height_m", "species_field": "species", "feedback": log}
    return core.import_trees(
        files["trees"], files["plots"], "plot", "dbh_cm", densities=files["densities"], **options
    )


def test_the_example_projects_trees_add_up_to_its_truth_with_no_warning(project, project_files):
    plots = project_plots(project_files, log := Log())
    pixels = project.grid.to_pixels(positions(plots, 32721)).astype(int)
    at_plots = {
        name: values[pixels[:, 1], pixels[:, 0]] for name, values in project.rasters.items()
    }
    ratio = column(plots) / at_plots["truth"]
    assert abs(ratio.mean() - 1) < 3 * ratio.std() / np.sqrt(len(ratio))
    assert np.corrcoef(column(plots), at_plots["map"])[0, 1] > 0.7
    assert np.all(at_plots["classes"] == FOREST) and not log.warnings


@pytest.mark.parametrize("as_layers", [False, True])
def test_the_algorithm_gives_what_a_script_does(processing, project_files, tmp_path, as_layers):
    from qgis.core import QgsVectorLayer

    tables = {name.upper(): str(project_files[name]) for name in ("trees", "plots", "densities")}
    if as_layers:
        uri = "{}?type=csv&detectTypes=yes&geomType=none"
        tables = {
            name: QgsVectorLayer(
                uri.format(project_files[name.lower()].as_uri()), name, "delimitedtext"
            )
            for name in tables
        }
    values = {"PLOT_FIELD": "plot", "DBH_FIELD": "dbh_cm", "HEIGHT_FIELD": "height_m"}
    values.update(SPECIES_FIELD="species", AREA_FIELD="area_m2", **tables)
    outputs = {"OUTPUT": str(tmp_path / "plots.gpkg"), "REPORT": str(tmp_path / "trees.html")}
    assert processing.run("jzig:importtrees", {**values, **outputs}) == outputs
    written, expected = core.read_layer(outputs["OUTPUT"]), project_plots(project_files, Log())
    assert (written.columns, written.rows) == (expected.columns, expected.rows)
    assert positions(written, 4326) == pytest.approx(positions(expected))
